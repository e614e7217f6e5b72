"""Predicting one pixel that the gate has passed on.

Each context proposes the colour that followed it before, and each *copy* the colour at its offset.
The other colours share the escape, which counts for less the fewer likely ones are left.
"""

import numpy as np

from blockcast.checks import check_room
from blockcast.kernels.arrays import Contents, fields, named
from blockcast.kernels.compiled import Array, Record, kernel, signed, span
from blockcast.kernels.intrinsics import count_ones, differing_lanes
from blockcast.kernels.random import uniform
from blockcast.kernels.structs import Struct
from blockcast.mixing.context_table import BIT_HISTORIES, ContextTable, look_up
from blockcast.mixing.mixer import (
    Mixer,
    draw_choice,
    learn_inputs,
    make_mixer,
    mix_inputs,
    scale_odds,
    set_input,
)
from blockcast.screen.frames.history import BLOCK, ON_SCREEN, History
from blockcast.screen.pixels.config import PixelConfig
from blockcast.screen.pixels.contexts import window_offsets
from blockcast.screen.pixels.escapes import (
    COLOURS,
    Escapes,
    escape_chance,
    learn_escape,
    make_escapes,
)

_ESCAPE = COLOURS
# Stored: an input's feature is its record, and which neighbours have the colour that it proposes.
_RECORDS, _RELATIONS = 256, 16
_FEATURES = _RECORDS * _RELATIONS  # of each input
_BY_CONFIDENCE, _BY_COPIES, _BY_NEIGHBOURS = range(3)  # the selectors
_SELECTORS = _BY_NEIGHBOURS + 1
_PLAYFIELD = 8  # pixels after which much of a game's scenery repeats
_SOURCES = (
    *(("now", 0, -1), ("now", -1, 0), ("now", -1, 1), ("now", -1, -1)),
    *(("previous", 0, 0), ("forecast", 0, 0), ("now", -2, 0), ("now", -1, 2), ("now", -1, -2)),
)
_NO_SOURCE = len(_SOURCES)
_ROUNDING = 1e-12

COPY = fields(
    offset=np.int64,
    on_screen=np.int64,  # the same offset, into the plane of that name
    moves=np.int64,  # 1 if the offset follows the estimated motion
    errors=np.int64,  # in this block's finished rows, halved at each row
    wrong_here=np.int64,  # a bit for each lane of this row
    wrong_above=np.int64,
)


class PixelMixer(Struct):
    mixer: Mixer
    copies: Array
    escapes: Escapes
    is_blind: Array  # by context
    sources: Array  # offsets of the pixels whose colours a colour-blind context can propose

    def contents(self) -> Contents:
        yield from named("escapes", self.escapes.contents())
        yield from named("ballot", self.mixer.contents())


def make_pixel_mixer(config: PixelConfig, history: History) -> PixelMixer:
    copies = np.zeros(len(config.copies), COPY)
    for copy, (plane, down, across) in zip(copies, config.copies, strict=True):
        if plane == "now" and down == 1:  # its record on the row above would show this row
            raise ValueError(f"the copy {plane, down, across} would show a pixel its own future")
        (copy["offset"],) = window_offsets((plane, down, down, across, across), history)
        copy["on_screen"] = ON_SCREEN * history.plane_size + down * history.stride + across
        copy["moves"] = plane == "moved"
    inputs = len(config.contexts) + len(copies) + 1
    check_room("records of a pixel context", BIT_HISTORIES, _RECORDS)
    selectors = _SELECTORS if config.mixer.hidden_rate else 0
    mixer = make_mixer(
        config.mixer, inputs, COLOURS + 1, (inputs + selectors) * _FEATURES, selectors
    )
    is_blind = np.array([context.like is not None for context in config.contexts], np.bool_)
    sources = [window_offsets((plane, y, y, x, x), history)[0] for plane, y, x in _SOURCES]
    return PixelMixer(mixer, copies, make_escapes(), is_blind, np.array(sources))


@kernel
def compare_copies(pixel: PixelMixer, history: History, origin: int, moved: int) -> None:
    pixels, above = history.flat_pixels, origin - history.stride
    for copy in pixel.copies:
        offset = copy.offset + copy.moves * moved
        copy.wrong_here = differing_lanes(pixels, origin, pixels, origin + offset)
        copy.wrong_above = differing_lanes(pixels, above, pixels, above + offset)


