"""The way of each block: the gate for still blocks, the gate of contexts, and then the mixer.

Scoring, drawing and choosing take the same way. They differ in who says whether a gate has missed:
the incoming frame, the generator, or the gate's own record.
"""

import math

from blockcast.kernels.callbacks import Callback
from blockcast.kernels.compiled import Array, Hash, hot_kernel, kernel, span
from blockcast.kernels.hashing import scramble
from blockcast.kernels.random import uniform
from blockcast.mixing.calibration import factor_of, learn_factor
from blockcast.mixing.context_table import grow_if_crowded, remember
from blockcast.mixing.gate import hit_rate, learn_case, miss_chance, widen
from blockcast.screen.coders.block_mixer import choice_of, next_surprise
from blockcast.screen.coders.likeliest import choose_mixed, offer_block, trusts_gate
from blockcast.screen.coders.mixed_blocks import draw_block, score_block
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.coders.steps import consult_gate, identify, mix_passed_block
from blockcast.screen.coders.still_gate import chance_of_change, learn_stillness, still_case
from blockcast.screen.forecast.interface import (
    ROUGH_CONFIDENCES,
    begin_forecast,
    close_block,
    rough_confidence,
)
from blockcast.screen.frames.blocks import count_use, find_symbol, paint_block
from blockcast.screen.frames.history import (
    FACETS,
    INCOMING,
    PREVIOUS,
    begin_frame,
    copy_pixels,
    end_frame,
    incoming_hash,
    place_block,
)
from blockcast.trees.tree import NO_SYMBOL

# The first two read the plane INCOMING, and DRAW fills it. CHOOSE leaves its frame open, in NOW.
SCORE, LEARN, DRAW, CHOOSE = range(4)
_BITS_A_NAT, _LEAST_CHANCE = 1 / math.log(2), 2.0**-32
_RECENT_FRAMES, _WIDENING_POWER = 2000, 0.6  # Stored
_LEAST_WIDENING = 0.3  # Stored: the mixers do not learn from what is surer still
_SURE = 0.002  # a chance of a miss


def score_frame(coder: MixtureCoder, action: int, learning: bool) -> float:
    return _code_frame(coder, action, LEARN if learning else SCORE)


def draw_frame(coder: MixtureCoder, action: int, generator: Array) -> None:
    coder.generator[:] = generator
    _code_frame(coder, action, DRAW)
    generator[:] = coder.generator


def frame_callback(coder: MixtureCoder) -> Callback:
    """It takes the action and the mode."""
    return Callback(_code_frame, coder)


@hot_kernel
def _code_frame(coder: MixtureCoder, action: int, mode: int) -> float:
    history, progress, total = coder.history, coder.progress[0], 0.0
    preface = coder.forecast.preface
    if mode == LEARN:
        grow_if_crowded(coder.contexts)
    if coder.usual_bits:
        _widen_gates(coder)
    begin_frame(history, action)
    if coder.forecast.enabled:
        preface.is_drawn[0], preface.generator[0] = mode == DRAW, scramble(coder.generator[0])
        begin_forecast(coder.forecast, history, action, mode == CHOOSE)
    progress.misses = progress.surprise = 0
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            bits = _code_block(coder, action, mode, row, column)
            if mode < DRAW:
                bits += preface.bits[row - 1] if column == 1 else 0.0
                coder.block_bits[row - 1, column - 1] = bits
            total += bits
    coder.uncertainty[0] = total
    if mode == LEARN:
        coder.recent_bits[0] += (total - coder.recent_bits[0]) / _RECENT_FRAMES
    if mode != CHOOSE:
        end_frame(history, mode == LEARN)
    return total


@kernel
def _widen_gates(coder: MixtureCoder) -> None:
    """Not the gate for rows, whose misses cost too much."""
    factor = max((coder.recent_bits[0] / coder.usual_bits) ** _WIDENING_POWER, _LEAST_WIDENING)
    for gate in coder.still_gate, coder.gate, coder.pixels.gate:
        widen(gate, factor)


