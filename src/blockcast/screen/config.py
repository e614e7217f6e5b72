"""All that defines a model. A saved model carries its config, so it outlives changes to presets."""

from dataclasses import dataclass

from blockcast.screen.coders.config import DreamConfig, MixtureConfig
from blockcast.screen.pixels.config import PixelConfig, PixelContext, Window
from blockcast.sprites.config import SpriteConfig
from blockcast.storage.configs import added
from blockcast.trees.plan import TreeConfig

# Released programs and pickles find all of these here.
__all__ = ["DreamConfig", "MixtureConfig", "PixelConfig", "PixelContext", "ScreenConfig", "Window"]


@dataclass(frozen=True, kw_only=True)
class ScreenConfig:
    name: str
    variables: tuple[str, ...]  # the tree's context, from the root down
    tree: TreeConfig
    mixture: MixtureConfig | None = None  # None: the tree alone, and a flat charge for new blocks
    sprites: SpriteConfig | None = added(None)  # the sprite layer, whose forecast is a context

    def __post_init__(self) -> None:
        if self.sprites is not None and self.mixture is None:
            raise ValueError("a sprite layer needs a mixture")
