"""Painting the sprite layer's hypotheses into a block, and weighing them by the pixels known.

A sprite's first rows often show which hypothesis is true, and so foretell the rest of it. Evidence
is only ever read from the plane NOW, in finished blocks and in this block's finished rows.
"""

import math

import numpy as np

from blockcast.kernels.arrays import fields, record
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import GOLDEN
from blockcast.kernels.intrinsics import (
    blend_lanes,
    count_ones,
    differing_lanes,
    fill_lanes,
    lanes_equal_to,
    lowest_one,
)
from blockcast.kernels.structs import Struct
from blockcast.screen.forecast.hypotheses import HYPOTHESIS, MAX_HYPOTHESES, ONE_COLOUR, THING
from blockcast.screen.forecast.interface import confidence_level, make_candidates
from blockcast.screen.frames.history import (
    ALTERNATIVES,
    BLOCK,
    FORECAST,
    SCENERY,
    History,
    block_corner,
    block_size,
    copy_pixels,
)

NO_THING = -1
# Stored: mixers and gates were trained on the forecasts and the levels that these give.
# Evidence is in nats a pixel: for a sprite's colour, for the scenery's, and for any other.
_HIT, _MISS, _COVERED = 3, -4, -1
_NEGLIGIBLE = 0.002  # of the best hypothesis's weight
_UNLISTED_AFTER_HITS = 0.1

STATUS = fields(
    things=np.int64,  # how many cover this block
    known_rows=np.int64,
    is_open=np.int64,  # whether any of them has several hypotheses
)
# For each candidate: the thing that does something else in it.
DEPARTURE = fields(
    thing=np.int64,
    rank=np.int64,
    odds=np.float64,  # against the forecast block
)


class Weighing(Struct):
    things: Array
    entries: Array
    shape_rows: Array
    shape_pixels: Array
    covers: Array  # for each block, a bit for each thing that may show in it
    # Of the block in hand.
    status: Array
    covering: Array
    candidates: Array
    departures: Array
    weights: Array  # scratch, by hypothesis
    signatures: Array


