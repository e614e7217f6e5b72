"""All that defines the mixture around the tree."""

from dataclasses import dataclass, field

from blockcast.checks import check_bounds, check_lengths, whole_number
from blockcast.mixing.gate import GateConfig
from blockcast.mixing.mixer import MixerConfig
from blockcast.screen.pixels.config import MOST_ENTRIES, PixelConfig
from blockcast.storage.configs import Config


@dataclass(frozen=True, kw_only=True)
class DreamConfig:
    """When a likeliest dream takes the block layer's choice over the forecast."""

    # The probability that the block needs: where no sprite may be, where one may, where one that
    # actions control may, and wherever it differs from the forecast in many pixels.
    over_scenery: float = 0.1
    over_sprite: float = 0.4
    over_avatar: float = 0.85
    over_many_pixels: float = 0.9
    many_pixels: int = 128
    # The gate's hit rate at which the mixer is not asked, and the same if the forecast agrees.
    trusted_gate: float = 0.98
    trusted_agreement: float = 0.98

    def __post_init__(self) -> None:
        check_bounds(self, 0, 1, *(vars(self).keys() - {"many_pixels"}))
        whole_number("many_pixels", self.many_pixels, 0, 1 << 16)


@dataclass(frozen=True, kw_only=True)
class MixtureConfig(Config):
    """The parts around the tree that make its loss a code length."""

    contexts: tuple[str, ...]  # variables that each propose one block
    gate: GateConfig
    mixer: MixerConfig
    pixels: PixelConfig
    pixels_below: float  # the pixel model is asked only about blocks less likely than this
    # Added to the true block's probability when the mixer learns, if an input proposed it. Once the
    # mixer gives a block almost nothing, its gradient would otherwise vanish too.
    learning_floor: float
    still_miss_rate: float  # below which a still block is settled unread
    # The pixel model gives up on a block once it cannot add this share to the block's probability.
    least_pixel_share: float = 0.0
    # The gates have their own miss rates at this loss a frame. They widen where frames cost more,
    # since a bit then matters less, and narrow where they cost less. 0 keeps them fixed.
    usual_bits: float = 0.0
    calibrates: bool = False  # the gate's miss rates, by place
    dream: DreamConfig = field(default_factory=DreamConfig)

    def __post_init__(self) -> None:
        check_lengths(self, MOST_ENTRIES, "contexts")
        # A block that no input proposes has no probability unless the pixel model is asked.
        check_bounds(self, 1e-6, 2, "pixels_below")
        check_bounds(self, 0, 1, "least_pixel_share", "learning_floor", "still_miss_rate")
        check_bounds(self, 0, 1e9, "usual_bits")
