"""A lossy hash table of the value that followed each context, with its *bit history* as in PAQ.

A slot's state is its record of hits and misses. Below LONG_RUN it is up to six outcomes, as bits
after a leading 1. From LONG_RUN on it counts a run of seven hits or more. State 0 is a free slot.
"""

from typing import Any

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record, used_part
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import prefetch
from blockcast.kernels.structs import Struct

# Stored: the layout of the table, and the numbering of bit histories.
LONG_RUN = 128
BIT_HISTORIES = LONG_RUN + 32
_WAYS = 2  # slots in a bucket
_FIRST_BITS = 16
_MAX_BITS = 26

COLOUR_SLOT = fields(check=np.uint16, state=np.uint8, value=np.uint8)
SYMBOL_SLOT = fields(check=np.uint16, state=np.uint16, value=np.uint32)
# A context is a 32-bit key. Its top `bits` choose a bucket, and its low 16 are the check.
SIZES = fields(bits=np.int64, claimed=np.int64)


class ContextTable(Struct):
    sizes: Array
    slots: Array
    bit_histories: Array  # by state: the same, but with long runs on a log scale

    def contents(self) -> Contents:
        yield "sizes", self.sizes
        yield "slots", self.slots_in_use()

    def slots_in_use(self) -> Array:
        bits = int(self.sizes["bits"][0])
        if not 0 <= bits <= _MAX_BITS or _WAYS << bits < min(len(self.slots), _WAYS << _FIRST_BITS):
            raise ValueError("impossible size of a context table")
        return used_part(self.slots, _WAYS << bits)


def make_context_table(slot: np.dtype[Any], memory: int) -> ContextTable:
    bits = min((memory // (_WAYS * slot.itemsize)).bit_length() - 1, _MAX_BITS)
    states = np.arange(np.iinfo(slot["state"]).max + 1)
    _, half_octaves = np.frexp((states - LONG_RUN + 1.0) ** 2)
    return ContextTable(
        sizes=record(SIZES, bits=min(bits, _FIRST_BITS)),
        slots=np.zeros(_WAYS << bits, slot),
        bit_histories=np.where(states < LONG_RUN, states, LONG_RUN - 1 + half_octaves).astype(
            np.uint8
        ),
    )


@kernel
def prefetch_slot(table: ContextTable, key: int) -> None:
    prefetch(table.slots, _first_slot(table, key))


@kernel
def look_up(table: ContextTable, key: int) -> tuple[int, int]:
    """The context's value and bit history. History 0 is an unknown context: ignore the value."""
    slot = _find_slot(table, key)
    return signed(slot.value), signed(table.bit_histories[_state(slot, key)])


@kernel
def remember(table: ContextTable, key: int, value: int) -> None:
    slot = _find_slot(table, key)
    state = signed(_state(slot, key))
    if state >= LONG_RUN - 1:
        slot.state = (
            min(state + 1, len(table.bit_histories) - 1) if slot.value == value else LONG_RUN - 2
        )
    elif state == 0:
        slot.check, slot.value, slot.state = np.uint16(key), value, 1
        table.sizes[0].claimed += 1
    else:
        history = 2 * state + (slot.value == value)
        slot.state = history if history < LONG_RUN else LONG_RUN // 2 | history % LONG_RUN
        # One miss does not replace a value that was right twice running.
        if state & 3 != 3:
            slot.value = value


@kernel
def grow_if_crowded(table: ContextTable) -> None:
    size = _WAYS << table.sizes[0].bits
    if 3 * table.sizes[0].claimed > size and size < len(table.slots):
        _split_buckets(table)


@kernel
def _first_slot(table: ContextTable, key: int) -> Any:
    return (np.uint64(key) >> np.uint64(32 - table.sizes[0].bits)) * np.uint64(_WAYS)


@kernel
def _find_slot(table: ContextTable, key: int) -> Record:
    """The key's slot, or else the one that it would take over."""
    address = _first_slot(table, key)
    first, second = table.slots[address], table.slots[address + np.uint64(1)]
    check = np.uint16(key)
    take_second = (first.check != check) & ((second.check == check) | (second.state < first.state))
    return table.slots[address + np.uint64(take_second)]


@kernel
def _state(slot: Record, key: int) -> Any:
    return np.uint64(slot.state) * np.uint64(slot.check == np.uint16(key))


@large_kernel
def _split_buckets(table: ContextTable) -> None:
    """Double the table in place. A key's next bit is in its check, as 16 or more are in use."""
    sizes, slots = table.sizes[0], table.slots
    for address in range((_WAYS << sizes.bits) - 1, -1, -1):
        check, value, state = slots[address].check, slots[address].value, slots[address].state
        slots[address].check = slots[address].value = slots[address].state = 0
        bucket = 2 * (address // _WAYS) + (check >> (31 - sizes.bits) & 1)
        target = slots[_WAYS * bucket + address % _WAYS]
        target.check, target.value, target.state = check, value, state
    sizes.bits += 1
