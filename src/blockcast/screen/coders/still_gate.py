"""The cheapest way to settle a block: it has been still, and so have the blocks beside it.

Each place has miss rates of its own, so a score's digits are not taken for the border around them.
"""

from blockcast.kernels.compiled import kernel
from blockcast.mixing.gate import Gate, GateConfig, learn_case, make_gate, miss_chance
from blockcast.screen.forecast.interface import Forecast
from blockcast.screen.frames.history import (
    AGE,
    EARLIER,
    FACETS,
    FORECAST_HASH,
    NOW,
    PREVIOUS,
    History,
)

_NOT_STILL = -1
_STILL, _LONG_STILL = 4, 128  # Stored: frames since the block changed, which make its two cases


def make_still_gate(miss_rate: float, history: History) -> Gate:
    cases = 2 * history.rows * history.columns if miss_rate else 0
    return make_gate(GateConfig(contexts=0, miss_rate=miss_rate), 0, cases)


@kernel
def chance_of_change(gate: Gate, case: int) -> float:
    """1 if the gate does not settle this case."""
    return 1.0 if case == _NOT_STILL else miss_chance(gate, case, 1.0)


@kernel
def learn_stillness(gate: Gate, case: int, changed: bool) -> None:
    if case != _NOT_STILL:
        learn_case(gate, case, changed)


@kernel
def still_case(gate: Gate, history: History, forecast: Forecast, row: int, column: int) -> int:
    """_NOT_STILL if anything near has changed, or a sprite may come."""
    grid, age = history.grid, history.grid[AGE, row, column]
    if age < _STILL or not len(gate.records):
        return _NOT_STILL
    now, previous, earlier = NOW * FACETS, PREVIOUS * FACETS, EARLIER * FACETS
    stirs = grid[now, row - 1, column] != grid[previous, row - 1, column]
    stirs |= grid[now, row, column - 1] != grid[previous, row, column - 1]
    stirs |= grid[previous, row + 1, column] != grid[earlier, row + 1, column]
    stirs |= grid[previous, row, column + 1] != grid[earlier, row, column + 1]
    if forecast.enabled:
        stirs |= grid[FORECAST_HASH, row, column] != grid[previous, row, column]
        stirs |= forecast.reach[row, column] != 0
    place = (row - 1) * history.columns + column - 1
    return _NOT_STILL if stirs else 2 * place + (age >= _LONG_STILL)
