"""Which models may read a state.

A state names shapes and colours by their numbers in tables that only grow. So it suits any copy of
its model whose tables begin as that model's stood when the state was made.
"""

import secrets
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from blockcast.kernels.compiled import Array


class Mark(NamedTuple):
    lineage: int | None  # shared by a model and its copies. None for one that was read from a file
    definition: int
    tables: tuple[tuple[int, int], ...]  # the length and the checksum of each


class GrowingTable:
    def __init__(self, length: Array, entries: Array) -> None:
        """Both are views, which follow the table."""
        self._length, self._entries = length, entries
        self._checksums, self._summed = {0: 0}, 0

    def now(self) -> tuple[int, int]:
        length = self._length.item()
        return length, self._checksum(length)

    def began_as(self, length: int, checksum: int) -> bool:
        return length <= self._length.item() and checksum == self._checksum(length)

    def _checksum(self, length: int) -> int:
        if length not in self._checksums:
            start = self._summed if self._summed < length else 0
            added = self._entries[start:length].tobytes()
            self._checksums[length] = zlib.crc32(added, self._checksums[start])
            self._summed = max(self._summed, length)
        return self._checksums[length]


class Owner:
    def __init__(self, definition: str, tables: Sequence[GrowingTable]) -> None:
        self.lineage: int | None = secrets.randbits(64)
        self._definition, self._tables = zlib.crc32(definition.encode()), tables

    def mark(self) -> Mark:
        return Mark(self.lineage, self._definition, tuple([table.now() for table in self._tables]))

    def check(self, mark: object) -> None:
        if (
            not isinstance(mark, Mark)
            or mark.definition != self._definition
            or (mark.lineage != self.lineage and None not in (mark.lineage, self.lineage))
        ):
            raise ValueError("this state belongs to another model")
        for table, then in zip(self._tables, mark.tables, strict=True):
            if not table.began_as(*then):
                raise ValueError(
                    "this state belongs to another model: a copy of this one that has since "
                    "learned other shapes or colours"
                )


Marker = Callable[[], Mark]
