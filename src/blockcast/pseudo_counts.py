"""The pseudo-counts of Bellemare et al. (2016): how often a frame's like has been seen."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcast.checks import check_frame, check_frame_shape, whole_number
from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array, hot_kernel, span
from blockcast.storage.integrity import require
from blockcast.storage.stored import Stored
from blockcast.trees.integrity import check_pixel_trees
from blockcast.trees.pixel_trees import LEVELS, MAX_DEPTH, make_pixel_trees, visit_pixels

MAX_SIDE, MAX_SIZE = 2048, 84
_LUMA = (0.299, 0.587, 0.114)
_FULL_SCALE = 256 * 256  # of a grey level, in fixed point


class Novelty(NamedTuple):
    bits: float  # −log₂ ρ, where ρ is the frame's probability before it is learned
    prediction_gain: float  # ln ρ′ − ln ρ, where ρ′ is its probability afterwards
    pseudo_count: float  # ρ(1−ρ′)/(ρ′−ρ). Infinite for a frame that gains nothing


class PseudoCounts(Stored):
    """A density model of single frames, shrunk to `size` × `size` pixels of 8 grey levels.

    Args:
        frame_shape: (H, W) or (H, W, 1) for grey levels or palette indices; (H, W, 3) for RGB.
        palette: for palette indices, the RGB of each, as uint8 of shape (256, 3).
        size: of the shrunk frame.
        depth: how many of a pixel's neighbours are its context: left, upper, upper-left and
            upper-right.
    """

    _KIND = "PseudoCounts"

    def __init__(
        self,
        frame_shape: Sequence[int],
        *,
        palette: ArrayLike | None = None,
        size: int = 42,
        depth: int = MAX_DEPTH,
    ) -> None:
        self.frame_shape = check_frame_shape(frame_shape, MAX_SIDE)
        size, depth = (
            whole_number("size", size, 1, MAX_SIZE),
            whole_number("depth", depth, 0, MAX_DEPTH),
        )
        self._arguments: dict[str, Any] = {
            "frame_shape": self.frame_shape,
            "size": size,
            "depth": depth,
        }
        self._greys = _grey_table(self.frame_shape, palette)
        self._edges = np.array(
            [np.arange(size + 1) * side // size for side in self.frame_shape[:2]]
        )
        self._column_sums = np.zeros(self.frame_shape[1], np.uint32)
        self._trees = make_pixel_trees(size, depth)

    def update(self, frame: ArrayLike) -> Novelty:
        """Learn the frame, and say how new it was."""
        return self._visit(frame, learning=True)

    def peek(self, frame: ArrayLike) -> Novelty:
        """What `update` would return. Changes nothing."""
        return self._visit(frame, learning=False)

    def __repr__(self) -> str:
        return f"PseudoCounts({', '.join(f'{k}={v}' for k, v in self._arguments.items())})"

    def _visit(self, frame: ArrayLike, learning: bool) -> Novelty:
        pixels = np.require(check_frame(frame, self.frame_shape), requirements=["C", "W"])
        lines = pixels.reshape(len(pixels), -1)
        _shrink(lines, self._greys, self._edges, self._column_sums, self._trees.levels)
        before, gain = visit_pixels(self._trees, learning)
        # ρ is far below the smallest float, so divide above and below by it.
        count = (
            -math.expm1(min(before + gain, 0.0)) * _inverse_expm1(gain) if gain > 0 else math.inf
        )
        return Novelty(-before / math.log(2), gain, count)

    def _contents(self) -> Contents:
        yield "greys", self._greys
        yield from self._trees.contents()

    def _check_loaded(self) -> None:
        require(self._greys.max(axis=1).sum(dtype=np.int64) < _FULL_SCALE, "grey level")
        check_pixel_trees(self._trees)

    def _description(self) -> dict[str, Any]:
        return {"kind": self._KIND, "arguments": self._arguments}

    def _rebuild(self, saved: dict[str, Any]) -> None:
        PseudoCounts.__init__(self, **saved["arguments"])


def _inverse_expm1(gain: float) -> float:
    return math.exp(-gain) / -math.expm1(-gain)  # which cannot overflow


def _grey_table(frame_shape: tuple[int, ...], palette: ArrayLike | None) -> Array:
    """What each value of each channel adds to a pixel's grey level."""
    if frame_shape[2:] == (3,):
        if palette is not None:
            raise ValueError("RGB frames take no palette")
        greys = np.outer(_LUMA, np.arange(256))
    elif palette is None:
        greys = np.arange(256.0)[None]
    else:
        colours = np.asarray(palette)
        if colours.shape != (256, 3) or colours.dtype != np.uint8:
            found = f"{colours.dtype} of shape {colours.shape}"
            raise ValueError(f"palette must be uint8 of shape (256, 3), not {found}")
        greys = (colours @ _LUMA)[None]
    return np.round(greys * (_FULL_SCALE / 256)).astype(np.uint32)


@hot_kernel
def _shrink(lines: Array, greys: Array, edges: Array, sums: Array, levels: Array) -> None:
    """Each level is that of the mean over a box of pixels. `levels` has a border all round."""
    channels = np.uint64(len(greys))
    for row in range(edges.shape[1] - 1):
        top = edges[0, row]
        bottom = max(edges[0, row + 1], top + 1)
        for x in span(0, len(sums)):
            sums[x] = 0
        for y in span(top, bottom):
            for channel in span(0, len(greys)):
                for x in span(0, len(sums)):
                    sums[x] += greys[channel, lines[y, x * channels + channel]]
        for column in range(edges.shape[1] - 1):
            left, total = edges[1, column], 0.0
            right = max(edges[1, column + 1], left + 1)
            for x in span(left, right):
                total += sums[x]
            area = (bottom - top) * (right - left)
            levels[row + 1, column + 1] = int(total * LEVELS / (area * _FULL_SCALE))
