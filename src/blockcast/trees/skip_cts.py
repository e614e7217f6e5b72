"""`SkipCTS`: the tree by itself, over a finite alphabet and any integer context."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.checks import MAX_SEED, memory_budget, reserving, whole_number, whole_numbers
from blockcast.estimators.reservoir import check_growth
from blockcast.estimators.rules import BUDGET_SAD, MAX_ALPHABET
from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array, entry_kernel, kernel, signed
from blockcast.kernels.random import generator_from, uniform
from blockcast.predictor import BATCH, Predictor, Symbol
from blockcast.trees.branches import answering_visit, prune_branches
from blockcast.trees.counts import count_of, symbol_at
from blockcast.trees.integrity import check_tree
from blockcast.trees.plan import MAX_DEPTH, TreeConfig
from blockcast.trees.switching import learn, mix
from blockcast.trees.tree import DISTINCT, ESCAPE, PER_COUNT, Tree, make_tree
from blockcast.trees.walk import walk

_BEFORE_THE_START = -1
_SCORE, _LEARN, _DRAW = range(3)


class SkipCTS(Predictor):
    """Skip Context Tree Switching (Bellemare, Veness and Talvitie, 2014), and its relatives.

    A context is `depth` integers, the most telling first. Where none is given, it is the symbols
    learned last, newest first, with −1 before the start.

    Args:
        skips: 0, 1 or 2 runs of the context that the tree may ignore. 0 is CTS.
        switching: False weights instead, which gives SkipCTW, or CTW with no skips.
        estimator: at the nodes: "sad", "kt", "sparse_dirichlet" or "budget_sad".
        growth: of Budget SAD's reservoir.
        branch_growth: if given, a node visited t times keeps ⌈branch_growth × ⌈ln(t+1)⌉⌉ children,
            chosen by reservoir sampling. Needs skips=0.
        memory: the budget. When it is full, the least useful nodes are dropped.
        seed: fixes the reservoirs.
    """

    def __init__(
        self,
        alphabet_size: int,
        depth: int,
        *,
        skips: int = 1,
        switching: bool = True,
        estimator: str = "sad",
        growth: float = 4.0,
        branch_growth: float | None = None,
        memory: int | str = "2GB",
        seed: int = 0,
    ) -> None:
        size = whole_number("alphabet_size", alphabet_size, 1, MAX_ALPHABET)
        depth, budget = whole_number("depth", depth, 1, MAX_DEPTH), memory_budget(memory)
        if not isinstance(switching, bool | np.bool_):
            raise TypeError(f"switching must be True or False, not {switching!r}")
        if branch_growth is not None:
            branch_growth = check_growth("branch_growth", branch_growth)
        options: dict[str, Any] = {
            "skips": whole_number("skips", skips, 0),
            "switching": bool(switching),
            "estimator": estimator,
            "growth": check_growth("growth", growth),
            "branch_growth": branch_growth,
            "seed": whole_number("seed", seed, 0, MAX_SEED),
        }
        super().__init__(size, {"alphabet_size": size, "depth": depth, "memory": budget} | options)
        with reserving(memory):
            self._tree = make_tree(depth, TreeConfig(**options), 1, budget, size)
        self._recent = np.full(depth, _BEFORE_THE_START, np.int64)

    @property
    def nodes(self) -> int:
        """How many are stored. A subtree whose visits all had one context is stored as one."""
        return int(self._tree.sizes["nodes"][0]) - 1

    @property
    def memory_used(self) -> int:
        """The bytes of the budget that are in use."""
        index = self._tree.settings["index_size"][0] * self._tree.node_index.itemsize
        return int(index + sum(array.nbytes for _, array in self._tree.contents()))

    def update(self, symbol: Symbol, context: ArrayLike | None = None) -> float:
        """Score the next symbol, and learn from it."""
        contexts = None if context is None else self._check_contexts(context, ())[None]
        return float(self.update_many([self._check(symbol)], contexts)[0])

    def update_many(
        self, symbols: ArrayLike | bytes, contexts: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """`update` on each symbol in turn, with `contexts` of shape (symbols, depth)."""
        if contexts is None:
            return super().update_many(symbols)
        checked = whole_numbers("symbols", symbols, self._alphabet_size)
        rows, chances = self._check_contexts(contexts, (len(checked),)), np.empty(len(checked))
        for start in range(0, len(checked), BATCH):
            batch = slice(start, start + BATCH)
            self._learn(checked[batch], chances[batch], rows[batch])
        return 0.0 - np.log2(chances)

    def log_loss(self, symbol: Symbol, context: ArrayLike | None = None) -> float:
        """Score the next symbol. Changes nothing."""
        return 0.0 - math.log2(self._chance(self._check(symbol), context))

    def sample(self, rng: np.random.Generator, context: ArrayLike | None = None) -> int:
        """Draw the next symbol. Changes nothing but `rng`."""
        rows = self._one_context(context)
        return self._draw(generator_from(rng), rows)

    def _learn(self, symbols: Array, chances: Array, contexts: Array | None = None) -> None:
        depth = len(self._recent)
        newest_first = np.concatenate([symbols[::-1], self._recent])
        if contexts is None:
            contexts = newest_first[np.arange(len(symbols), 0, -1)[:, None] + np.arange(depth)]
        self._recent[:] = newest_first[:depth]
        _run(self._tree, _LEARN, contexts, symbols, chances, np.zeros(1, np.uint64))

    def _chance(self, symbol: int, context: ArrayLike | None = None) -> float:
        symbols, chances, generator = (
            np.array([symbol], np.int64),
            np.empty(1),
            np.zeros(1, np.uint64),
        )
        _run(self._tree, _SCORE, self._one_context(context), symbols, chances, generator)
        return float(chances[0])

    def _draw(self, generator: Array, contexts: Array | None = None) -> int:
        symbols = np.zeros(1, np.int64)
        contexts = self._recent[None] if contexts is None else contexts
        _run(self._tree, _DRAW, contexts, symbols, np.empty(1), generator)
        return int(symbols[0])

    def _contents(self) -> Contents:
        yield "recent", self._recent
        yield "compacted_heap", self._tree.settings["compacted_heap"]
        yield from self._tree.contents()

    def _check_loaded(self) -> None:
        check_tree(self._tree, self._alphabet_size)

    def _one_context(self, context: ArrayLike | None) -> Array:
        return (self._recent if context is None else self._check_contexts(context, ()))[None]

    def _check_contexts(self, contexts: ArrayLike, rows: tuple[int, ...]) -> Array:
        array, shape = np.asarray(contexts), (*rows, len(self._recent))
        if array.dtype.kind not in "iub" and array.size:
            raise TypeError(f"a context must hold integers of up to 64 bits, not {array.dtype}")
        if array.shape != shape:
            raise ValueError(f"the context must have shape {shape}, not {array.shape}")
        return array.astype(np.int64, order="C")


@entry_kernel
def _run(
    tree: Tree, job: int, contexts: Array, symbols: Array, chances: Array, generator: Array
) -> None:
    """One function for all jobs, so that the walk compiles once."""
    for index in range(len(symbols)):
        for variable in range(len(tree.context)):
            tree.context[variable] = contexts[index, variable]
        length = walk(tree, 0, job == _LEARN)
        if job == _DRAW:
            chosen = answering_visit(tree, _draw_visit(tree, generator))
            symbols[index] = _draw_at(tree, chosen, generator)
            continue
        chances[index] = _predict(tree, length, symbols[index])
        if job == _LEARN:
            learn(tree, length, symbols[index])
            if tree.settings[0].branch_growth:
                prune_branches(tree, length)


@kernel
def _predict(tree: Tree, length: int, symbol: int) -> float:
    settings = tree.settings[0]
    for index in range(length):
        visit = tree.visits[index]
        count = count_of(tree, tree.nodes[visit.node], symbol)
        visit.estimate = (count + settings.offset) * tree.shares[PER_COUNT, index] if count else 0.0
        if count == 0 or settings.rule == BUDGET_SAD:
            visit.estimate = max(visit.estimate, _unseen_chance(tree, index))
        visit.estimate = tree.visits[answering_visit(tree, index)].estimate
        visit.prediction = visit.stop * visit.estimate
    return mix(tree, length)


@kernel
def _unseen_chance(tree: Tree, index: int) -> float:
    unseen = tree.settings[0].alphabet - tree.shares[DISTINCT, index]
    return float(tree.shares[ESCAPE, index] / max(unseen, 1.0))


@kernel
def _draw_visit(tree: Tree, generator: Array) -> int:
    """Go down from the root by the weights, until a node's own estimator is chosen."""
    index = 0
    while True:
        visit = tree.visits[index]
        left = uniform(generator) - visit.stop
        if left < 0:
            return index
        first = signed(visit.first_child)
        for index in range(first, first + signed(visit.children)):
            left -= tree.visits[index].weight
            if left < 0:
                break


@kernel
def _draw_at(tree: Tree, index: int, generator: Array) -> int:
    node = tree.nodes[tree.visits[index].node]
    if uniform(generator) >= tree.shares[ESCAPE, index]:
        least = _unseen_chance(tree, index) / tree.shares[PER_COUNT, index]
        return symbol_at(tree, node, uniform(generator), least)
    while True:
        symbol = int(uniform(generator) * tree.settings[0].alphabet)
        if count_of(tree, node, symbol) == 0:
            return symbol
