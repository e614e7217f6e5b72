"""Finding and adding nodes, and taking chunks from the heap."""

import numpy as np

from blockcast.kernels.compiled import Hash, kernel, large_kernel, span
from blockcast.kernels.hashing import bucket
from blockcast.kernels.intrinsics import prefetch
from blockcast.trees.tree import ABSENT, INDEX_LOAD, Tree

_PREFETCH_DISTANCE = 24


@kernel
def prefetch_index(tree: Tree, key: Hash) -> None:
    prefetch(tree.node_index, bucket(key, tree.settings[0].index_size))


@kernel
def prefetch_node(tree: Tree, address: int) -> None:
    # A node often straddles two cache lines.
    prefetch(tree.nodes, address)
    prefetch(tree.nodes, address + 1)


@kernel
def find_node(tree: Tree, key: Hash, verify: bool) -> int:
    """The node's address, or ABSENT. Unverified, it may be wrong, but touches no node."""
    size = tree.settings[0].index_size
    slot = bucket(key, size)
    while True:
        entry = tree.node_index[np.uint64(slot)]
        if entry.node == ABSENT or (
            entry.tag == np.uint32(key) and (not verify or tree.nodes[entry.node].key == key)
        ):
            return int(entry.node)
        slot = slot + 1 if slot + 1 < size else 0


@kernel
def add_node(tree: Tree, key: Hash, original: int) -> int:
    """A copy of the node at `original` under a new key. The caller has made sure that it fits."""
    sizes = tree.sizes[0]
    address = np.uint32(sizes.nodes)
    sizes.nodes += 1
    sizes.created += 1
    tree.nodes[address] = tree.nodes[original]
    tree.nodes[address].key = key
    _index_node(tree, int(address))
    return int(address)


@large_kernel
def rebuild_index(tree: Tree) -> None:
    """Size the index for the nodes to grow threefold, and enter them all."""
    count = tree.sizes[0].nodes
    size = min(int(3 * (count + 2 * len(tree.plan)) / INDEX_LOAD), len(tree.node_index))
    tree.settings[0].index_size = size
    for slot in span(0, size):
        tree.node_index[slot].tag = tree.node_index[slot].node = ABSENT
    for address in range(1, count):
        prefetch_index(tree, tree.nodes[min(address + _PREFETCH_DISTANCE, count - 1)].key)
        _index_node(tree, address)


@kernel
def _index_node(tree: Tree, address: int) -> None:
    key, size = tree.nodes[address].key, tree.settings[0].index_size
    slot = bucket(key, size)
    while tree.node_index[np.uint64(slot)].node != ABSENT:
        slot = slot + 1 if slot + 1 < size else 0
    entry = tree.node_index[np.uint64(slot)]
    entry.tag, entry.node = np.uint32(key), address


@kernel
def remove_node(tree: Tree, address: int) -> None:
    """The last node moves into its place."""
    index, size = tree.node_index, tree.settings[0].index_size
    hole = _slot_of(tree, address)
    slot = (hole + 1) % size
    # Pull back each later entry that the hole would cut off from its home.
    while index[slot].node != ABSENT:
        home = bucket(tree.nodes[index[slot].node].key, size)
        if (slot - home) % size >= (slot - hole) % size:
            index[hole], hole = index[slot], slot
        slot = (slot + 1) % size
    index[hole].tag = index[hole].node = ABSENT

    last = tree.sizes[0].nodes = tree.sizes[0].nodes - 1
    if last != address:
        index[_slot_of(tree, last)].node = address
        tree.nodes[address] = tree.nodes[last]
    tree.nodes[last].key = 0  # or a route would take the copy for the node


@kernel
def _slot_of(tree: Tree, address: int) -> int:
    size = tree.settings[0].index_size
    slot = bucket(tree.nodes[address].key, size)
    while tree.node_index[slot].node != address:
        slot = (slot + 1) % size
    return slot


@kernel
def current_epoch(tree: Tree) -> int:
    """Time in the units by which nodes age: 256 epochs create a full tree's worth."""
    return int(tree.sizes[0].created * (256 / len(tree.nodes))) & 0xFFFF


@kernel
def allocate(tree: Tree, size: int) -> int:
    """A zeroed chunk of `size` cells. The caller has made sure that it fits."""
    chunk: int = tree.sizes[0].heap + 1
    tree.sizes[0].heap = chunk + size
    for cell in span(chunk - 1, chunk + size):
        tree.words[cell] = 0
    tree.headers[chunk - 1].size = size
    return chunk


@kernel
def heap_has_room(tree: Tree, size: int) -> bool:
    fits: bool = tree.sizes[0].heap + size + 1 + tree.settings[0].headroom <= len(tree.words)
    if not fits:
        tree.sizes[0].filled = 1
    return fits