def make_weighing(
    things: int, shape_rows: Array, shape_pixels: Array, history: History
) -> Weighing:
    words = -(-things // 64)
    return Weighing(
        things=np.zeros(things, THING),
        entries=np.zeros((things, MAX_HYPOTHESES), HYPOTHESIS),
        shape_rows=shape_rows,
        shape_pixels=shape_pixels,
        covers=np.zeros((history.rows + 1, history.columns + 1, words), np.int64),
        status=record(STATUS),
        covering=np.zeros(things, np.int64),
        candidates=make_candidates(),
        departures=np.zeros(1 + ALTERNATIVES, DEPARTURE),
        weights=np.zeros(MAX_HYPOTHESES),
        signatures=np.zeros(MAX_HYPOTHESES, np.uint64),
    )


@kernel
def gather_things(forecast: Weighing, row: int, column: int) -> int:
    """Take a block in hand, and count the things that cover it."""
    status, count = forecast.status[0], 0
    status.known_rows = status.is_open = 0
    for word in range(forecast.covers.shape[2]):
        bits = forecast.covers[row, column, word]
        while bits:
            forecast.covering[count] = index = 64 * word + lowest_one(bits)
            thing = forecast.things[index]
            thing.shown = thing.best
            status.is_open |= thing.count > 1
            bits, count = bits & bits - 1, count + 1
    status.things = count
    return count


@large_kernel
def weigh_block(forecast: Weighing, history: History, row: int, column: int, known: int) -> None:
    """Set the candidates, given the block's first `known` rows. Paints nothing."""
    status, departures = forecast.status[0], forecast.departures
    for departure in departures:
        departure.thing, departure.odds = NO_THING, 0.0
    chance, contradicted = 1.0, False
    for index in forecast.covering[: status.things]:
        thing, entries, best = forecast.things[index], forecast.entries[index], -np.inf
        for rank in range(thing.count):
            entry = entries[rank]
            if known == 0:
                entry.recent_evidence, entry.recent_misses = entry.evidence, entry.misses
            else:
                found = evidence_for(
                    forecast, entry, history, row, column, status.known_rows, known
                )
                entry.recent_evidence += found[0]
                entry.recent_misses += found[1]
            forecast.weights[rank] = score = entry.log_prior + entry.recent_evidence
            if score > best:
                thing.shown, best = rank, score
        shown = entries[thing.shown]
        contradicted |= shown.recent_misses > 0
        unlisted = thing.unlisted * math.exp(-shown.log_prior)
        unlisted *= _UNLISTED_AFTER_HITS if shown.recent_evidence > 0 else 1.0
        same, total = _group_hypotheses(forecast, index, history, row, column, known, best)
        chance *= same / (total + unlisted)
    status.known_rows = known
    if status.things:
        departures[0].odds = 1.0
    for which in range(len(departures)):
        odds = departures[which].odds
        level = confidence_level(chance * odds, contradicted)
        forecast.candidates[which].confidence = level if odds else 0


@large_kernel
def paint_candidate(
    forecast: Weighing, history: History, row: int, column: int, which: int
) -> None:
    """Into its own plane. A thing that leaves its best hypothesis takes its followers along."""
    pixels, corner = history.flat_pixels, block_corner(history, row, column)
    target = corner + (FORECAST + which) * history.plane_size
    copy_pixels(history, row, column, SCENERY, FORECAST + which)
    covering = forecast.covering[: forecast.status[0].things]
    for index in covering:
        thing = forecast.things[index]
        chosen, best = _chosen(forecast, index, which), forecast.entries[index, thing.best]
        thing.shift_x, thing.shift_y = chosen.x - best.x, chosen.y - best.y
        if thing.shift_x == thing.shift_y == 0 and chosen.evidence <= 0:
            leader = forecast.things[thing.follows]
            thing.shift_x, thing.shift_y = leader.shift_x, leader.shift_y
    height, width = block_size(history, row, column)
    for index in covering[::-1]:
        thing, chosen = forecast.things[index], _chosen(forecast, index, which)
        best = forecast.entries[index, thing.best]
        left = best.x + thing.shift_x - (column - 1) * BLOCK
        top = best.y + thing.shift_y - (row - 1) * BLOCK
        thing.shift_x = thing.shift_y = 0
        if -signed(chosen.width) < left < width:
            for y in range(max(top, 0), min(top + chosen.height, height)):
                mask = _lanes_of(forecast, chosen, y - top, left, width)
                origin = target + y * history.stride
                if chosen.first_pixel == ONE_COLOUR:
                    fill_lanes(pixels, origin, mask, chosen.colour)
                else:
                    source = _lane_origin(chosen, y - top, left)
                    blend_lanes(pixels, origin, mask, forecast.shape_pixels, source)


@kernel
def revise_rows(forecast: Weighing, history: History, row: int, column: int, known: int) -> None:
    """After a row of pixels. It counts for this block alone: later blocks see only whole ones."""
    weigh_block(forecast, history, row, column, known)
    for which in range(2 if forecast.status[0].is_open else 0):
        paint_candidate(forecast, history, row, column, which)


@kernel
def evidence_for(
    forecast: Weighing, entry: Record, history: History, row: int, column: int, first: int, end: int
) -> tuple[int, int]:
    """From the block's rows first:end, and the number of its pixels that turned out as scenery."""
    height, width = block_size(history, row, column)
    left, top = entry.x - (column - 1) * BLOCK, entry.y - (row - 1) * BLOCK
    pixels, corner, evidence, misses = history.flat_pixels, block_corner(history, row, column), 0, 0
    if -signed(entry.width) < left < width:
        for y in range(max(top, first), min(top + entry.height, height, end)):
            origin, mask = (
                corner + y * history.stride,
                _lanes_of(forecast, entry, y - top, left, width),
            )
            novel = differing_lanes(pixels, origin, pixels, origin + SCENERY * history.plane_size)
            if entry.first_pixel == ONE_COLOUR:
                equal = lanes_equal_to(pixels, origin, entry.colour)
            else:
                source = _lane_origin(entry, y - top, left)
                equal = ~differing_lanes(pixels, origin, forecast.shape_pixels, source)
            evidence += _HIT * count_ones(mask & equal & novel)
            evidence += _COVERED * count_ones(mask & ~equal & novel)
            misses += count_ones(mask & ~equal & ~novel)
    return evidence + _MISS * misses, misses


@kernel
def _group_hypotheses(
    forecast: Weighing, index: int, history: History, row: int, column: int, known: int, best: float
) -> tuple[float, float]:
    """The weight of those that look like the shown one in the rest of the block, and of all.

    Each other look is offered as an alternative.
    """
    thing, weights, signatures = forecast.things[index], forecast.weights, forecast.signatures
    if thing.count == 1:
        return 1.0, 1.0
    total = 0.0
    for rank in range(thing.count):
        weights[rank] = math.exp(weights[rank] - best)
        total += weights[rank]
        if weights[rank] < _NEGLIGIBLE:
            weights[rank] = 0.0
            continue
        entry = forecast.entries[index, rank]
        signatures[rank] = _signature(forecast, entry, history, row, column, known)
    same = 0.0
    for rank in range(thing.count):
        if weights[rank] and signatures[rank] == signatures[thing.shown]:
            same, weights[rank] = same + weights[rank], 0.0
    for rank in range(thing.count):
        if weights[rank]:
            for later in range(rank + 1, thing.count):
                if signatures[later] == signatures[rank]:
                    weights[rank], weights[later] = weights[rank] + weights[later], 0.0
            _offer_alternative(forecast.departures, index, rank, weights[rank] / same)
    return same, total


@kernel
def _signature(
    forecast: Weighing, entry: Record, history: History, row: int, column: int, first: int
) -> int:
    height, width = block_size(history, row, column)
    left, top, signature = entry.x - (column - 1) * BLOCK, entry.y - (row - 1) * BLOCK, 0
    if -signed(entry.width) < left < width:
        for y in range(max(top, first), min(top + entry.height, height)):
            mask = _lanes_of(forecast, entry, y - top, left, width)
            if mask:
                signature = signature * signed(GOLDEN) + (mask << 16 | y << 8 | entry.colour)
    return signature


@kernel
def _offer_alternative(departures: Array, thing: int, rank: int, odds: float) -> None:
    for place in span(1, len(departures)):
        held = departures[place]
        if odds > held.odds:
            held.thing, thing = thing, held.thing
            held.rank, rank = rank, held.rank
            held.odds, odds = odds, held.odds


@kernel
def _chosen(forecast: Weighing, index: int, which: int) -> Record:
    departure = forecast.departures[which]
    departs = which != 0 and departure.thing == index
    return forecast.entries[index, departure.rank if departs else forecast.things[index].shown]


@kernel
def _lanes_of(forecast: Weighing, entry: Record, y: int, left: int, width: int) -> int:
    """Row y of a shape whose left edge is at lane `left`."""
    bits = forecast.shape_rows[np.uint64(entry.first_row + y)]
    return signed((bits << left if left >= 0 else bits >> -left) & (1 << width) - 1)


@kernel
def _lane_origin(entry: Record, y: int, left: int) -> int:
    """Where the colours of those lanes begin."""
    return signed(entry.first_pixel) + y * signed(entry.width) - left
