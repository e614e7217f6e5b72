"""Plain copies of an imagined episode: the root of a batch of plans, and where each one ended."""

import numpy as np

from blockcast.kernels.compiled import Array, kernel, large_kernel, span
from blockcast.kernels.structs import Struct
from blockcast.screen.frames.history import EARLIER, FORECAST_HASH, NOW, PREVIOUS, History
from blockcast.sprites.scene import SPRITE

ROOT = -1
_MOST_BYTES = 1 << 31


class Snapshots(Struct):
    """Each array has a row for each plan, and a last one for the root."""

    planes: Array  # PREVIOUS and EARLIER, in words of eight pixels
    grids: Array
    scenes: Array
    lengths: Array
    sceneries: Array


def make_snapshots(plans: int, history: History, scene_room: int, scenery: Array) -> Snapshots:
    planes, grid = history.words[PREVIOUS : EARLIER + 1], history.grid[:FORECAST_HASH]
    most = _MOST_BYTES // (planes.nbytes + grid.nbytes + scenery.nbytes)
    if plans > most:
        raise ValueError(f"a batch of these frames holds at most {most:,} plans, not {plans:,}")
    return Snapshots(
        planes=np.empty((plans + 1, *planes.shape), np.uint64),
        grids=np.empty((plans + 1, *grid.shape), np.uint64),
        scenes=np.empty((plans + 1, scene_room), SPRITE),
        lengths=np.zeros(plans + 1, np.int64),
        sceneries=np.empty((plans + 1, *scenery.shape), np.uint8),
    )


@large_kernel
def save_history(snapshots: Snapshots, index: int, history: History) -> None:
    for time in range(PREVIOUS, EARLIER + 1):
        copy_all(snapshots.planes[index, time - PREVIOUS], history.words[time])
    copy_all(snapshots.grids[index], history.grid)


@large_kernel
def load_root(snapshots: Snapshots, history: History) -> None:
    for time in range(NOW, EARLIER + 1):
        copy_all(history.words[time], snapshots.planes[ROOT, max(time - PREVIOUS, 0)])
    copy_all(history.grid, snapshots.grids[ROOT])


@kernel
def copy_all(target: Array, source: Array) -> None:
    """As far as the shorter goes. numba's own assignment of arrays may allocate."""
    into, out_of = target.reshape(-1), source.reshape(-1)
    for index in span(0, min(len(into), len(out_of))):
        into[index] = out_of[index]
