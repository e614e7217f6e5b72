"""A forest of context trees whose splits are learned, with counts of values in the leaves.

A hashed context only knows a situation that it has met exactly. A tree asks whether a variable is
below a threshold, and only about variables that matter, so it also knows situations that are alike.
"""

from collections.abc import Sequence

import numpy as np

from blockcast.kernels.arrays import Contents, aligned_zeros, fields, used_part
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.intrinsics import (
    LANES,
    add_scaled_row,
    clear_row,
    lowest_one,
    words_equal_to,
)
from blockcast.kernels.structs import Struct

# Stored: all of this file's constants.
COLUMNS = 64  # of a sample, a signed byte each
CLASSES = LANES  # the commonest values, and then one for all others
OTHER = CLASSES - 1
MOST_TREES = 8
LEAF = 0  # in place of a node's children
MOST_VALUE = 256  # larger ones are all `OTHER`
MOST_WEIGHED = 256  # samples by which a split is chosen
_SAMPLES_A_NODE = 3
ROUNDS = 3  # of splits, with one for each column. The last round tests for equality

SIZES = fields(samples=np.int64, grown_at=np.int64, nodes=np.int64, classes=np.int64)
NODE = fields(children=np.uint32, column=np.uint8, threshold=np.int8, is_equality=np.uint16)
_RANGE = fields(start=np.int32, stop=np.int32)


class Forests(Struct):
    """Each array but the scratch space is by forest."""

    trees: Array
    sizes: Array
    samples: Array  # a ring
    labels: Array  # the value that followed each
    values: Array  # of the classes
    nodes: Array  # the roots come first, and a node's two children are side by side
    chances: Array  # of the classes, with a row for each node of each forest
    # Scratch space.
    sample: Array
    prediction: Array  # one row
    classes: Array  # of the samples
    order: Array  # for each tree, its samples in the order of its leaves
    ranges: Array  # of each node, in `order`
    weighed: Array
    thresholds: Array
    passed: Array  # by class and split
    gains: Array  # of each split
    totals: Array  # the samples that pass it
    reached: Array  # a node in each tree
    tallies: Array

    def contents(self) -> Contents:
        yield from (("sizes", self.sizes), ("values", self.values))
        chances = self.chances.reshape(*self.nodes.shape, CLASSES)
        for forest, sizes in enumerate(self.sizes):
            kept = min(sizes["samples"], self.labels.shape[1])
            yield f"{forest}/samples", used_part(self.samples[forest], kept)
            yield f"{forest}/labels", used_part(self.labels[forest], kept)
            yield f"{forest}/nodes", used_part(self.nodes[forest], sizes["nodes"])
            yield f"{forest}/chances", used_part(chances[forest], sizes["nodes"])


def make_forests(trees: Sequence[int], capacity: int) -> Forests:
    """Each has its number of trees, and keeps that many samples."""
    count, capacity = len(trees), max(capacity, 1)
    nodes = MOST_TREES + capacity // _SAMPLES_A_NODE
    return Forests(
        trees=np.array(trees),
        sizes=np.zeros(count, SIZES),
        samples=np.zeros((count, capacity, COLUMNS), np.int8),
        labels=np.zeros((count, capacity), np.int32),
        values=np.zeros((count, CLASSES), np.int32),
        nodes=np.zeros((count, nodes), NODE),
        chances=aligned_zeros(count * nodes, CLASSES),
        sample=np.zeros(COLUMNS, np.int8),
        prediction=aligned_zeros(1, CLASSES),
        classes=np.zeros(capacity, np.uint8),
        order=np.zeros(MOST_TREES * capacity, np.uint32),
        ranges=np.zeros(nodes, _RANGE),
        weighed=np.zeros(MOST_WEIGHED + 1, np.uint32),
        thresholds=np.zeros((ROUNDS, COLUMNS), np.int8),
        passed=np.zeros((CLASSES, ROUNDS * COLUMNS), np.uint16),
        gains=np.zeros(ROUNDS * COLUMNS, np.float32),
        totals=np.zeros(ROUNDS * COLUMNS, np.uint64),
        reached=np.zeros(MOST_TREES, np.uint64),
        tallies=np.zeros(2 * MOST_VALUE, np.int64),
    )


@kernel
def is_grown(forests: Forests, forest: int) -> bool:
    return bool(forests.sizes[forest].nodes)


@large_kernel
def predict_classes(forests: Forests, forest: int, sample: Array) -> None:
    """Into `prediction`: the mean of the trees' leaves."""
    nodes, reached, is_moving = forests.nodes[forest], forests.reached, True
    trees = forests.trees[forest]
    for tree in span(0, trees):
        reached[tree] = tree
    while is_moving:  # in step, so that the trees wait for memory together
        is_moving = False
        for tree in span(0, trees):
            node = nodes[reached[tree]]
            child = np.uint64(node.children) + np.uint64(passes(node, sample))
            reached[tree] = child if node.children != LEAF else reached[tree]
            is_moving |= node.children != LEAF
    clear_row(forests.prediction, 0)
    for tree in span(0, trees):
        row = forest * len(nodes) + signed(reached[tree])
        add_scaled_row(forests.prediction, 0, forests.chances, row, np.float32(1 / trees))


@kernel
def class_of(forests: Forests, forest: int, value: int) -> int:
    matches = words_equal_to(forests.values, forest * CLASSES, value)
    return signed(lowest_one(matches & (1 << forests.sizes[forest].classes) - 1 | 1 << OTHER))


@kernel
def passes(node: Record, sample: Array) -> bool:
    value = sample[node.column]
    return bool((value == node.threshold) | ((value < node.threshold) & (node.is_equality == 0)))