@kernel
def mix_pixel(
    pixel: PixelMixer,
    table: ContextTable,
    keys: Array,
    history: History,
    at: int,
    moved: int,
    ruled_out: int,
    confidence: int,
) -> None:
    """Predict the pixel `at`, which is known not to have the colour `ruled_out`."""
    mixer, pixels, x = pixel.mixer, history.flat_pixels, at % BLOCK
    near = neighbours(history, at, moved)
    contexts = len(keys) // BLOCK
    for source in range(contexts):
        colour, bit_history = look_up(table, keys[np.uint64(source * BLOCK + x)])
        if pixel.is_blind[source]:
            # "None of them" is said against the first, with features of its own.
            is_new = colour >= _NO_SOURCE
            bit_history = (
                BIT_HISTORIES + bit_history // 2 if is_new and bit_history else bit_history
            )
            colour = signed(pixels[np.uint64(at + pixel.sources[0 if is_new else colour])])
        abstains = (bit_history == 0) | (colour == ruled_out)
        feature = (
            min(bit_history, 1) if abstains else bit_history * _RELATIONS + relation(colour, near)
        )
        set_input(mixer, source, _ESCAPE if abstains else colour, source * _FEATURES + feature)
    source = contexts
    for copy in pixel.copies:
        origin = at + copy.moves * moved
        colour = signed(pixels[np.uint64(origin + copy.offset)])
        on_screen = signed(pixels[np.uint64(origin + copy.on_screen)])
        if colour == ruled_out or not on_screen:
            feature = 2 * (source + 1) + on_screen
            set_input(mixer, source, _ESCAPE, (len(mixer.inputs) - 1) * _FEATURES + feature)
        else:
            feature = _copy_record(copy, x) * _RELATIONS + relation(colour, near)
            set_input(mixer, source, colour, source * _FEATURES + feature)
        source += 1
    set_input(mixer, source, _ESCAPE, source * _FEATURES + (ruled_out >= 0))
    if len(mixer.selectors):
        _select(pixel, history, at, near, confidence, ruled_out >= 0)
    mix_inputs(mixer, len(mixer.inputs))
    scale_odds(mixer, _ESCAPE, _unclaimed(pixel, near[2]))


@kernel
def source_of(pixel: PixelMixer, history: History, at: int) -> int:
    """What a colour-blind context learns of a pixel: the first source that has its colour."""
    pixels = history.flat_pixels
    for source in range(_NO_SOURCE):
        if pixels[np.uint64(at + pixel.sources[source])] == pixels[np.uint64(at)]:
            return source
    return _NO_SOURCE


@kernel
def neighbours(history: History, at: int, moved: int) -> tuple[int, int, int, int]:
    pixels, before = history.flat_pixels, at + history.plane_size
    west, north = pixels[np.uint64(at - 1)], pixels[np.uint64(at - history.stride)]
    return pixels[np.uint64(before)], west, north, pixels[np.uint64(before + moved)]


@kernel
def relation(colour: int, near: tuple[int, int, int, int]) -> int:
    """Which neighbours have this colour, as a number below 16."""
    return (
        (colour == near[0])
        + 2 * (colour == near[1])
        + 4 * (colour == near[2])
        + 8 * (colour == near[3])
    )


@kernel
def colour_chance(pixel: PixelMixer, colour: int, above: int) -> float:
    choices = pixel.mixer.choices
    if choices[colour].probability > 0:
        return float(choices[colour].probability)
    chance = escape_chance(pixel.escapes, above, colour) / _unclaimed(pixel, above)
    return float(choices[_ESCAPE].probability * chance)


@kernel
def learn_colour(pixel: PixelMixer, colour: int, above: int) -> None:
    mixer = pixel.mixer
    if mixer.choices[colour].probability > 0:
        mixer.choices[colour].responsibility = 1.0
    else:
        mixer.choices[_ESCAPE].responsibility = 1.0
        learn_escape(pixel.escapes, signed(above), colour)
    learn_inputs(mixer, len(mixer.inputs))


@kernel
def draw_colour(pixel: PixelMixer, above: int, generator: Array) -> int:
    drawn = signed(draw_choice(pixel.mixer, generator))
    if drawn == _ESCAPE:
        left = uniform(generator) * _unclaimed(pixel, above)
        for colour in range(COLOURS):
            if left >= 0 and pixel.mixer.choices[colour].probability == 0:
                drawn = signed(colour)
                left -= escape_chance(pixel.escapes, above, colour)
    return drawn


@kernel
def _select(
    pixel: PixelMixer, history: History, at: int,
    near: tuple[int, int, int, int], confidence: int, missed: bool,
) -> None:  # fmt: skip
    x, y, flawless = at % BLOCK, at // history.stride % BLOCK, 0
    for copy in pixel.copies:
        flawless = 2 * flawless + (copy.errors == 0 and copy.wrong_here & (1 << x) - 1 == 0)
    pattern = relation(near[1], near) * _RELATIONS + relation(near[2], near)
    selectors = pixel.mixer.selectors
    selectors[_BY_CONFIDENCE] = 2 * confidence + missed
    selectors[_BY_COPIES] = flawless * BLOCK + y
    selectors[_BY_NEIGHBOURS] = pattern * _PLAYFIELD + x % _PLAYFIELD
    for index in range(_SELECTORS):
        first = (len(pixel.mixer.inputs) + index) * _FEATURES
        selectors[index] = first + selectors[index] % _FEATURES


@kernel
def _copy_record(copy: Record, x: int) -> int:
    """Its errors at the two pixels to the left and the three above, and lately. Below 256."""
    left, above = copy.wrong_here << 2 >> x & 3, copy.wrong_above << 1 >> x & 7
    errors = copy.errors + count_ones(copy.wrong_here & (1 << x) - 1)
    level = min(errors, 3) + (errors > 4) + (errors > 7) + (errors > 11) + (errors > 17)
    return int(left | above << 2 | level << 5)


@kernel
def _unclaimed(pixel: PixelMixer, above: int) -> float:
    """The escape's chance of a colour that no input proposes."""
    chance = 1.0
    for rank in span(0, pixel.mixer.settings[0].active):
        colour = pixel.mixer.active[rank]
        if colour != _ESCAPE:
            chance -= escape_chance(pixel.escapes, above, colour)
    return max(chance, _ROUNDING)
