"""Random changes to arrays, JSON, bytes and text, which favour the edges of ranges."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

_INTEGERS = (0, 1, 2, 3, -1, -2, 64, 255, 256, 4097, 2**15, 2**16, 2**31, 2**32 - 1, 2**62, 2**63)
_FLOATS = (0.0, -1.0, 0.5, 1.0, 2.0, 1e-30, 1e11, -1e11, 1e38, np.inf, -np.inf, np.nan)
_ODD_VALUES: tuple[Any, ...] = (None, True, "", "x", [], {}, [[]], [1], {"x": 1}, 10**400)
_ODD_WORDS = (
    *map(str, (*_INTEGERS, *_FLOATS)), "9" * 5000, "[" * 2000, "", " ", "\n", "\r", "\0", "\ufeff",
    ",", ";", "\t", '"', "#", "[]", "{}", "[[1]]", "true", "2020-01-01", "#N/A", "²", '"1e999GB"',
)  # fmt: skip

_Item = TypeVar("_Item")


class Target(ABC):
    """A parser, and a way to write wrong files for it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "case"

    @abstractmethod
    def write(self, rng: Generator) -> str:
        """Write a file, and say what was changed."""

    @abstractmethod
    def read(self) -> Any:
        """May refuse the file."""

    def use(self, opened: Any) -> None:  # noqa: B027
        """Must work on whatever `read` gave."""


def pick(rng: Generator, items: Sequence[_Item]) -> _Item:
    return items[int(rng.integers(len(items)))]


def mutate_array(rng: Generator, array: NDArray[Any]) -> str:
    """In place: one cell, or now and then a whole column."""
    field = pick(rng, array.dtype.names or ("",))
    cells = (array[field] if field else array).flat
    if len(cells) == 0:
        return "nothing"
    used = np.flatnonzero(cells)
    place, other = rng.choice(used if len(used) and rng.random() < 0.8 else len(cells), 2)
    near = cells[other].item(), cells[place].item() + pick(rng, (-2, -1, 1, 2)), int(place)
    edges = _FLOATS if cells.base.dtype.kind == "f" else _INTEGERS
    value = pick(rng, near if rng.random() < 0.5 else edges)
    if cells.base.dtype.kind != "f":
        value = np.uint64(int(value) % 2**64).astype(cells.base.dtype)
    where = slice(None) if rng.random() < 0.1 else int(place)
    cells[where] = value
    return f"{field}[{where}] = {value}"


def mutate_json(rng: Generator, original: Any) -> tuple[Any, str]:
    """A copy with one value replaced, repeated or removed."""
    changed = copy.deepcopy(original)
    places = list(_places(changed))
    named = [(parent, key) for parent, key in places if isinstance(key, str)]
    parent, key = pick(rng, pick(rng, (places, named, [(changed, key) for key in changed])))
    old, luck = parent[key], rng.random()
    if luck < 0.1:
        del parent[key]
        return changed, f"no {key}"
    if luck < 0.6 and isinstance(old, str):
        parent[key] = mutate_text(rng, old)
    elif luck < 0.6 and isinstance(old, list):
        parent[key] = old * pick(rng, (0, 2, 300))
    else:
        parent[key] = pick(rng, pick(rng, (_INTEGERS, _INTEGERS, _FLOATS, _ODD_VALUES)))
    return changed, f"{key} = {parent[key]!r}"


def mutate_bytes(rng: Generator, data: bytes) -> bytes:
    start = int(rng.integers(len(data) + 1))
    end = start + pick(rng, (1, 1, 1, 2, 4, len(data)))
    new = pick(rng, (rng.bytes(1), bytes(4), b"\xff" * 4, b"\x01", b"", data[start:end] * 2))
    return data[:start] + new + data[end if rng.random() < 0.3 else start + len(new) :]


def mutate_text(rng: Generator, text: str) -> str:
    words = re.findall(r'"\w*"|\w+|\W', text) or [""]
    for _ in range(rng.integers(1, 4)):
        words[rng.integers(len(words))] = pick(rng, pick(rng, (words, _ODD_WORDS)))
    return "".join(words)


def _places(value: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])
