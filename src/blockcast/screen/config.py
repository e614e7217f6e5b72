"""All that defines a model. A saved model carries its config, so it outlives changes to presets."""

from dataclasses import dataclass

from blockcast.mixing.gate import GateConfig
from blockcast.mixing.mixer import MixerConfig
from blockcast.storage.configs import stored_as
from blockcast.trees.plan import TreeConfig

Window = tuple[str, int, int, int, int]  # plane, top, bottom, left, right; ends included


@dataclass(frozen=True, kw_only=True)
class PixelContext:
    windows: tuple[Window, ...] = ()  # around the pixel
    variable: str = ""  # of the pixel's block
    extends: int | None = None  # an earlier context, all of which this one sees too


@dataclass(frozen=True, kw_only=True)
class PixelConfig:
    contexts: tuple[PixelContext, ...]
    copies: tuple[tuple[str, int, int], ...]  # (plane, down, across): proposes the colour there
    motion: bool  # without it, the plane "moved" is the previous frame as it stands
    gate: GateConfig
    mixer: MixerConfig = stored_as("ballot")


@dataclass(frozen=True, kw_only=True)
class MixtureConfig:
    """The parts around the tree that make its loss a code length."""

    contexts: tuple[str, ...] = stored_as("hints")  # variables that each propose one block
    gate: GateConfig
    mixer: MixerConfig = stored_as("ballot")
    pixels: PixelConfig
    pixels_below: float  # the pixel model is asked only about blocks less likely than this


@dataclass(frozen=True, kw_only=True)
class ScreenConfig:
    name: str
    variables: tuple[str, ...]  # the tree's context, from the root down
    tree: TreeConfig
    mixture: MixtureConfig | None = None  # None: the tree alone, and a flat charge for new blocks
