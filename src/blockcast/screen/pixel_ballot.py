"""Predicting one pixel that the gate has passed on.

Each context votes for the colour that it recalls, and each *copy* for the colour at its offset.
Colours that nobody names share the escape.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, fields, named
from blockcast.compiled import Array, Record, kernel, signed, span
from blockcast.estimators.ballot import (
    Ballot,
    cast,
    draw_choice,
    learn_votes,
    make_ballot,
    tally,
)
from blockcast.estimators.recall import Recall, look_up
from blockcast.hashing import uniform
from blockcast.intrinsics import count_ones, differing_lanes
from blockcast.screen.config import PixelConfig
from blockcast.screen.history import BLOCK, History
from blockcast.screen.pixel_contexts import window_offsets

COLOURS = 256
_ESCAPE = _ALL = COLOURS
_RELATIONS = 16
_FEATURES = 256 * _RELATIONS  # of each voter
_BACK_OFF = 2.0  # pseudo-counts that an escape row takes from the counts of all rows

COPY = fields(
    offset=np.int64,
    moves=np.int64,  # 1 if the offset follows the estimated motion
    errors=np.int64,  # in this block's finished rows, halved at each row
    wrong_here=np.int64,  # a bit for each lane of this row
    wrong_above=np.int64,
)


class PixelBallot(NamedTuple):
    ballot: Ballot
    copies: Array
    escapes: Array  # counts by (colour above, colour that escaped); the last of each is their sum

    def contents(self) -> Contents:
        yield "escapes", self.escapes
        yield from named("ballot", self.ballot.contents())


def make_pixel_ballot(config: PixelConfig, history: History) -> PixelBallot:
    copies = np.zeros(len(config.copies), COPY)
    for copy, (plane, down, across) in zip(copies, config.copies, strict=True):
        (copy["offset"],) = window_offsets((plane, down, down, across, across), history)
        copy["moves"] = plane == "moved"
    voters = len(config.contexts) + len(copies) + 1
    ballot = make_ballot(config.ballot, voters, COLOURS + 1, voters * _FEATURES)
    return PixelBallot(ballot, copies, np.zeros((COLOURS + 1, COLOURS + 1)))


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
        colour = signed(pixels[np.uint64(at + copy.offset + copy.moves * moved)])
        if colour == ruled_out:
            cast(ballot, voter, _ESCAPE, (len(ballot.votes) - 1) * _FEATURES + 2 + voter)
        else:
            feature = _copy_record(copy, x) * _RELATIONS + relation(colour, near)
            cast(ballot, voter, colour, voter * _FEATURES + feature)
        voter += 1
    cast(ballot, voter, _ESCAPE, voter * _FEATURES + (ruled_out >= 0))
    tally(ballot, len(ballot.votes))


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
    weight = _escape_weight(pixel, above, colour)
    return float(choices[_ESCAPE].share * weight / _escape_total(pixel, above))


@kernel
def learn_colour(pixel: PixelBallot, colour: int, above: int) -> None:
    ballot = pixel.ballot
    if ballot.choices[colour].share > 0:
        ballot.choices[colour].credit = 1.0
    else:
        ballot.choices[_ESCAPE].credit = 1.0
        for row in (signed(above), _ALL):
            pixel.escapes[row, colour] += 1.0
            pixel.escapes[row, _ALL] += 1.0
    learn_votes(ballot, len(ballot.votes))


@kernel
def draw_colour(pixel: PixelBallot, above: int, stream: Array) -> int:
    drawn = signed(draw_choice(pixel.ballot, stream))
    if drawn == _ESCAPE:
        left = uniform(stream) * _escape_total(pixel, above)
        for colour in range(COLOURS):
            if left >= 0 and pixel.ballot.choices[colour].share == 0:
                drawn = signed(colour)
                left -= _escape_weight(pixel, above, colour)
    return drawn


@kernel
def _copy_record(copy: Record, x: int) -> int:
    """Its errors at the two pixels to the left and the three above, and lately. Below 256."""
    left, above = copy.wrong_here << 2 >> x & 3, copy.wrong_above << 1 >> x & 7
    errors = copy.errors + count_ones(copy.wrong_here & (1 << x) - 1)
    level = min(errors, 3) + (errors > 4) + (errors > 7) + (errors > 11) + (errors > 17)
    return int(left | above << 2 | level << 5)


@kernel
def _escape_weight(pixel: PixelBallot, above: int, colour: int) -> float:
    return _blend(pixel, pixel.escapes[above, colour], pixel.escapes[_ALL, colour], 1)


@kernel
def _escape_total(pixel: PixelBallot, above: int) -> float:
    """The weight of all the colours that have no vote."""
    here, anywhere, colours = pixel.escapes[above, _ALL], pixel.escapes[_ALL, _ALL], COLOURS
    for seat in span(0, pixel.ballot.settings[0].standing):
        colour = pixel.ballot.standing[seat]
        if colour != _ESCAPE:
            here -= pixel.escapes[above, colour]
            anywhere -= pixel.escapes[_ALL, colour]
            colours -= 1
    return _blend(pixel, here, anywhere, colours)


@kernel
def _blend(pixel: PixelBallot, here: float, anywhere: float, colours: int) -> float:
    overall = (anywhere + colours / 16) / (pixel.escapes[_ALL, _ALL] + COLOURS / 16)
    variety = _BACK_OFF + math.sqrt(pixel.escapes[_ALL, _ALL]) / 8
    return float(here + variety * overall)
