"""The cheapest way to settle a block: it has been still, and so have the blocks beside it.

Each place has miss rates of its own, so a score's digits are not taken for the border around them.
"""

import math

from blockcast.kernels.compiled import Hash, kernel
from blockcast.mixing.gate import Gate, GateConfig, learn_case, make_gate, miss_chance
from blockcast.screen.forecast import Forecast
from blockcast.screen.history import AGE, EARLIER, FACETS, FORECAST_HASH, NOW, PREVIOUS, History

_NOT_STILL = -1
_STILL, _LONG_STILL = 4, 128  # Stored: frames since the block changed, which make its two cases


def make_still_gate(miss_rate: float, history: History) -> Gate:
    cases = 2 * history.rows * history.columns if miss_rate else 0
    return make_gate(GateConfig(contexts=0, miss_rate=miss_rate), 0, cases)


@kernel
def chance_of_change(
    gate: Gate, history: History, forecast: Forecast, row: int, column: int
) -> float:
    """1 if the gate does not settle this block."""
    case = _case(history, forecast, row, column) if len(gate.records) else _NOT_STILL
    return 1.0 if case == _NOT_STILL else miss_chance(gate, case)


@kernel
def score_stillness(
    gate: Gate, history: History, forecast: Forecast,
    row: int, column: int, block_hash: Hash, learning: bool,
) -> tuple[bool, float]:  # fmt: skip
    """Whether the gate took this block, and what it charges."""
    case = _case(history, forecast, row, column) if len(gate.records) else _NOT_STILL
    if case == _NOT_STILL:
        return False, 0.0
    change = miss_chance(gate, case)
    changed = block_hash != history.grid[PREVIOUS * FACETS, row, column]
    if learning:
        learn_case(gate, case, changed)
    if change == 1:
        return False, 0.0
    return not changed, -math.log2(change if changed else 1.0 - change)


@kernel
def _case(history: History, forecast: Forecast, row: int, column: int) -> int:
    """_NOT_STILL if anything near has changed, or a sprite may come."""
    grid, age = history.grid, history.grid[AGE, row, column]
    if age < _STILL:
        return _NOT_STILL
    now, previous, earlier = NOW * FACETS, PREVIOUS * FACETS, EARLIER * FACETS
    stirs = grid[now, row - 1, column] != grid[previous, row - 1, column]
    stirs |= grid[now, row, column - 1] != grid[previous, row, column - 1]
    stirs |= grid[previous, row + 1, column] != grid[earlier, row + 1, column]
    stirs |= grid[previous, row, column + 1] != grid[earlier, row, column + 1]
    if forecast.enabled:
        stirs |= grid[FORECAST_HASH, row, column] != grid[previous, row, column]
        for word in range(forecast.covers.shape[2]):
            stirs |= forecast.covers[row, column, word] != 0
    place = (row - 1) * history.columns + column - 1
    return _NOT_STILL if stirs else 2 * place + (age >= _LONG_STILL)
