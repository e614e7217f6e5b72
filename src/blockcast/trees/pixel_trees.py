"""A small CTS (Veness et al., 2012) for each pixel of a grey picture, on its neighbours.

So few contexts are possible that each has a place in a table, and no hashing is needed. That makes
this several times faster than the general tree, which a frame would walk thousands of times.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, fields, used_part
from blockcast.kernels.compiled import Array, hot_kernel, kernel, span

# Stored: these four.
LEVELS = 8
PRIOR = 1 / LEVELS  # count of each level
NEIGHBOURS = np.array([(0, -1), (-1, 0), (-1, -1), (-1, 1)])  # down and across, from the root on
MAX_DEPTH = len(NEIGHBOURS)
_SMALL = 1e-200  # a product is taken out before it can underflow

NODE = fields(
    stop=np.float64,  # the weight on its own estimator, less ½, so that a new node is all zeros
    total=np.float64,
    counts=(np.float64, LEVELS),
)


class PixelTrees(NamedTuple):
    used: Array  # how many nodes. The first stays empty, and stands for those not made yet
    addresses: Array  # by context and pixel
    nodes: Array
    # Scratch space.
    levels: Array  # the picture, with a border of zeros
    places: Array  # by depth, in `addresses`

    def contents(self) -> Contents:
        yield "used", self.used
        yield "addresses", self.addresses
        yield "nodes", used_part(self.nodes, self.used[0])


def make_pixel_trees(size: int, depth: int) -> PixelTrees:
    room = size * size * sum(LEVELS**length for length in range(depth + 1))
    return PixelTrees(
        used=np.ones(1, np.int64),
        addresses=np.zeros(room, np.uint32),
        nodes=np.zeros(room + 1, NODE),
        levels=np.zeros((size + 2, size + 2), np.uint8),
        places=np.zeros(depth + 1, np.uint64),
    )


@hot_kernel
def visit_pixels(trees: PixelTrees, learning: bool) -> tuple[float, float]:
    """The picture's log-probability, and how much learning it adds to that, in nats."""
    size, log_chance, gain = len(trees.levels) - 2, 0.0, 0.0
    for y in range(1, size + 1):
        chance, ratio = 1.0, 1.0  # products save logarithms
        for x in range(1, size + 1):
            before, after = _visit_pixel(trees, y, x, learning)
            chance, ratio = chance * before, ratio * (after / before)
            if chance < _SMALL or x == size:
                log_chance, gain = log_chance + math.log(chance), gain + math.log(ratio)
                chance, ratio = 1.0, 1.0
    return log_chance, gain


@kernel
def _visit_pixel(trees: PixelTrees, y: int, x: int, learning: bool) -> tuple[float, float]:
    """The level's probability before and after learning it, worked out from the leaf up."""
    size, level, depth = len(trees.levels) - 2, trees.levels[y, x], len(trees.places) - 1
    pixel, context = (y - 1) * size + x - 1, 0
    trees.places[0] = pixel
    for index in span(0, depth):
        neighbour = trees.levels[y + NEIGHBOURS[index, 0], x + NEIGHBOURS[index, 1]]
        context = context * LEVELS + 1 + neighbour
        trees.places[index + np.uint64(1)] = context * size * size + pixel
    before = after = 0.0
    for length in range(depth, -1, -1):
        place = trees.places[np.uint64(length)]
        if learning and trees.addresses[place] == 0:
            trees.addresses[place] = trees.used[0]
            trees.used[0] += 1
        node = trees.nodes[trees.addresses[place]]
        count, rate = node.counts[level] + PRIOR, 1.0 / (node.total + 2.0)
        estimate, stop = count / (node.total + 1.0), node.stop + 0.5
        if length == depth:
            before, after = estimate, (count + 1.0) * rate
        else:
            before = stop * estimate + (1.0 - stop) * before
            stop = rate + (1.0 - 2.0 * rate) * stop * estimate / before
            after = stop * (count + 1.0) * rate + (1.0 - stop) * after
        if learning:
            node.stop, node.total = stop - 0.5, node.total + 1.0
            node.counts[level] += 1.0
    return before, after
