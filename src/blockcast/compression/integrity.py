"""What must hold of a loaded sequence memoizer."""

import numpy as np

from blockcast.compression.discounts import LEAST_DISCOUNT, MOST_DISCOUNT
from blockcast.compression.memoizer import BYTES, Memoizer
from blockcast.compression.suffix_tree import ROOT, SuffixTree
from blockcast.kernels.compiled import Array
from blockcast.storage.integrity import (
    MOST_COUNT,
    NO_LIST,
    list_of_each,
    require,
    require_range,
    require_weights,
    require_zeros,
)

_ROUNDING = 1e-8
_LEAST_CHANCE, _MOST_CHANCE = 1e-250, 1 + _ROUNDING


def check_memoizer(model: Memoizer) -> None:
    nodes = _check_tree(model.tree)
    _check_seating(model, nodes)
    require_range(model.discounts.parameters, LEAST_DISCOUNT, MOST_DISCOUNT, "discount")
    for sums in model.discounts.logs, model.discounts.powers, model.discounts.slopes:
        require_weights(sums, "discount")
    require_range(model.edge_discounts, 0, 1, "discount")
    require_range(model.reaches, 0, _MOST_CHANCE, "chance of an escape")
    require_range(model.chances[1:], _LEAST_CHANCE, _MOST_CHANCE, "chance of a byte")
    require(abs(model.chances[BYTES:].sum() - 1) < _ROUNDING, "chances of the bytes")


def _check_pool(pool: Array, records: Array, what: str) -> Array:
    """Returns whether each record up to the top is in use."""
    records = records[: pool["top"][0] + 1]
    require(len(records) > 0, f"number of {what}")
    require_zeros(records[:1], f"first of the {what}")
    in_use: Array = list_of_each(pool["free"], records["next"], f"list of free {what}") == NO_LIST
    in_use[0] = False
    require(pool["used"] == in_use.sum(), f"number of {what}")
    return in_use


def _check_tree(tree: SuffixTree) -> Array:
    """Returns the addresses of the nodes."""
    in_use = _check_pool(tree.pool, tree.nodes, "nodes")
    nodes, addresses = tree.nodes[: len(in_use)], np.flatnonzero(in_use)
    time, length = tree.state[0].tolist()
    require(0 <= time <= MOST_COUNT, "time")
    require(len(addresses) == 0 if length == 0 else 0 < length <= len(tree.path), "path")
    require(len(addresses) > 0 or len(nodes) == 1, "number of nodes")
    require_range(nodes["seen"], 0, time, "time of a node")
    require_range(nodes["depth"], 0, min(tree.depth, time), "depth of a node")
    require_range(nodes["byte"], 0, BYTES - 1, "byte of a node")
    parents = list_of_each(nodes["first_child"], nodes["next"], "list of children")
    is_child = in_use & (np.arange(len(nodes)) != ROOT)
    require((parents != NO_LIST) == is_child, "list of children")
    require(nodes["parent"] == np.maximum(parents, 0), "parent of a node")
    children, parents = nodes[is_child], parents[is_child]
    require(in_use[parents] & (nodes["depth"][parents] < children["depth"]), "parent of a node")
    _require_distinct(parents, children["byte"], "byte of a node")
    if length:
        path = tree.path[:length]
        require_range(path, ROOT, len(nodes) - 1, "path")
        require(path[0] == ROOT and in_use[ROOT] and nodes["depth"][ROOT] == 0, "root")
        require(nodes["parent"][path[1:]] == path[:-1], "path")
    return addresses


def _check_seating(model: Memoizer, addresses: Array) -> None:
    seating, nodes = model.seating, model.tree.nodes[addresses]
    in_use = _check_pool(seating.pool, seating.cells, "cells")
    # The next byte may add a dish and a table at each node of the path.
    require(in_use.sum() + 2 * len(model.tree.path) < len(seating.cells), "number of cells")
    cells = seating.cells[: len(in_use)]
    owners = list_of_each(nodes["first_dish"], cells["next"], "list of dishes")
    is_dish = owners != NO_LIST
    dishes, owners = cells[is_dish], owners[is_dish]
    require_range(dishes["symbol"], 0, BYTES - 1, "symbol of a dish")
    _require_distinct(owners, dishes["symbol"], "symbol of a dish")
    require((dishes["tables"] >= 1) & (dishes["tables"] <= dishes["customers"]), "seating")
    require_range(nodes["customers"], 0, model.most_customers, "seating")
    for name in ("customers", "tables"):
        require(np.bincount(owners, dishes[name], len(nodes)) == nodes[name], "seating")

    served = list_of_each(dishes["first_table"], cells["next"], "list of tables")
    is_table = served != NO_LIST
    require(is_dish.astype(int) + is_table == in_use, "list of tables")
    sizes, served = cells["customers"][is_table], served[is_table]
    if seating.keeps_sizes:
        require(sizes >= 2, "size of a table")
        require(np.bincount(served, minlength=len(dishes)) <= dishes["tables"], "list of tables")
        joined = np.bincount(served, sizes - 1, len(dishes))
        require(joined == dishes["customers"] - dishes["tables"], "size of a table")
    else:
        require(len(sizes) == 0, "list of tables")


def _require_distinct(owners: Array, symbols: Array, what: str) -> None:
    require(np.diff(np.sort(owners * BYTES + symbols)) != 0, what)
