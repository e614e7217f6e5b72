"""The table of blocks, which turns a block's content into a symbol and back.

When it is full, a new block takes over the symbol of one that has gone unused. Counts of the old
block then count for the new one, which costs a little accuracy and keeps every probability valid.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record, used_part
from blockcast.kernels.compiled import Array, Hash, entry_kernel, kernel
from blockcast.kernels.hashing import bucket
from blockcast.kernels.intrinsics import copy_lanes
from blockcast.kernels.structs import Struct
from blockcast.screen.frames.history import (
    BLOCK,
    FORECAST,
    GUESS,
    INCOMING,
    History,
    block_corner,
    block_size,
    copy_pixels,
)
from blockcast.trees.tree import NO_SYMBOL

# A forecast block that the table lacks has a symbol for now: this less its number as a candidate.
FORECAST_SYMBOL = NO_SYMBOL - 1
MAX_USES = 7  # Stored

ENTRY = fields(
    hash=np.uint64,
    next=np.uint32,  # in the bucket's chain, plus one; 0 ends the chain
    uses=np.uint32,  # rises with use, and falls each time the search for a victim passes
)
SIZES = fields(used=np.int64, hand=np.int64, filled=np.int64)


class BlockTable(Struct):
    sizes: Array
    chains: Array  # each bucket's first symbol, plus one
    entries: Array
    pixels: Array  # (symbols, 16, 16)
    words: Array  # the same memory, eight pixels at a time

    def contents(self) -> Contents:
        yield "sizes", self.sizes
        yield "chains", self.chains
        yield "entries", used_part(self.entries, self.sizes["used"][0])
        yield "pixels", used_part(self.pixels, self.sizes["used"][0])


def make_block_table(memory: int) -> BlockTable:
    capacity = memory // (BLOCK * BLOCK + ENTRY.itemsize + 4)
    pixels = np.zeros((capacity, BLOCK, BLOCK), np.uint8)
    chains, entries = np.zeros(capacity, np.uint32), np.zeros(capacity, ENTRY)
    return BlockTable(record(SIZES), chains, entries, pixels, pixels.view(np.uint64))


@kernel
def find_symbol(table: BlockTable, block_hash: Hash) -> int:
    symbol = int(table.chains[bucket(block_hash, len(table.chains))]) - 1
    while symbol != NO_SYMBOL and table.entries[symbol].hash != block_hash:
        symbol = table.entries[symbol].next - 1
    return symbol


@kernel
def plane_of(symbol: int) -> int:
    return FORECAST + FORECAST_SYMBOL - symbol


@kernel
def count_use(table: BlockTable, symbol: int) -> None:
    table.entries[symbol].uses = min(table.entries[symbol].uses + 1, MAX_USES)


@kernel
def add_block(table: BlockTable, history: History, row: int, column: int, block_hash: Hash) -> int:
    """Give an incoming block a symbol. Call this only after the block has been predicted."""
    sizes = table.sizes[0]
    symbol: int = sizes.used
    if symbol < len(table.entries):
        sizes.used += 1
    else:
        symbol = _evict(table)
    home = bucket(block_hash, len(table.chains))
    entry = table.entries[symbol]
    entry.hash, entry.next, entry.uses = block_hash, table.chains[home], 0
    table.chains[home] = symbol + 1
    for y in range(BLOCK):
        for x in range(2):
            table.words[symbol, y, x] = history.words[INCOMING, row * BLOCK + y, 2 * column + x]
    return symbol


@entry_kernel
def rebuild_chains(table: BlockTable) -> None:
    """For entries that come from a table of another size."""
    for symbol in range(table.sizes[0].used):
        entry = table.entries[symbol]
        home = bucket(entry.hash, len(table.chains))
        entry.next, table.chains[home] = table.chains[home], symbol + 1


@kernel
def paint_block(table: BlockTable, symbol: int, history: History, row: int, column: int) -> None:
    """Make a symbol the incoming block, cropped to the screen."""
    if symbol <= FORECAST_SYMBOL:
        copy_pixels(history, row, column, plane_of(symbol), INCOMING)
        return
    height, width = block_size(history, row, column)
    for y in range(height):
        line = history.pixels[INCOMING, row * BLOCK + y, column * BLOCK :]
        copy_lanes(line, 0, table.pixels, (symbol * BLOCK + y) * BLOCK)
        for x in range(width, BLOCK):
            line[x] = 0


@kernel
def show_guess(table: BlockTable, symbol: int, history: History, row: int, column: int) -> None:
    """Put a likely block, or else the previous one, in GUESS, under the real row above."""
    pixels, corner = history.flat_pixels, block_corner(history, row, column)
    for y in range(-1, BLOCK):
        origin = corner + y * history.stride
        target = origin + GUESS * history.plane_size
        if y < 0 or symbol == NO_SYMBOL:
            copy_lanes(pixels, target, pixels, origin)
        elif symbol <= FORECAST_SYMBOL:
            copy_lanes(pixels, target, pixels, origin + plane_of(symbol) * history.plane_size)
        else:
            copy_lanes(pixels, target, table.pixels, (symbol * BLOCK + y) * BLOCK)


@kernel
def _evict(table: BlockTable) -> int:
    """The clock algorithm: go round lowering the uses, until an entry has none."""
    sizes, entries = table.sizes[0], table.entries
    sizes.filled = 1
    while entries[sizes.hand].uses != 0:
        entries[sizes.hand].uses -= 1
        sizes.hand = (sizes.hand + 1) % len(entries)
    victim: int = sizes.hand
    sizes.hand = (victim + 1) % len(entries)

    home = bucket(entries[victim].hash, len(table.chains))
    before = table.chains[home] - 1
    if before == victim:
        table.chains[home] = entries[victim].next
    else:
        while entries[before].next - 1 != victim:
            before = entries[before].next - 1
        entries[before].next = entries[victim].next
    return victim
