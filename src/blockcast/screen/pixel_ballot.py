"""Predicting one pixel that the gate has passed on.

Each context votes for the colour that it recalls, and each *copy* for the colour at its offset.
Colours that nobody names share the escape, which counts for less the fewer likely ones are left.
"""

from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, fields, named
from blockcast.compiled import Array, Record, kernel, signed, span
from blockcast.estimators.ballot import (
    Ballot,
    cast,
    draw_choice,
    handicap,
    learn_votes,
    make_ballot,
    tally,
)
from blockcast.estimators.recall import Recall, look_up
from blockcast.hashing import uniform
from blockcast.intrinsics import count_ones, differing_lanes
from blockcast.screen.config import PixelConfig
from blockcast.screen.escapes import COLOURS, Escapes, escape_chance, learn_escape, make_escapes
from blockcast.screen.history import BLOCK, ON_SCREEN, History
from blockcast.screen.pixel_contexts import window_offsets

_ESCAPE = COLOURS
_RELATIONS = 16
_FEATURES = 256 * _RELATIONS  # of each voter
_ROUNDING = 1e-12

COPY = fields(
    offset=np.int64,
    on_screen=np.int64,  # the same offset, into the plane of that name
    moves=np.int64,  # 1 if the offset follows the estimated motion
    errors=np.int64,  # in this block's finished rows, halved at each row
    wrong_here=np.int64,  # a bit for each lane of this row
    wrong_above=np.int64,
)


class PixelBallot(NamedTuple):
    ballot: Ballot
    copies: Array
    escapes: Escapes

    def contents(self) -> Contents:
        yield from named("escapes", self.escapes.contents())
        yield from named("ballot", self.ballot.contents())


def make_pixel_ballot(config: PixelConfig, history: History) -> PixelBallot:
    copies = np.zeros(len(config.copies), COPY)
    for copy, (plane, down, across) in zip(copies, config.copies, strict=True):
        (copy["offset"],) = window_offsets((plane, down, down, across, across), history)
        copy["on_screen"] = ON_SCREEN * history.plane_size + down * history.stride + across
        copy["moves"] = plane == "moved"
    voters = len(config.contexts) + len(copies) + 1
    ballot = make_ballot(config.ballot, voters, COLOURS + 1, voters * _FEATURES)
    return PixelBallot(ballot, copies, make_escapes())


@kernel
def compare_copies(pixel: PixelBallot, history: History, origin: int, moved: int) -> None:
    pixels, above = history.flat_pixels, origin - history.stride
    for copy in pixel.copies:
        offset = copy.offset + copy.moves * moved
        copy.wrong_here = differing_lanes(pixels, origin, pixels, origin + offset)
        copy.wrong_above = differing_lanes(pixels, above, pixels, above + offset)


@kernel
def hold_ballot(
    pixel: PixelBallot,
    recall: Recall,
    keys: Array,
    history: History,
    at: int,
    moved: int,
    ruled_out: int,
) -> None:
    """Vote on the pixel `at`, which is known not to have the colour `ruled_out`."""
    ballot, pixels, x = pixel.ballot, history.flat_pixels, at % BLOCK
    near = neighbours(history, at, moved)
    contexts = len(keys) // BLOCK
    for voter in range(contexts):
        colour, grade = look_up(recall, keys[np.uint64(voter * BLOCK + x)])
        abstains = (grade == 0) | (colour == ruled_out)
        feature = min(grade, 1) if abstains else grade * _RELATIONS + relation(colour, near)
        cast(ballot, voter, _ESCAPE if abstains else colour, voter * _FEATURES + feature)
    voter = contexts
    for copy in pixel.copies:
        source = at + copy.moves * moved
        colour = signed(pixels[np.uint64(source + copy.offset)])
        on_screen = signed(pixels[np.uint64(source + copy.on_screen)])
        if colour == ruled_out or not on_screen:
            feature = 2 * (voter + 1) + on_screen
            cast(ballot, voter, _ESCAPE, (len(ballot.votes) - 1) * _FEATURES + feature)
        else:
            feature = _copy_record(copy, x) * _RELATIONS + relation(colour, near)
            cast(ballot, voter, colour, voter * _FEATURES + feature)
        voter += 1
    cast(ballot, voter, _ESCAPE, voter * _FEATURES + (ruled_out >= 0))
    tally(ballot, len(ballot.votes))
    handicap(ballot, _ESCAPE, _unclaimed(pixel, near[2]))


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
def colour_chance(pixel: PixelBallot, colour: int, above: int) -> float:
    choices = pixel.ballot.choices
    if choices[colour].share > 0:
        return float(choices[colour].share)
    chance = escape_chance(pixel.escapes, above, colour) / _unclaimed(pixel, above)
    return float(choices[_ESCAPE].share * chance)


@kernel
def learn_colour(pixel: PixelBallot, colour: int, above: int) -> None:
    ballot = pixel.ballot
    if ballot.choices[colour].share > 0:
        ballot.choices[colour].credit = 1.0
    else:
        ballot.choices[_ESCAPE].credit = 1.0
        learn_escape(pixel.escapes, signed(above), colour)
    learn_votes(ballot, len(ballot.votes))


@kernel
def draw_colour(pixel: PixelBallot, above: int, stream: Array) -> int:
    drawn = signed(draw_choice(pixel.ballot, stream))
    if drawn == _ESCAPE:
        left = uniform(stream) * _unclaimed(pixel, above)
        for colour in range(COLOURS):
            if left >= 0 and pixel.ballot.choices[colour].share == 0:
                drawn = signed(colour)
                left -= escape_chance(pixel.escapes, above, colour)
    return drawn


@kernel
def _copy_record(copy: Record, x: int) -> int:
    """Its errors at the two pixels to the left and the three above, and lately. Below 256."""
    left, above = copy.wrong_here << 2 >> x & 3, copy.wrong_above << 1 >> x & 7
    errors = copy.errors + count_ones(copy.wrong_here & (1 << x) - 1)
    level = min(errors, 3) + (errors > 4) + (errors > 7) + (errors > 11) + (errors > 17)
    return int(left | above << 2 | level << 5)


@kernel
def _unclaimed(pixel: PixelBallot, above: int) -> float:
    """The escape's chance of a colour that has no vote."""
    chance = 1.0
    for seat in span(0, pixel.ballot.settings[0].standing):
        colour = pixel.ballot.standing[seat]
        if colour != _ESCAPE:
            chance -= escape_chance(pixel.escapes, above, colour)
    return max(chance, _ROUNDING)
