"""The sequence memoizer of streaming Deplump (Bartlett and Wood, 2011)."""

from typing import NamedTuple

import numpy as np

from blockcast.compression.coder import Coder, code_bit
from blockcast.compression.discounts import (
    Discounts,
    add_gradient,
    ascend,
    edge_discount,
    make_discounts,
    tabulate,
)
from blockcast.compression.restaurants import CELL, POOL, Seating, find_dish, seat, unseat_one
from blockcast.compression.settings import MemoizerSettings
from blockcast.compression.suffix_tree import NODE, STATE, SuffixTree, find_path, spare_cells
from blockcast.kernels.arrays import Contents, record, used_part
from blockcast.kernels.compiled import Array, entry_kernel, kernel, large_kernel, signed, span

BYTES = 256
_LEAST_CHANCE = 1e-200  # a long path of sure nodes could otherwise round a chance to nothing


class Memoizer(NamedTuple):
    most_customers: int
    tree: SuffixTree
    seating: Seating
    discounts: Discounts
    # Entry 256 + b is the chance that byte b comes next, and entry i is the sum of 2i and 2i + 1.
    chances: Array
    # By node of the path.
    edge_discounts: Array
    reaches: Array  # the chance of escaping from all the nodes below it
    dishes: Array  # scratch
    inherited: Array

    def code(self, coder: Coder, data: Array, chances: Array | None = None) -> None:
        """Encode `data`, or decode into it, and learn it."""
        _code_bytes(self, coder, data, np.empty(len(data)) if chances is None else chances)

    def contents(self) -> Contents:
        tree, seating = self.tree, self.seating
        yield "state", tree.state
        yield "node_pool", tree.pool
        yield "nodes", used_part(tree.nodes, tree.pool["top"][0] + 1)
        yield "window", tree.window.base[: int(tree.state["time"][0]) + 3 & -4]  # type: ignore[index]
        yield "path", tree.path
        yield "cell_pool", seating.pool
        yield "cells", used_part(seating.cells, seating.pool["top"][0] + 1)
        yield "stream", seating.generator
        for name in ("parameters", "logs", "powers", "slopes"):
            yield name, getattr(self.discounts, name)
        for name in ("chances", "edge_discounts", "reaches"):
            yield name, getattr(self, name)


def make_memoizer(settings: MemoizerSettings) -> Memoizer:
    depth, path = settings.depth, settings.depth + 1
    seating = Seating(
        settings.table_sizes,
        record(POOL),
        np.zeros(0, CELL),
        np.array([settings.seed], np.uint64),
        *np.zeros((3, settings.count_limit + 1), np.int64),
    )
    # Beyond its share, there is room for one step and for the root, which is never removed.
    spare = 2 * spare_cells.py_func(seating, depth)  # type: ignore[attr-defined]
    window = np.zeros(settings.window + 3 & -4, np.uint8)[: settings.window]  # saved as words
    nodes = np.zeros(settings.nodes + 1, NODE)
    return Memoizer(
        most_customers=settings.count_limit,
        tree=SuffixTree(
            depth, record(STATE), record(POOL), nodes, window, np.zeros(path, np.int64)
        ),
        seating=seating._replace(cells=np.zeros(settings.cells + spare, CELL)),
        discounts=make_discounts(depth, settings.learning_rate),
        chances=np.repeat([0.0, *0.5 ** np.arange(9)], [1, *2 ** np.arange(9)]),
        edge_discounts=np.zeros(path),
        reaches=np.zeros(path),
        dishes=np.zeros(path, np.int64),
        inherited=np.zeros(path),
    )


@entry_kernel
def _code_bytes(model: Memoizer, coder: Coder, data: Array, chances: Array) -> None:
    tree = model.tree
    if tree.state[0].length == 0:
        _predict(model)
    for index in range(len(data)):
        entry = 1
        for shift in range(7, -1, -1):
            chance_of_one = model.chances[2 * entry + 1] / model.chances[entry]
            entry = 2 * entry + code_bit(coder, chance_of_one, signed(data[index]) >> shift & 1)
        data[index], chances[index] = entry - BYTES, model.chances[entry]
        _learn(model, entry - BYTES)
        tree.window[tree.state[0].time % len(tree.window)] = entry - BYTES
        tree.state[0].time += 1
        _predict(model)


@large_kernel
def _predict(model: Memoizer) -> None:
    """Find the next context, and every byte's chance in it."""
    tree, cells, chances = model.tree, model.seating.cells, model.chances
    tabulate(model.discounts)
    find_path(tree, model.seating, model.discounts)
    _fetch_dishes(model)
    for byte in range(BYTES):
        chances[BYTES + byte] = 0.0
    reach = 1.0
    for level in range(tree.state[0].length - 1, -1, -1):
        node = tree.nodes[tree.path[level]]
        d = edge_discount(model.discounts, _parent_depth(tree, level), signed(node.depth))
        model.edge_discounts[level], model.reaches[level] = d, reach
        if node.customers != 0:
            per_customer, dish = reach / node.customers, node.first_dish
            while dish != 0:
                cell = cells[dish]
                chances[BYTES + cell.symbol] += per_customer * (cell.customers - d * cell.tables)
                dish = cell.next
            reach = per_customer * d * node.tables
    for byte in range(BYTES):
        chances[BYTES + byte] += max(reach, _LEAST_CHANCE) / BYTES
    for entry in range(BYTES - 1, 0, -1):
        chances[entry] = chances[2 * entry] + chances[2 * entry + 1]


@kernel
def _fetch_dishes(model: Memoizer) -> None:
    """Bring the path's lists of dishes into the cache, by walking them side by side.

    They lengthen and scatter as the stream goes on. One after another, each dish would be a wait
    for memory; side by side, the waits overlap.
    """
    tree, cells, cursors = model.tree, model.seating.cells, model.dishes
    levels = span(1, tree.state[0].length)  # the root's are always in the cache
    for level in levels:
        cursors[level] = tree.nodes[tree.path[level]].first_dish
    unfinished = 1
    while unfinished:
        unfinished = 0
        for level in levels:
            cursors[level] = cells[np.uint64(cursors[level])].next
            unfinished |= cursors[level]


@kernel
def _learn(model: Memoizer, byte: int) -> None:
    """The paper's algorithm 7."""
    tree, seating, length = model.tree, model.seating, model.tree.state[0].length
    chance = 1.0 / BYTES
    for level in range(length):
        node, d = tree.nodes[tree.path[level]], model.edge_discounts[level]
        model.dishes[level], model.inherited[level] = find_dish(seating, node, byte), chance
        if node.customers != 0:
            dish = seating.cells[model.dishes[level]]
            by_log = d * (node.tables * chance - dish.tables) / node.customers
            chance = dish.customers / node.customers + by_log
            slope = by_log * model.reaches[level] / model.chances[BYTES + byte]
            add_gradient(model.discounts, _parent_depth(tree, level), signed(node.depth), slope)
    ascend(model.discounts)

    for level in range(length - 1, -1, -1):
        node, d = tree.nodes[tree.path[level]], model.edge_discounts[level]
        opened = seat(seating, node, model.dishes[level], byte, d, model.inherited[level])
        if node.customers > model.most_customers:
            unseat_one(seating, node, d)
        if not opened:
            break


@kernel
def _parent_depth(tree: SuffixTree, level: int) -> int:
    return signed(tree.nodes[tree.path[level - 1]].depth) if level else -1
