"""The arrays of a tree: its nodes, an index to find them, and a heap for what they cannot hold.

A *leaf* stands for a whole subtree whose visits all had the same context. It points to a copy of
that context, and is opened when a visit needs its children. This changes no prediction.

The arrays are reserved at their full size and used from the front, so the operating system only
provides the memory that is needed. Nodes made together lie together, which the cache rewards.
"""

import numpy as np

from blockcast.estimators.reservoir import most_slots
from blockcast.estimators.rules import MAX_ALPHABET
from blockcast.kernels.arrays import Contents, fields, record, used_part
from blockcast.kernels.compiled import Array
from blockcast.kernels.structs import Struct
from blockcast.trees.plan import ESTIMATORS, MAX_RARITY, TreeConfig, make_plan

NO_SYMBOL = -1
ABSENT = 0  # the address of a node that stays empty
# Stored: these four decide how many nodes fit, and NODE and the heap are saved as they stand.
INDEX_LOAD = 0.6
_NODE_SHARE = 0.63  # of the memory, index included
_HEAP_SHARE = 0.35
_ROUTE_SHARE = 0.02

NODE = fields(
    key=np.uint64,  # the sum of the hashes of the values that lead to the node
    # The weight on the node's own estimator. A leaf needs none, and holds a negative number: a
    # fingerprint of the context below it.
    stop=np.float64,
    total=np.uint32,
    distinct=np.uint32,
    latest=np.uint32,  # the symbol seen last
    latest_count=np.uint32,
    spill=np.uint32,  # heap chunk with the counts, once there are two symbols
    # Heap chunk with a leaf's context, the weights of several children, or a reservoir of branches.
    link=np.uint32,
    streak=np.uint8,  # times running that `latest` was seen
    rarity=np.uint8,
    epoch=np.uint16,  # of the last visit
)
INDEX_ENTRY = fields(tag=np.uint32, node=np.uint32)
HEADER = fields(size=np.uint32, moved_to=np.uint32)
COUNT = fields(symbol=np.uint32, count=np.uint32)
VISIT = fields(
    estimate=np.float64,  # the estimator's probability for the symbol in question
    prediction=np.float64,  # the same, mixed with the children's
    weight=np.float64,  # the parent's weight on this visit
    stop=np.float64,
    node=np.uint32,
    plan=np.uint32,
    parent=np.uint32,
    first_child=np.uint32,
    children=np.uint32,
    opened_from=np.uint32,  # the stored context of a leaf that this visit opened
)
SIZES = fields(
    nodes=np.int64,  # addresses in use, ABSENT included
    heap=np.int64,  # cells in use
    created=np.int64,  # nodes ever made: the clock by which they age
    updates=np.int64,  # t in the paper
    filled=np.int64,  # whether anything was ever dropped for lack of memory
)
SETTINGS = fields(
    rule=np.int64,
    alphabet=np.float64,
    prior=np.float64,
    discount=np.float64,
    offset=np.float64,  # added to a seen symbol's count: the prior less the discount
    back_off=np.int64,
    switching=np.int64,
    growth=np.float64,
    branch_growth=np.float64,  # 0 without branch pruning
    seed=np.uint64,
    compacted_heap=np.int64,  # cells in use when branch pruning last compacted the heap
    headroom=np.int64,  # heap cells that one walk can need, tables of counts aside
    index_size=np.int64,  # entries in use; 0 until the index is built
)
# Rows of `Tree.shares`, which has a column for each visit.
TOTAL, DISTINCT, PER_COUNT, ESCAPE = range(4)


class Tree(Struct):
    plan: Array
    settings: Array
    sizes: Array
    nodes: Array
    # Four views of the heap's 8-byte cells. A chunk's address is that of the cell after its header.
    words: Array
    headers: Array
    counts: Array
    weights: Array
    # Ways to find nodes. They are not saved, and no result depends on them.
    node_index: Array
    routes: Array  # for each place, the address that each node of the plan had last time
    route_contexts: Array  # and the hash of the context then
    # Scratch space.
    context: Array
    hashes: Array
    hash_sums: Array
    keys: Array
    visits: Array
    shares: Array
    histogram: Array
    trail: Array

    def contents(self) -> Contents:
        yield "sizes", self.sizes
        yield "nodes", used_part(self.nodes, self.sizes["nodes"][0])
        yield "heap", used_part(self.words, self.sizes["heap"][0])


def make_tree(
    depth: int, config: TreeConfig, places: int, memory: int, alphabet: int = MAX_ALPHABET
) -> Tree:
    plan = make_plan(depth, config)
    capacity = int(memory * _NODE_SHARE / (NODE.itemsize + INDEX_ENTRY.itemsize / INDEX_LOAD))
    heap = np.zeros(int(memory * _HEAP_SHARE) // 8, np.uint64)
    routes = min(places, int(memory * _ROUTE_SHARE) // (4 * len(plan)))
    headroom = 2 * len(plan) + depth + 2
    if config.branch_growth is not None:
        headroom += depth * (2 * most_slots(config.branch_growth) + 1)
    if capacity < 4 * len(plan) or len(heap) < 4 * headroom or routes == 0:
        raise ValueError(f"the memory budget is too small for a tree with {config.skips} skips")
    rule, prior = ESTIMATORS[config.estimator]
    return Tree(
        plan=plan,
        settings=record(
            SETTINGS,
            rule=rule,
            alphabet=alphabet,
            prior=prior,
            discount=config.discount,
            offset=prior - config.discount,
            back_off=config.back_off,
            switching=config.switching,
            growth=config.growth,
            branch_growth=config.branch_growth or 0.0,
            seed=config.seed,
            headroom=headroom,
        ),
        sizes=record(SIZES, nodes=1),
        nodes=np.zeros(capacity, NODE),
        words=heap,
        headers=heap.view(HEADER),
        counts=heap.view(COUNT),
        weights=heap.view(np.float64),
        node_index=np.zeros(int(capacity / INDEX_LOAD) + 1, INDEX_ENTRY),
        routes=np.zeros((routes, len(plan)), np.uint32),
        route_contexts=np.zeros(routes, np.uint64),
        context=np.zeros(depth, np.uint64),
        hashes=np.zeros(depth + 1, np.uint64),
        hash_sums=np.zeros(depth + 1, np.uint64),
        keys=np.zeros(len(plan), np.uint64),
        visits=np.zeros(len(plan), VISIT),
        shares=np.ones((4, len(plan) + 8), np.float64),
        histogram=np.zeros(256 + MAX_RARITY, np.int64),
        trail=np.zeros(depth + 1, np.uint64),
    )
