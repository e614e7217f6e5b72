"""Saving, loading, pickling and copying, for a model that is a description and some arrays."""

import io
from abc import ABC, abstractmethod
from itertools import chain
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from blockcast.kernels.arrays import Contents
from blockcast.storage.files import PathLike, write_then_rename
from blockcast.storage.model_file import read_model, write_model


class Stored(ABC):
    _KIND: str  # the class, as files name it

    def save(self, path: PathLike) -> None:
        """Write the whole model. An existing file is replaced only on success."""
        save_with_extras(self, path, {}, iter(()))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved model, which carries on exactly as the original would."""
        with Path(path).open("rb") as file:
            return cls._read(file, str(path))

    def __reduce__(self) -> tuple[Any, ...]:
        file = io.BytesIO()
        write_model(file, self._description(), self._contents())
        return type(self)._from_bytes, (file.getvalue(),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = self._from_description(self._description())
        for (_, source), (_, target) in zip(self._contents(), twin._contents(), strict=True):
            target.view(np.uint8)[...] = source.view(np.uint8)
        return twin

    @abstractmethod
    def _contents(self) -> Contents: ...

    @abstractmethod
    def _check_loaded(self) -> None:
        """Raise ValueError if the contents could lead a kernel astray."""

    def _to_load(self) -> Contents:
        yield from self._contents()
        self._check_loaded()

    @abstractmethod
    def _description(self) -> dict[str, Any]: ...

    @abstractmethod
    def _rebuild(self, saved: dict[str, Any]) -> None:
        """Become an empty model that fits the description."""

    @classmethod
    def _from_description(cls, saved: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        model._rebuild(saved)
        return model

    @classmethod
    def _read(cls, file: IO[bytes], name: str) -> Self:
        return read_model(file, name, cls._from_description, cls._to_load, cls._KIND)

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        """Pickles name this method, so it must stay."""
        return cls._read(io.BytesIO(data), "the pickled model")


def save_with_extras(
    model: Stored, path: PathLike, notes: dict[str, Any], extras: Contents
) -> None:
    """Write a file that still opens as the model, with more in its manifest and its members."""
    with write_then_rename(path) as file:
        write_model(file, model._description() | notes, chain(model._contents(), extras))
