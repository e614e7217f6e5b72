"""What must hold of a loaded block layer."""

import numpy as np

from blockcast.mixing.integrity import (
    check_context_table,
    check_gate,
    check_gate_counts,
    check_mixer,
)
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.coders.tree_coder import TreeCoder
from blockcast.screen.frames.blocks import MAX_USES, BlockTable
from blockcast.screen.frames.history import AGE, MAX_AGE
from blockcast.screen.pixels.escapes import (
    check_escapes,
)
from blockcast.storage.integrity import MOST_COUNT, buckets, list_of_each, require, require_range
from blockcast.trees.integrity import check_tree


def check_coder(coder: MixtureCoder | TreeCoder) -> None:
    require_range(coder.history.grid[AGE], 0, MAX_AGE, "age of a block")
    _check_blocks(coder.blocks)
    symbols = int(coder.blocks.sizes["used"][0])
    check_tree(coder.tree, symbols)
    if isinstance(coder, MixtureCoder):
        check_context_table(coder.contexts, max(symbols, 1))
        check_context_table(coder.pixels.table)
        for gate in coder.gate, coder.pixels.gate:
            check_gate(gate)
        for gate in coder.still_gate, coder.pixels.row_gate:
            check_gate_counts(gate)
        for name in "misses", "expected":
            require_range(coder.calibration[name], 0, MOST_COUNT, "calibration of a gate")
        require_range(coder.recent_bits, 0, MOST_COUNT, "mean of the recent losses")
        for mixer in coder.block.mixer, coder.pixels.pixel.mixer:
            check_mixer(mixer)
        check_escapes(coder.pixels.pixel.escapes)


def _check_blocks(table: BlockTable) -> None:
    require_range(table.sizes["hand"], 0, len(table.entries) - 1, "hand of the table of blocks")
    entries = table.entries[: table.sizes["used"][0]]
    require_range(entries["uses"], 0, MAX_USES, "uses of a block")
    chains = list_of_each(table.chains, np.append(0, entries["next"]), "chain of blocks")
    require(chains[1:] == buckets(entries["hash"], len(table.chains)), "chain of blocks")
