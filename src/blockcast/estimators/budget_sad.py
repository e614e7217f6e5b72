"""Budget SAD by itself."""

from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, fields, record
from blockcast.checks import MAX_SEED, whole_number
from blockcast.compiled import Array, entry_kernel, kernel
from blockcast.estimators.reservoir import (
    MAX_STREAM,
    SEAT,
    budget_shares,
    check_growth,
    draw_seat,
    most_seats,
    offer,
    seated_count,
    seats_allowed,
    seats_taken,
)
from blockcast.estimators.rules import MAX_ALPHABET
from blockcast.hashing import uniform
from blockcast.predictor import Predictor

SIZES = fields(total=np.int64, discarded=np.int64)


class Budget(NamedTuple):
    alphabet: int
    growth: float
    sizes: Array
    seats: Array
    stream: Array


class BudgetSAD(Predictor):
    """SAD over a sample of the symbols that favours frequent ones (Bellemare, 2015).

    After t symbols it keeps at most ⌈growth × ⌈ln(t+1)⌉⌉ of them. `seed` fixes which.
    """

    def __init__(self, alphabet_size: int, growth: float = 4.0, seed: int = 0) -> None:
        size = whole_number("alphabet_size", alphabet_size, 1, MAX_ALPHABET)
        growth, seed = check_growth("growth", growth), whole_number("seed", seed, 0, MAX_SEED)
        super().__init__(size, {"alphabet_size": size, "growth": growth, "seed": seed})
        seats = np.zeros(most_seats(growth), SEAT)
        self._budget = Budget(size, growth, record(SIZES), seats, np.array([seed], np.uint64))

    @property
    def kept(self) -> list[int]:
        """The symbols in the reservoir."""
        seats = self._budget.seats
        return [int(symbol) for symbol in seats["symbol"][seats["gap"] != 0]]

    def _learn(self, symbols: Array, chances: Array) -> None:
        _learn_symbols(self._budget, symbols, chances)

    def _chance(self, symbol: int) -> float:
        return _symbol_chance(self._budget, symbol)

    def _draw(self, stream: Array) -> int:
        return _draw_symbol(self._budget, stream)

    def _contents(self) -> Contents:
        yield "sizes", self._budget.sizes
        yield "seats", self._budget.seats
        yield "stream", self._budget.stream


@entry_kernel
def _learn_symbols(budget: Budget, symbols: Array, chances: Array) -> None:
    sizes = budget.sizes[0]
    for index, symbol in enumerate(symbols):
        chances[index] = _symbol_chance(budget, symbol)
        if sizes.total < MAX_STREAM:
            sizes.total += 1
            allowed = seats_allowed(budget.growth, sizes.total)
            position = int(uniform(budget.stream) * sizes.total)
            count, _, _ = offer(budget.seats, allowed, np.uint64(symbol), position)
            sizes.discarded += count == 0


@entry_kernel
def _symbol_chance(budget: Budget, symbol: int) -> float:
    per_count, _, unseated = _shares(budget)
    return max(seated_count(budget.seats, symbol) * per_count, unseated)


@entry_kernel
def _draw_symbol(budget: Budget, stream: Array) -> int:
    per_count, escape, unseated = _shares(budget)
    if uniform(stream) >= escape:
        return draw_seat(budget.seats, 0.0, unseated / per_count, uniform(stream))
    while True:
        symbol = int(uniform(stream) * budget.alphabet)
        if seated_count(budget.seats, symbol) == 0:
            return symbol


@kernel
def _shares(budget: Budget) -> tuple[float, float, float]:
    """per_count, the escape, and one unseated symbol's part of it."""
    total, discarded = float(budget.sizes[0].total), float(budget.sizes[0].discarded)
    per_count, escape = budget_shares(budget.seats, total, discarded, float(budget.alphabet))
    return per_count, escape, escape / max(budget.alphabet - seats_taken(budget.seats), 1)
