"""The named configs. docs/method.md explains them."""

import dataclasses
from typing import Any

from blockcast.mixing.gate import GateConfig
from blockcast.mixing.mixer import MixerConfig
from blockcast.screen.coders.config import DreamConfig, MixtureConfig
from blockcast.screen.config import ScreenConfig
from blockcast.screen.pixels.config import PixelConfig, PixelContext
from blockcast.sprites.config import SpriteConfig
from blockcast.trees.plan import TreeConfig

PAPER = ScreenConfig(
    name="paper",
    variables=(
        "previous",
        "earlier",
        *(f"previous@{side}" for side in ("N", "S", "W", "E")),
        "action",
        *(f"previous@{corner}" for corner in ("NW", "NE", "SW", "SE")),
    ),
    tree=TreeConfig(skips=1),
)

# The strips of the four neighbours that touch the block.
_EDGES_NOW = "now.bottom@N now.right@W"
_EDGES_BEFORE = "previous.top@S previous.left@E previous.bottom@N previous.right@W"
_SURROUNDINGS = f"previous {_EDGES_NOW} {_EDGES_BEFORE}"

_NEAR = (("now", 0, 0, -4, -1), ("now", -2, -1, -3, 3))
_WEST = ("now", 0, 0, -1, -1)
_NORTH_THREE = ("now", -1, -1, -1, 1)
_SMALL_PAST = (("now", 0, 0, -2, -1), _NORTH_THREE, ("previous", -1, 1, -3, 3))

_WIDE_NOW = PixelContext(
    windows=(("now", 0, 0, -8, -1), ("now", -2, -1, -8, 3), ("now", -6, -3, -5, 3))
)
_BOTH_FRAMES = PixelContext(windows=(*_NEAR, ("previous", -2, 3, -4, 4)))
_WIDE_PAST = PixelContext(
    windows=(
        ("now", 0, 0, -5, -1),
        _NORTH_THREE,
        ("previous", -4, 4, -3, 3),
        ("previous", -1, 1, -8, -4),
        ("previous", -1, 1, 4, 8),
        ("earlier", -1, 1, -3, 3),
    )
)
# Both presets have these. The gate reads the first few.
_PIXEL_CONTEXTS = (
    _WIDE_NOW,
    _BOTH_FRAMES,
    _WIDE_PAST,
    PixelContext(windows=_NEAR),
    PixelContext(windows=_SMALL_PAST),
    # Enough of this frame to tell which sprite is being drawn.
    PixelContext(extends=0, windows=(("now", -12, -7, -10, 6), ("now", -6, 0, -15, -9))),
    # The height of things.
    PixelContext(windows=(("now", -10, -1, -1, 0), _WEST)),
)
# This very place on the screen.
_PLACE = PixelContext(
    windows=(_WEST, _NORTH_THREE, *((plane, 0, 0, 0, 0) for plane in ("previous", "row", "column")))
)
_MORE_PIXEL_CONTEXTS = (
    # Sideways speed.
    PixelContext(
        windows=(
            ("now", 0, 0, -2, -1),
            ("now", -1, -1, 0, 0),
            ("previous", 0, 0, -5, 5),
            ("earlier", 0, 0, -5, 5),
        )
    ),
    PixelContext(extends=2, variable="action"),
    # The width of things.
    PixelContext(windows=(("now", 0, 0, -15, -1), ("now", -1, -1, -12, 0))),
    # What the sprite layer expects.
    PixelContext(windows=(_WEST, _NORTH_THREE, ("forecast", -1, 1, -1, 1))),
    PixelContext(extends=3, windows=(("forecast", -2, 2, -4, 4),)),
    # A narrow view, which survives where sprites overlap.
    PixelContext(windows=(_WEST, ("now", -15, -1, 0, 0))),
    # Outlines, which hold on any background and in any palette.
    PixelContext(like=(0, -1), windows=(("now", 0, 0, -15, -2), ("now", -8, -1, -8, 8))),
    PixelContext(
        like=(0, -1),
        windows=(("now", 0, 0, -8, -2), ("now", -5, -1, -6, 6), ("previous", -4, 6, -6, 6)),
    ),
)
_COPIES = (("guess", 0, 0), ("moved", 0, 0), ("previous", 0, 0))

