"""All that defines a model. A saved model carries its config, so it outlives changes to presets."""

from dataclasses import dataclass

from blockcast.screen.coders.config import DreamConfig, MixtureConfig
from blockcast.screen.pixels.config import PixelConfig, PixelContext
from blockcast.sprites.config import SpriteConfig
from blockcast.storage.configs import Config
from blockcast.trees.plan import TreeConfig

# Pickles of format 3 name these classes here.
__all__ = ["DreamConfig", "MixtureConfig", "PixelConfig", "PixelContext", "ScreenConfig"]


@dataclass(frozen=True, kw_only=True)
class ScreenConfig(Config):
    name: str
    variables: tuple[str, ...]  # the tree's context, from the root down
    tree: TreeConfig
    mixture: MixtureConfig | None = None  # None: the tree alone, and a flat charge for new blocks
    sprites: SpriteConfig | None = None  # the sprite layer, whose forecast is a context

    def __post_init__(self) -> None:
        if self.sprites is not None and self.mixture is None:
            raise ValueError("a sprite layer needs a mixture")
