"""`Deplump`: the sequence memoizer by itself."""

import dataclasses

import numpy as np

from blockcast.checks import reserving
from blockcast.compression.coder import make_encoder
from blockcast.compression.integrity import check_memoizer
from blockcast.compression.memoizer import BYTES, make_memoizer
from blockcast.compression.settings import MemoizerSettings
from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array
from blockcast.predictor import Predictor

_PAPER = MemoizerSettings()


class Deplump(Predictor):
    """Predicts bytes in constant memory and linear time (Bartlett and Wood, 2011).

    Args:
        depth: the longest context, in bytes.
        nodes: the most contexts kept. Past that, random leaves are removed.
        window: a context not met within this many bytes is forgotten.
        count_limit: the most observations that one context keeps.
        learning_rate: of the discounts.
        seed: fixes the seating and the removals.
        table_sizes: keep them, which is exact, but slows down and loses nodes on long streams.
    """

    _LACKED = (("table_sizes", True),)

    def __init__(
        self,
        *,
        depth: int = _PAPER.depth,
        nodes: int = _PAPER.nodes,
        window: int = _PAPER.window,
        count_limit: int = _PAPER.count_limit,
        learning_rate: float = _PAPER.learning_rate,
        seed: int = _PAPER.seed,
        table_sizes: bool = _PAPER.table_sizes,
    ) -> None:
        settings = MemoizerSettings(
            depth, nodes, window, count_limit, learning_rate, seed, table_sizes
        )
        super().__init__(BYTES, dataclasses.asdict(settings))
        with reserving(f"{nodes:,} nodes", "lower nodes and window"):
            self._model = make_memoizer(settings)

    @property
    def nodes(self) -> int:
        """How many contexts are kept now."""
        return int(self._model.tree.pool["used"][0])

    def _learn(self, symbols: Array, chances: Array) -> None:
        self._model.code(make_encoder(0), symbols.astype(np.uint8), chances)

    def _chance(self, symbol: int) -> float:
        return float(self._model.chances[BYTES + symbol])

    def _draw(self, generator: Array) -> int:
        return int(np.random.default_rng(generator).choice(BYTES, p=self._model.chances[BYTES:]))

    def _contents(self) -> Contents:
        return self._model.contents()

    def _check_loaded(self) -> None:
        check_memoizer(self._model)
