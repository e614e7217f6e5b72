"""The steps that scoring, drawing and dreaming share, up to the mixer's verdict on a block."""

import numpy as np

from blockcast.kernels.compiled import Array, Hash, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import combine
from blockcast.mixing.context_table import (
    prefetch_slot,
)
from blockcast.mixing.gate import consult
from blockcast.screen.coders.block_mixer import (
    Situation,
    mix_block,
)
from blockcast.screen.coders.mixture import MOST_MISSES, MixtureCoder
from blockcast.screen.forecast.interface import open_block, paint_alternative, rough_confidence
from blockcast.screen.frames.blocks import (
    FORECAST_SYMBOL,
    find_symbol,
)
from blockcast.screen.frames.history import (
    AGE,
    FACETS,
    FORECAST,
    PREVIOUS,
    REPLACED,
    hash_block,
)
from blockcast.screen.frames.variables import read_variables
from blockcast.trees.tree import NO_SYMBOL
from blockcast.trees.walk import walk


@kernel
def consult_gate(coder: MixtureCoder, row: int, column: int) -> tuple[int, int]:
    """The gate's prediction for a block, and its case."""
    forecast = coder.forecast
    if forecast.enabled:
        open_block(forecast, coder.history, row, column)
    _hash_contexts(coder, coder.gate_variables, row, column, 0, coder.gate.contexts)
    prediction, case = consult(coder.gate, coder.contexts, coder.context_keys, 0, 1)
    if forecast.enabled and prediction != NO_SYMBOL:
        agrees = coder.blocks.entries[prediction].hash == forecast.candidates[0].hash
        case += (MOST_MISSES + 1) * (2 * rough_confidence(forecast) + agrees)
    return prediction, case + min(coder.progress[0].misses, MOST_MISSES)


@large_kernel
def mix_passed_block(
    coder: MixtureCoder, row: int, column: int, ruled_out: int, learning: bool
) -> tuple[int, int]:
    """Walk the tree and run the mixer. Returns the numbers of visits and of inputs."""
    history, keys, candidates = coder.history, coder.context_keys, coder.forecast.candidates
    _hash_contexts(coder, coder.context_variables, row, column, coder.gate.contexts, len(keys))
    for which in range(coder.block.candidates):
        candidates[which].symbol = NO_SYMBOL
    for which in range(coder.block.candidates):
        if which and not candidates[which].confidence:
            break
        if which:
            paint_alternative(coder.forecast, history, row, column, which)
            candidates[which].hash = hash_block(history, FORECAST + which, row, column)
        symbol = identify(coder, candidates[which].hash)
        candidates[which].symbol = FORECAST_SYMBOL - which if symbol == NO_SYMBOL else symbol
    known = Situation(
        place=(row - 1) * history.columns + column - 1,
        surprise=coder.progress[0].surprise,
        ruled_out=ruled_out,
        previous=find_symbol(coder.blocks, history.grid[PREVIOUS * FACETS, row, column]),
        replaced=find_symbol(coder.blocks, history.grid[REPLACED, row, column]),
        age=signed(history.grid[AGE, row, column]),
    )
    read_variables(history, coder.variables, row, column, coder.tree.context)
    length = walk(coder.tree, known.place, learning)
    return length, mix_block(
        coder.block, coder.tree, length, coder.contexts, keys, candidates, known
    )


@kernel
def identify(coder: MixtureCoder, block_hash: Hash) -> int:
    """A block's symbol in the table, or else as a candidate of the forecast."""
    symbol = find_symbol(coder.blocks, block_hash)
    for candidate in coder.forecast.candidates[: coder.block.candidates]:
        if candidate.symbol <= FORECAST_SYMBOL and candidate.hash == block_hash:
            symbol = candidate.symbol
    return symbol


@kernel
def _hash_contexts(
    coder: MixtureCoder, terms: Array, row: int, column: int, first: int, end: int
) -> None:
    read_variables(coder.history, terms, row, column, coder.context_values)
    for context in span(first, end):
        coder.context_keys[context] = combine(context + np.uint64(1), coder.context_values[context])
        prefetch_slot(coder.contexts, coder.context_keys[context])