@kernel
def _code_block(coder: MixtureCoder, action: int, mode: int, row: int, column: int) -> float:
    history, scoring = coder.history, mode < DRAW
    old_hash = history.grid[PREVIOUS * FACETS, row, column]
    block_hash = incoming_hash(history, row, column) if scoring else old_hash
    case = still_case(coder.still_gate, history, coder.forecast, row, column)
    change, changed = chance_of_change(coder.still_gate, case), block_hash != old_hash
    if mode == LEARN:
        learn_stillness(coder.still_gate, case, changed)
    if change < 1 and not (uniform(coder.generator) < change if mode == DRAW else changed):
        if mode == DRAW:
            copy_pixels(history, row, column, PREVIOUS, INCOMING)
        return _bits_of_hit(change) if scoring else change * _BITS_A_NAT  # nearly the same
    bits = _code_open_block(coder, mode, row, column, block_hash, change < 1)
    if coder.forecast.enabled:
        close_block(coder.forecast, history, row, column, action, mode == CHOOSE)
    return bits - math.log2(change) if change < 1 else bits


@kernel
def _code_open_block(
    coder: MixtureCoder, mode: int, row: int, column: int, block_hash: Hash, must_change: bool
) -> float:
    history, gate = coder.history, coder.gate
    prediction, case = consult_gate(coder, row, column)
    # Once the block is known to change, a prediction that it stays would be paid for twice.
    is_void = must_change and _is_previous(coder, prediction, row, column)
    place = (row - 1) * history.columns + column - 1
    situation = place * ROUGH_CONFIDENCES + rough_confidence(coder.forecast)
    factor = factor_of(coder.calibration, situation)
    miss = 1.0 if is_void or mode == CHOOSE else miss_chance(gate, case, factor)
    symbol, bits = NO_SYMBOL, 0.0
    if mode == CHOOSE:
        passed_on = missed = not trusts_gate(coder, prediction, case, row, column)
    elif mode == DRAW:
        passed_on = missed = uniform(coder.generator) < miss
    else:
        symbol = find_symbol(coder.blocks, block_hash)
        missed = symbol != prediction or symbol == NO_SYMBOL
        passed_on = missed or miss == 1

    if passed_on:
        ruled_out = prediction if miss < 1 or is_void else NO_SYMBOL
        bits, symbol = _code_mixed_block(coder, mode, row, column, block_hash, ruled_out)
        bits -= math.log2(miss)
        coder.progress[0].misses += miss < 1
    elif mode == CHOOSE:
        offer_block(coder, prediction, hit_rate(gate, case), row, column)
        bits = -math.log2(hit_rate(gate, case))
    else:
        if mode == DRAW:
            paint_block(coder.blocks, prediction, history, row, column)
        bits = _bits_of_hit(miss)

    if mode == LEARN:
        if not is_void:
            learn_factor(coder.calibration, situation, gate, case, missed)
            learn_case(gate, case, missed)
        count_use(coder.blocks, symbol)
        for context in span(0, len(coder.context_keys) if passed_on else gate.contexts):
            remember(coder.contexts, coder.context_keys[context], symbol)
    if mode != CHOOSE:
        placed = incoming_hash(history, row, column) if mode == DRAW else block_hash
        place_block(history, row, column, placed)
    return bits


@kernel
def _code_mixed_block(
    coder: MixtureCoder, mode: int, row: int, column: int, block_hash: Hash, ruled_out: int
) -> tuple[float, int]:
    """Its loss, or else the bits of the mixer's choice. Its symbol too, if it is scored."""
    sizes = mix_passed_block(coder, row, column, ruled_out, mode == LEARN)
    bits, symbol = 0.0, NO_SYMBOL
    if mode == CHOOSE:
        chance, whole_chance = choose_mixed(coder, sizes[0], row, column)
        bits = -math.log2(max(whole_chance, _LEAST_CHANCE))
    elif mode == DRAW:
        draw_block(coder, row, column, sizes[0], coder.generator)
        drawn = identify(coder, incoming_hash(coder.history, row, column))
        chance = coder.block.mixer.choices[choice_of(coder.block, drawn)].probability
        bits = -math.log2(max(chance, _LEAST_CHANCE))
    else:
        bits, chance, symbol = score_block(coder, row, column, sizes, block_hash, mode == LEARN)
    coder.progress[0].surprise = next_surprise(coder.progress[0].surprise, chance)
    return bits, symbol


@kernel
def _bits_of_hit(miss: float) -> float:
    """Most are nearly sure, and then a few terms of the series are exact to rounding."""
    if miss > _SURE:
        return -math.log2(1.0 - miss)
    return _BITS_A_NAT * miss * (1 + miss * (1 / 2 + miss * (1 / 3 + miss * (1 / 4 + miss * 0.2))))


@kernel
def _is_previous(coder: MixtureCoder, symbol: int, row: int, column: int) -> bool:
    old_hash = coder.history.grid[PREVIOUS * FACETS, row, column]
    return bool(symbol != NO_SYMBOL and coder.blocks.entries[symbol].hash == old_hash)
