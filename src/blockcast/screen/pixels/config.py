"""All that defines a pixel model."""

from dataclasses import dataclass

from blockcast.checks import check_bounds, check_lengths
from blockcast.mixing.gate import GateConfig
from blockcast.mixing.mixer import MixerConfig
from blockcast.storage.configs import Config

MOST_ENTRIES = 64  # of contexts, copies or windows

Window = tuple[str, int, int, int, int]  # plane, top, bottom, left, right; ends included


@dataclass(frozen=True, kw_only=True)
class PixelContext(Config):
    windows: tuple[Window, ...] = ()  # around the pixel
    variable: str = ""  # of the pixel's block
    extends: int | None = None  # an earlier context, all of which this one sees too
    # Makes it colour-blind: (down, across) to a pixel of this frame. The windows then show only
    # which pixels have that one's colour, and the context learns which neighbour's colour follows.
    like: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        check_lengths(self, MOST_ENTRIES, "windows")


@dataclass(frozen=True, kw_only=True)
class PixelConfig(Config):
    contexts: tuple[PixelContext, ...]
    copies: tuple[tuple[str, int, int], ...]  # (plane, down, across): proposes the colour there
    motion: bool  # without it, the plane "moved" is the previous frame as it stands
    gate: GateConfig
    mixer: MixerConfig
    only_edges_vote: bool  # for the motion, which is quicker
    row_miss_rate: float  # below which a whole row is settled; 0 settles none
    teaches_above: float  # the gate's contexts skip hits with a lower miss rate

    def __post_init__(self) -> None:
        check_bounds(self, 0, 1, "row_miss_rate", "teaches_above")
        check_lengths(self, MOST_ENTRIES, "contexts", "copies")
        if any(context.like for context in self.contexts[: self.gate.contexts]):
            raise ValueError("the gate's pixel contexts cannot be colour-blind")