_EVERYTHING_NEAR = f"{_SURROUNDINGS} earlier position"
_BLOCK_CONTEXTS = (
    "position previous",
    "stack position action",
    f"strip previous position {_EDGES_NOW}",
    "changes position previous",
    "previous age position replaced",
    "now@N now@W position",
    f"{_SURROUNDINGS} previous@NE previous@NW previous@SE previous@SW"
    " earlier@N earlier@S earlier@E earlier@W",
)


DEFAULT = ScreenConfig(
    name="default",
    variables=(
        "previous",
        _EDGES_NOW,
        _EDGES_BEFORE,
        "earlier",
        "position",
        "action",
        "last_action",
        "now@N now@W previous@S previous@E previous@N previous@W",
        "change",
        "age",
    ),
    tree=TreeConfig(skips=1, skip_spans=((0, 4),), back_off=True, discount=0.5),
    mixture=MixtureConfig(
        contexts=(
            f"{_EVERYTHING_NEAR} forecast",
            "position previous forecast",
            *_BLOCK_CONTEXTS,
            "forecast",
            f"forecast previous {_EDGES_NOW}",
            f"past%{2**24} position",  # three frames
            f"versions%{2**16} previous age position",  # two versions
            "clock position",
            "forecast clock%16 position previous",
        ),
        gate=GateConfig(contexts=2, miss_rate=0.02, margin=2),
        mixer=MixerConfig(rate=0.25, damping=0.1, learn_below=0.99, hidden_rate=0.5),
        pixels=PixelConfig(
            contexts=(*_PIXEL_CONTEXTS, *_MORE_PIXEL_CONTEXTS),
            copies=(
                *_COPIES,
                ("now", -1, 0),
                *((plane, 0, 0) for plane in ("forecast", "alternative", "scenery")),
            ),
            motion=True,
            only_edges_vote=True,
            row_miss_rate=0.01,
            gate=GateConfig(contexts=2, miss_rate=0.02, margin=4),
            teaches_above=0.003,
            mixer=MixerConfig(rate=0.13, damping=0.1, learn_below=0.985),
        ),
        pixels_below=0.7,
        least_pixel_share=0.1,
        still_miss_rate=0.004,
        learning_floor=0.003,
        usual_bits=6.0,
        calibrates=True,
        dream=DreamConfig(trusted_gate=0.9, trusted_agreement=0.5),
    ),
    sprites=SpriteConfig(),
)

FAST = ScreenConfig(
    name="fast",
    variables=("previous", f"{_EDGES_NOW} {_EDGES_BEFORE}", "position", "action"),
    tree=TreeConfig(skips=0, back_off=True, discount=0.5),
    mixture=MixtureConfig(
        contexts=(_EVERYTHING_NEAR, *_BLOCK_CONTEXTS),
        gate=GateConfig(contexts=2, miss_rate=0.02),
        mixer=MixerConfig(rate=0.25, damping=0.1, learn_below=0.99),
        pixels=PixelConfig(
            contexts=(*_PIXEL_CONTEXTS, _PLACE),
            copies=_COPIES,
            motion=True,
            only_edges_vote=True,
            row_miss_rate=0.02,
            gate=GateConfig(contexts=2, miss_rate=0.05),
            teaches_above=0.005,
            mixer=MixerConfig(rate=0.2, damping=0.1, learn_below=0.985),
        ),
        pixels_below=0.3,
        least_pixel_share=1.0,
        still_miss_rate=0.005,
        learning_floor=0.0,
        usual_bits=6.0,
        calibrates=True,
    ),
)

PRESETS = {config.name: config for config in (DEFAULT, FAST, PAPER)}


def find_preset(preset: str | ScreenConfig, **tree_options: Any) -> ScreenConfig:
    """Options that are None keep the preset's value."""
    if isinstance(preset, ScreenConfig):
        config = preset
    elif isinstance(preset, str) and preset in PRESETS:
        config = PRESETS[preset]
    else:
        *others, last = map(repr, PRESETS)
        names = f"{', '.join(others)} and {last}"
        raise ValueError(f"no preset named {preset!r}; the presets are {names}")
    changes = {option: value for option, value in tree_options.items() if value is not None}
    return dataclasses.replace(config, tree=dataclasses.replace(config.tree, **changes))
