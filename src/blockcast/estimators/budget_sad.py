"""Budget SAD by itself."""

from typing import NamedTuple

import numpy as np

from blockcast.checks import MAX_SEED, whole_number
from blockcast.estimators.integrity import is_budget_sound
from blockcast.estimators.reservoir import (
    MAX_STREAM,
    SLOT,
    budget_shares,
    check_growth,
    draw_slot,
    kept_count,
    most_slots,
    offer,
    slots_allowed,
    slots_taken,
)
from blockcast.estimators.rules import MAX_ALPHABET
from blockcast.kernels.arrays import Contents, fields, record
from blockcast.kernels.compiled import Array, entry_kernel, kernel
from blockcast.kernels.random import uniform
from blockcast.predictor import Predictor
from blockcast.storage.integrity import require

SIZES = fields(total=np.int64, discarded=np.int64)


class Budget(NamedTuple):
    alphabet: int
    growth: float
    sizes: Array
    slots: Array
    generator: Array


class BudgetSAD(Predictor):
    """SAD over a sample of the symbols that favours frequent ones (Bellemare, 2015).

    After t symbols it keeps at most ⌈growth × ⌈ln(t+1)⌉⌉ of them. `seed` fixes which.
    """

    def __init__(self, alphabet_size: int, growth: float = 4.0, seed: int = 0) -> None:
        size = whole_number("alphabet_size", alphabet_size, 1, MAX_ALPHABET)
        growth, seed = check_growth("growth", growth), whole_number("seed", seed, 0, MAX_SEED)
        super().__init__(size, {"alphabet_size": size, "growth": growth, "seed": seed})
        slots = np.zeros(most_slots(growth), SLOT)
        self._budget = Budget(size, growth, record(SIZES), slots, np.array([seed], np.uint64))

    @property
    def kept(self) -> list[int]:
        """The symbols in the reservoir."""
        slots = self._budget.slots
        return [int(symbol) for symbol in slots["symbol"][slots["gap"] != 0]]

    def _learn(self, symbols: Array, chances: Array) -> None:
        _learn_symbols(self._budget, symbols, chances)

    def _chance(self, symbol: int) -> float:
        return _symbol_chance(self._budget, symbol)

    def _draw(self, generator: Array) -> int:
        return _draw_symbol(self._budget, generator)

    def _contents(self) -> Contents:
        yield "sizes", self._budget.sizes
        yield "seats", self._budget.slots
        yield "stream", self._budget.generator

    def _check_loaded(self) -> None:
        total, discarded = self._budget.sizes[0].tolist()
        require(total <= MAX_STREAM, "total of the counts")
        require(
            is_budget_sound(self._budget.slots, total, discarded, self._alphabet_size), "reservoir"
        )


@entry_kernel
def _learn_symbols(budget: Budget, symbols: Array, chances: Array) -> None:
    sizes = budget.sizes[0]
    for index, symbol in enumerate(symbols):
        chances[index] = _symbol_chance(budget, symbol)
        if sizes.total < MAX_STREAM:
            sizes.total += 1
            allowed = slots_allowed(budget.growth, sizes.total)
            position = int(uniform(budget.generator) * sizes.total)
            count, _, _ = offer(budget.slots, allowed, np.uint64(symbol), position)
            sizes.discarded += count == 0


@entry_kernel
def _symbol_chance(budget: Budget, symbol: int) -> float:
    per_count, _, not_kept = _shares(budget)
    return max(kept_count(budget.slots, symbol) * per_count, not_kept)


@entry_kernel
def _draw_symbol(budget: Budget, generator: Array) -> int:
    per_count, escape, not_kept = _shares(budget)
    if uniform(generator) >= escape:
        return draw_slot(budget.slots, 0.0, not_kept / per_count, uniform(generator))
    while True:
        symbol = int(uniform(generator) * budget.alphabet)
        if kept_count(budget.slots, symbol) == 0:
            return symbol


@kernel
def _shares(budget: Budget) -> tuple[float, float, float]:
    """per_count, the escape, and the part of it for one symbol not kept."""
    total, discarded = float(budget.sizes[0].total), float(budget.sizes[0].discarded)
    per_count, escape = budget_shares(budget.slots, total, discarded, float(budget.alphabet))
    return per_count, escape, escape / max(budget.alphabet - slots_taken(budget.slots), 1)
