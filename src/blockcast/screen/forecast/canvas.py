"""A forecast frame that is painted from lists of hypotheses, block by block."""

import numpy as np

from blockcast.kernels.callbacks import Callback
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel, large_kernel, span
from blockcast.kernels.structs import Struct
from blockcast.screen.forecast.interface import (
    BY_CONTROLLED,
    BY_OTHER,
    Forecast,
    Preface,
    make_preface,
    make_reach,
)
from blockcast.screen.forecast.weighing import (
    Weighing,
    evidence_for,
    gather_things,
    make_weighing,
    paint_candidate,
    revise_rows,
    weigh_block,
)
from blockcast.screen.frames.history import (
    BLOCK,
    FORECAST,
    FORECAST_HASH,
    History,
    hash_block,
)


class Canvas(Struct):
    history: History
    weighing: Weighing
    reach: Array
    preface: Preface

    def forecast(
        self, begin_frame: Callback, close_block: Callback, open_block: Callback | None = None
    ) -> Forecast:
        return Forecast(
            enabled=True,
            candidates=self.weighing.candidates,
            reach=self.reach,
            preface=self.preface,
            begin_frame=begin_frame,
            open_block=open_block or Callback(_open_block, self),
            paint=Callback(_paint, self),
            close_row=Callback(_close_row, self),
            close_block=close_block,
        )


def make_canvas(history: History, objects: int, shape_rows: Array, shape_pixels: Array) -> Canvas:
    weighing = make_weighing(2 * objects, shape_rows, shape_pixels, history)
    return Canvas(history, weighing, make_reach(history), make_preface(history))


@kernel
def clear_covers(canvas: Canvas) -> None:
    covers = canvas.weighing.covers.reshape(-1)
    for word in span(0, len(covers)):
        covers[word] = 0
    canvas.reach[:] = 0


@large_kernel
def cover_blocks(canvas: Canvas, slot: int, sprite: Record, is_controlled: bool) -> None:
    """Note the blocks that an object is in, and those that its hypotheses reach."""
    if not sprite.hidden:
        _cover(canvas, 2 * slot, sprite, is_controlled)
    for index in range(2 * slot, 2 * slot + 2):
        for entry in canvas.weighing.entries[index, : canvas.weighing.things[index].count]:
            _cover(canvas, index, entry, is_controlled)


@kernel
def paint_canvas(canvas: Canvas) -> None:
    """The likeliest hypotheses, into the plane FORECAST."""
    for row in range(1, canvas.history.rows + 1):
        for column in range(1, canvas.history.columns + 1):
            gather_things(canvas.weighing, row, column)
            _show(canvas.weighing, canvas.history, row, column)


@entry_kernel
def _open_block(canvas: Canvas, row: int, column: int) -> None:
    renew_block(canvas, row, column)


@kernel
def renew_block(canvas: Canvas, row: int, column: int) -> None:
    gather_things(canvas.weighing, row, column)
    weigh_block(canvas.weighing, canvas.history, row, column, 0)
    _show(canvas.weighing, canvas.history, row, column)


@entry_kernel
def _paint(canvas: Canvas, row: int, column: int, which: int) -> None:
    paint_candidate(canvas.weighing, canvas.history, row, column, which)


@entry_kernel
def _close_row(canvas: Canvas, row: int, column: int, known: int) -> None:
    revise_rows(canvas.weighing, canvas.history, row, column, known)


@kernel
def blocks_under(history: History, box: Record) -> tuple[range, range]:
    """The rows and columns of blocks that a sprite or a hypothesis overlaps."""
    bottom = min(box.y + box.height, history.height) if box.width else 0
    right = min(box.x + box.width, history.width)
    return (
        range(max(box.y, 0) // BLOCK + 1, (bottom - 1) // BLOCK + 2),
        range(max(box.x, 0) // BLOCK + 1, (right - 1) // BLOCK + 2),
    )


@kernel
def _cover(canvas: Canvas, index: int, box: Record, is_controlled: bool) -> None:
    rows, columns = blocks_under(canvas.history, box)
    for row in rows:
        for column in columns:
            canvas.weighing.covers[row, column, index // 64] |= 1 << index % 64
            canvas.reach[row, column] |= BY_CONTROLLED if is_controlled else BY_OTHER


@large_kernel
def add_evidence(forecast: Weighing, history: History, index: int, row: int, column: int) -> None:
    thing, best = forecast.things[index], -np.inf
    for rank in range(thing.count):
        entry = forecast.entries[index, rank]
        evidence, misses = evidence_for(forecast, entry, history, row, column, 0, BLOCK)
        entry.evidence += evidence
        entry.misses += misses
        if entry.log_prior + entry.evidence > best:
            thing.best, best = rank, entry.log_prior + entry.evidence


@kernel
def _show(forecast: Weighing, history: History, row: int, column: int) -> None:
    paint_candidate(forecast, history, row, column, 0)
    history.grid[FORECAST_HASH, row, column] = hash_block(history, FORECAST, row, column)
