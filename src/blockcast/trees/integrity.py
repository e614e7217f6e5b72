"""What must hold of a loaded tree."""

import numpy as np

from blockcast.estimators.integrity import is_budget_sound
from blockcast.estimators.reservoir import slots_taken
from blockcast.estimators.rules import BUDGET_SAD
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel, signed
from blockcast.storage.integrity import (
    MOST_COUNT,
    buckets,
    require,
    require_range,
    require_zeros,
)
from blockcast.trees.leaves import is_leaf
from blockcast.trees.pixel_trees import PixelTrees
from blockcast.trees.reservoirs import reservoir_at, reservoir_cells
from blockcast.trees.tree import Tree

# What a cell of the heap is the address of. Only leaves share their chunks.
_NO_CHUNK, _UNCLAIMED, _OWNED, _SHARED = range(4)
_MOST_WEIGHT = 1.001  # with room for rounding
_LONGEST_PROBE = 1000  # in a half-empty index. Honest keys need a few dozen at most


def check_tree(tree: Tree, symbols: int) -> None:
    sizes = tree.sizes[0]
    require(sizes["nodes"] >= 1, "number of nodes")
    for clock in ("created", "updates"):
        require_range(tree.sizes[clock], 0, MOST_COUNT, "clock of a tree")
    require_range(tree.settings["compacted_heap"], 0, len(tree.words), "size of a heap")
    require_zeros(tree.nodes[:1], "first node of a tree")
    chunks = np.zeros(sizes["heap"], np.uint8)
    require(_find_chunks(tree.headers, chunks), "chunk in a tree's heap")
    require(_are_nodes_sound(tree, chunks, symbols), "node of a tree")
    # Keys chosen to collide would make building the index take quadratic time.
    loads = np.bincount(buckets(tree.nodes["key"][: sizes["nodes"]], sizes["nodes"]))
    queue = np.cumsum(np.append(0, loads - 2))
    require(queue - np.minimum.accumulate(queue) <= _LONGEST_PROBE, "keys in a tree")


def check_pixel_trees(trees: PixelTrees) -> None:
    used = int(trees.used[0])
    require(np.count_nonzero(trees.addresses) == used - 1, "number of nodes")
    require(trees.addresses.max() < used, "address of a node")
    nodes = trees.nodes[:used]
    require_range(nodes["stop"], -0.5, 0.5, "weight of a node")
    require_range(nodes["counts"], 0, MOST_COUNT, "count of a level")
    require(nodes["counts"].sum(axis=1) == nodes["total"], "total of the counts")


@entry_kernel
def _find_chunks(headers: Array, chunks: Array) -> bool:
    cell = 0
    while cell + 1 < len(chunks):
        if headers[cell].size == 0 or headers[cell].moved_to != 0:
            return False
        chunks[cell + 1] = _UNCLAIMED
        cell += headers[cell].size + 1
    return cell == len(chunks)


@entry_kernel
def _are_nodes_sound(tree: Tree, chunks: Array, symbols: int) -> bool:
    for node in tree.nodes[1 : tree.sizes[0].nodes]:
        if not (
            max(node.latest_count, node.distinct) <= node.total
            and (node.total == 0 or (node.distinct != 0 and node.latest < symbols))
            and -np.inf < node.stop <= _MOST_WEIGHT
            and _is_spill_sound(tree, chunks, node, symbols)
            and _is_link_sound(tree, chunks, node)
        ):
            return False
    return True


@kernel
def _claim(tree: Tree, chunks: Array, chunk: int, use: int) -> int:
    """The chunk's size, or 0 if it is no chunk, or is taken."""
    if chunk >= len(chunks) or not (chunks[chunk] == _UNCLAIMED or chunks[chunk] == use == _SHARED):
        return 0
    chunks[chunk] = use
    return signed(tree.headers[chunk - 1].size)


@kernel
def _is_reservoir(size: int) -> bool:
    return size >= reservoir_cells(1) and size == reservoir_cells(size // 2)


@kernel
def _is_spill_sound(tree: Tree, chunks: Array, node: Record, symbols: int) -> bool:
    if node.spill == 0:
        return bool(node.distinct <= 1)
    size, has_latest = _claim(tree, chunks, node.spill, _OWNED), False
    if tree.settings[0].rule == BUDGET_SAD:
        if not _is_reservoir(size):
            return False
        slots, discarded = reservoir_at(tree, node.spill), signed(tree.words[node.spill])
        for slot in slots[: slots_taken(slots)]:
            has_latest |= slot.symbol == node.latest
        return has_latest and is_budget_sound(slots, signed(node.total), discarded, symbols)
    distinct = 0
    for entry in tree.counts[node.spill : node.spill + size]:
        if entry.count != 0:
            if entry.symbol >= symbols:
                return False
            distinct, has_latest = distinct + 1, has_latest or entry.symbol == node.latest
    return size >= 2 and size & size - 1 == 0 and node.distinct == distinct + (not has_latest)


@kernel
def _is_link_sound(tree: Tree, chunks: Array, node: Record) -> bool:
    if node.link == 0:
        return True
    if is_leaf(node):
        return _claim(tree, chunks, node.link, _SHARED) == len(tree.hashes)
    size = _claim(tree, chunks, node.link, _OWNED)
    if tree.settings[0].branch_growth:
        return _is_reservoir(size)
    for weight in tree.weights[node.link : node.link + size]:
        if not 0 <= weight <= _MOST_WEIGHT:
            return False
    return size >= 2
