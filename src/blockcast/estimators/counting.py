"""Estimators that keep every symbol's count."""

from typing import Literal, NamedTuple

import numpy as np

from blockcast.checks import real_number, whole_number
from blockcast.estimators import rules
from blockcast.estimators.integrity import check_counts
from blockcast.estimators.rules import MAX_ALPHABET, rule_shares
from blockcast.kernels.arrays import Contents, fields, record
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel
from blockcast.kernels.hashing import GOLDEN, bucket
from blockcast.kernels.random import uniform
from blockcast.predictor import Predictor
from blockcast.storage.integrity import require

_MAX_WEIGHTED_ALPHABET = 2**20
_LEAST_PRIOR, _MOST_PRIOR = 1e-12, 1e12

ENTRY = fields(symbol=np.int64, count=np.int64)
SIZES = fields(total=np.int64, distinct=np.int64, entries=np.int64)


class Counts(NamedTuple):
    rule: int
    prior: float
    alphabet: int
    sizes: Array
    entries: Array  # a hash table, at most half full


class _CountingEstimator(Predictor):
    def __init__(
        self, alphabet_size: int, rule: int, prior: float, /, **arguments: float | str
    ) -> None:
        size = whole_number("alphabet_size", alphabet_size, 1, MAX_ALPHABET)
        super().__init__(size, {"alphabet_size": size, **arguments})
        self._counts = Counts(rule, prior, size, record(SIZES, entries=2), np.zeros(2, ENTRY))

    def _learn(self, symbols: Array, chances: Array) -> None:
        sizes, old = self._counts.sizes[0], self._counts.entries
        needed = 2 * min(sizes["distinct"] + len(symbols), self._alphabet_size)
        if needed > len(old):
            sizes["entries"] = 2 * needed
            self._counts = self._counts._replace(entries=np.zeros(2 * needed, ENTRY))
            _move_entries(old, self._counts)
        _learn_symbols(self._counts, symbols, chances)

    def _chance(self, symbol: int) -> float:
        return _symbol_chance(self._counts, symbol)

    def _draw(self, generator: Array) -> int:
        return _draw_symbol(self._counts, generator)

    def _contents(self) -> Contents:
        yield "sizes", self._counts.sizes
        if (length := self._counts.sizes["entries"][0]) != len(self._counts.entries):  # loading
            require(2 <= length <= 4 * self._alphabet_size, "size of the table of counts")
            self._counts = self._counts._replace(entries=np.zeros(length, ENTRY))
        yield "entries", self._counts.entries

    def _check_loaded(self) -> None:
        check_counts(self._counts.sizes, self._counts.entries, self._alphabet_size)


class Dirichlet(_CountingEstimator):
    """Adds `prior` to every symbol's count.

    Besides a number, it may be "kt" (½), "laplace" (1), "perks" (one over the alphabet's size), or
    "adaptive": SAD's escape mass spread over the alphabet (Hutter, 2013).
    """

    def __init__(
        self,
        alphabet_size: int,
        prior: float | Literal["kt", "laplace", "perks", "adaptive"] = "kt",
    ) -> None:
        size = whole_number("alphabet_size", alphabet_size, 1, MAX_ALPHABET)
        named = {"kt": 0.5, "laplace": 1.0, "perks": 1 / size, "adaptive": 0.0}
        if isinstance(prior, str) and prior in named:
            rule = rules.ADAPTIVE_DIRICHLET if prior == "adaptive" else rules.DIRICHLET
            super().__init__(size, rule, named[prior], prior=prior)
        else:
            what = f"{', '.join(map(repr, named))} or a number"
            number = real_number("prior", prior, _LEAST_PRIOR, _MOST_PRIOR, what)
            super().__init__(size, rules.DIRICHLET, number, prior=number)


class SAD(_CountingEstimator):
    """Sparse Adaptive Dirichlet (Hutter, 2013): for a few symbols out of a large alphabet."""

    def __init__(self, alphabet_size: int) -> None:
        super().__init__(alphabet_size, rules.SAD, 0.0)


class SparseDirichlet(_CountingEstimator):
    """Sparse Sequential Dirichlet (Veness and Hutter, 2012): KT, with an escape of 1/(n+1)."""

    def __init__(self, alphabet_size: int) -> None:
        super().__init__(alphabet_size, rules.SPARSE_DIRICHLET, 0.5)


class SubAlphabetWeighting(_CountingEstimator):
    """The Bayesian mixture of KT over all sub-alphabets. A step takes time linear in their size."""

    def __init__(self, alphabet_size: int) -> None:
        size = whole_number("alphabet_size", alphabet_size, 1, _MAX_WEIGHTED_ALPHABET)
        super().__init__(size, rules.SUB_ALPHABET, 0.5)


@entry_kernel
def _learn_symbols(counts: Counts, symbols: Array, chances: Array) -> None:
    sizes = counts.sizes[0]
    for index, symbol in enumerate(symbols):
        chances[index] = _symbol_chance(counts, symbol)
        entry = _find_entry(counts, symbol)
        sizes.distinct += entry.count == 0
        sizes.total += 1
        entry.symbol, entry.count = symbol, entry.count + 1


@entry_kernel
def _symbol_chance(counts: Counts, symbol: int) -> float:
    prior, per_count, escape = _shares(counts)
    count = _find_entry(counts, symbol).count
    if count != 0:
        return float((count + prior) * per_count)
    return float(escape / (counts.alphabet - counts.sizes[0].distinct))


@entry_kernel
def _draw_symbol(counts: Counts, generator: Array) -> int:
    prior, per_count, escape = _shares(counts)
    left, symbol = uniform(generator) - escape, 0
    if left >= 0:
        for entry in counts.entries:
            if entry.count != 0 and left >= 0:
                symbol, left = entry.symbol, left - (entry.count + prior) * per_count
        return symbol
    while True:
        symbol = int(uniform(generator) * counts.alphabet)
        if _find_entry(counts, symbol).count == 0:
            return symbol


@entry_kernel
def _move_entries(old: Array, counts: Counts) -> None:
    for entry in old:
        if entry.count != 0:
            moved = _find_entry(counts, entry.symbol)
            moved.symbol, moved.count = entry.symbol, entry.count


@kernel
def _shares(counts: Counts) -> tuple[float, float, float]:
    total, distinct = float(counts.sizes[0].total), float(counts.sizes[0].distinct)
    return rule_shares(counts.rule, counts.prior, total, distinct, float(counts.alphabet))


@kernel
def _find_entry(counts: Counts, symbol: int) -> Record:
    """The symbol's entry, or else a free one."""
    entries = counts.entries
    index = bucket(np.uint64(symbol) * GOLDEN, len(entries))
    while entries[index].count != 0 and entries[index].symbol != symbol:
        index = (index + 1) % len(entries)
    return entries[index]
