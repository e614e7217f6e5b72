"""The interface that all sequence predictors share."""

import io
import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.checks import whole_number, whole_numbers
from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array
from blockcast.kernels.random import generator_from
from blockcast.storage.model_file import read_model, write_model

Symbol = int | np.integer[Any]
BATCH = 512  # symbols a call: Ctrl-C is only noticed between calls


class Predictor(ABC):
    """Predicts the next of a sequence of integers below `alphabet_size`. Losses are in bits."""

    _LACKED: tuple[tuple[str, Any], ...] = ()  # arguments that older pickles lack, and their values

    def __init__(self, alphabet_size: int, arguments: dict[str, Any]) -> None:
        self._alphabet_size, self._arguments = alphabet_size, arguments

    @property
    def alphabet_size(self) -> int:
        return self._alphabet_size

    def update(self, symbol: Symbol) -> float:
        """Score the next symbol, and learn from it."""
        return float(self.update_many([self._check(symbol)])[0])

    def update_many(self, symbols: ArrayLike | bytes) -> NDArray[np.float64]:
        """`update` on each symbol in turn, in compiled code."""
        checked = whole_numbers("symbols", symbols, self._alphabet_size)
        chances = np.empty(len(checked))
        for start in range(0, len(checked), BATCH):
            self._learn(checked[start : start + BATCH], chances[start : start + BATCH])
        return 0.0 - np.log2(chances)

    def log_loss(self, symbol: Symbol) -> float:
        """Score the next symbol. Changes nothing."""
        return 0.0 - math.log2(self._chance(self._check(symbol)))

    def sample(self, rng: np.random.Generator) -> int:
        """Draw the next symbol. Changes nothing but `rng`."""
        return self._draw(generator_from(rng))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"

    def __reduce__(self) -> tuple[Any, ...]:
        file = io.BytesIO()
        write_model(file, {"arguments": self._arguments}, self._contents())
        return type(self)._from_bytes, (file.getvalue(),)

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        """Pickles name this method, so it must stay."""

        name = f"the pickled {cls.__name__}"
        return read_model(io.BytesIO(data), name, cls._from_description, cls._to_load)

    @classmethod
    def _from_description(cls, saved: dict[str, Any]) -> Self:
        return cls(**dict(cls._LACKED) | saved["arguments"])

    def _to_load(self) -> Contents:
        yield from self._contents()
        self._check_loaded()

    def _check(self, symbol: Symbol) -> int:
        return whole_number("symbol", symbol, 0, self._alphabet_size - 1)

    @abstractmethod
    def _learn(self, symbols: Array, chances: Array) -> None:
        """Learn the symbols, and fill in the probability that each had."""

    @abstractmethod
    def _chance(self, symbol: int) -> float: ...

    @abstractmethod
    def _draw(self, generator: Array) -> int: ...

    @abstractmethod
    def _contents(self) -> Contents: ...

    def _check_loaded(self) -> None:  # noqa: B027
        """Raise ValueError if the contents could lead a kernel astray."""
