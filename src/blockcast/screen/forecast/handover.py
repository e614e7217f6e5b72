"""Passing a frame's hypotheses from the forecaster that lists them to the one that paints them."""

import numpy as np

from blockcast.kernels.compiled import Array, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import copy_bytes
from blockcast.screen.forecast.objects import LISTS, ObjectForecaster

_HEADER = 16  # bytes: the number of things, and whether the stripes' extents follow


def make_room_for_lists(forecaster: ObjectForecaster) -> Array:
    canvas, weighing = forecaster.canvas, forecaster.canvas.weighing
    parts = [forecaster.scenery, forecaster.extents, forecaster.events.moves, forecaster.leaders]
    parts += [canvas.reach, canvas.preface.bits, weighing.covers, weighing.things, weighing.entries]
    size = _HEADER + sum(part.nbytes for part in parts)
    return np.zeros(size + -size % _HEADER, np.uint8)  # so that the next header is aligned


@large_kernel
def hand_over(forecaster: ObjectForecaster, lists: Array, has_new_extents: bool) -> None:
    """The lister fills `lists`, and the painter reads them."""
    canvas, weighing = forecaster.canvas, forecaster.canvas.weighing
    header, is_lister = lists[:_HEADER].view(np.int64), forecaster.jobs[0] == LISTS
    if is_lister:
        header[0], header[1] = 2 * forecaster.world.status[0].objects, has_new_extents
    at = _copy(forecaster.scenery, lists, _HEADER, is_lister)
    at = _copy(forecaster.events.moves, lists, at, is_lister)
    at = _copy(forecaster.leaders, lists, at, is_lister)
    at = _copy(canvas.reach, lists, at, is_lister)
    at = _copy(canvas.preface.bits, lists, at, is_lister)
    at = _copy(weighing.covers, lists, at, is_lister)
    at = _copy(weighing.things[: header[0]], lists, at, is_lister)
    at = _copy(weighing.entries[: header[0]], lists, at, is_lister)
    if header[1]:
        _copy(forecaster.learned_extents if is_lister else forecaster.extents, lists, at, is_lister)


@kernel
def _copy(part: Array, lists: Array, at: int, is_storing: bool) -> int:
    if is_storing:
        copy_bytes(lists[at:], part, part.nbytes)
    else:
        copy_bytes(part, lists[at:], part.nbytes)
    return signed(at + part.nbytes)
