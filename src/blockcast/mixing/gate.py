"""A short cut that spares the mixer the outcomes that are nearly certain.

A few contexts are looked up, and the value of the most trusted one is the gate's *prediction*. How
much each is trusted, and whether it agrees, makes a *case*. Where predictions have rarely missed in
that case, the gate uses that miss rate, and dearer models run only on a miss.
"""

from dataclasses import dataclass

import numpy as np

from blockcast.checks import check_bounds
from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, kernel, signed, span
from blockcast.kernels.structs import Struct
from blockcast.mixing.context_table import BIT_HISTORIES, LONG_RUN, ContextTable, look_up
from blockcast.storage.configs import Config

NO_PREDICTION = -1
# Stored: these three and `_trust` number the cases.
CIRCUMSTANCES = 16  # the caller's own distinctions, unless it asks for more
_LEVELS = 12  # of trust
_DISSENT = 1
_MOST_CONTEXTS = 4  # the table of cases grows twelvefold with each
_MEMORY = 512.0  # misses, after which a case forgets half of its past
_WIDEST = 0.15  # miss rate

RECORD = fields(misses=np.float64, trials=np.float64)


@dataclass(frozen=True, kw_only=True)
class GateConfig(Config):
    contexts: int  # how many it looks up: the first of its owner's
    miss_rate: float  # below which a case is settled; 0 turns the gate off
    # Added to a case's misses before it may settle, so that the dearer models learn it first.
    margin: float = 1.0

    def __post_init__(self) -> None:
        check_bounds(self, 0, 1, "miss_rate")
        check_bounds(self, 1, _MEMORY, "margin")


class Gate(Struct):
    contexts: int
    miss_rate: float
    limit: Array  # one number: the miss rate, as it has been widened
    margin: float
    circumstances: int  # by which each case is split further
    trust: Array  # by bit history
    records: Array  # by case
    values: Array  # scratch
    levels: Array

    def contents(self) -> Contents:
        yield "records", self.records


def make_gate(config: GateConfig, contexts: int, circumstances: int = CIRCUMSTANCES) -> Gate:
    if not 0 <= config.contexts <= min(contexts, _MOST_CONTEXTS):
        raise ValueError(f"a gate cannot look up {config.contexts} of {contexts} contexts")
    return Gate(
        contexts=config.contexts,
        miss_rate=float(config.miss_rate),
        limit=np.array([float(config.miss_rate)]),
        margin=float(config.margin),
        circumstances=circumstances,
        trust=np.array([_trust(bit_history) for bit_history in range(BIT_HISTORIES + 1)], np.uint8),
        records=np.zeros(_LEVELS**config.contexts * circumstances, RECORD),
        values=np.zeros(config.contexts, np.int64),
        levels=np.zeros(config.contexts, np.int64),
    )


def _trust(bit_history: int) -> int:
    if bit_history >= LONG_RUN:
        return 7 + sum(bit_history - LONG_RUN >= half_octaves for half_octaves in (7, 13, 18, 24))
    if bit_history & (bit_history + 1):  # it has missed lately
        return 3 if bit_history & 7 == 7 else 2
    return {0: 0, 1: 4, 3: 5, 7: 5}.get(bit_history, 6)


@kernel
def consult(gate: Gate, table: ContextTable, keys: Array, first: int, step: int) -> tuple[int, int]:
    """The prediction and the case, from the keys at first, first + step, and so on."""
    if gate.contexts == 2:
        return _consult_pair(gate, table, keys[np.uint64(first)], keys[np.uint64(first + step)])
    prediction, highest = NO_PREDICTION, 0
    for index in span(0, gate.contexts):
        value, bit_history = look_up(table, keys[np.uint64(first + index * step)])
        level = signed(gate.trust[np.uint64(bit_history)])
        gate.values[index], gate.levels[index] = value, level
        prediction = value if level > highest else prediction
        highest = max(highest, level)
    case = 0
    for index in span(0, gate.contexts):
        level = gate.levels[index]
        case = case * _LEVELS + (
            level if gate.values[index] == prediction else min(level, _DISSENT)
        )
    return prediction, case * gate.circumstances


@kernel
def _consult_pair(gate: Gate, table: ContextTable, key: int, other_key: int) -> tuple[int, int]:
    """The same for two contexts, which need no scratch space. It runs for nearly every pixel."""
    value, bit_history = look_up(table, key)
    other, other_history = look_up(table, other_key)
    level = signed(gate.trust[np.uint64(bit_history)])
    other_level = signed(gate.trust[np.uint64(other_history)])
    prediction = other if other_level > level else value if level else NO_PREDICTION
    level = min(level, _LEVELS if value == prediction else _DISSENT)
    other_level = min(other_level, _LEVELS if other == prediction else _DISSENT)
    return prediction, (level * _LEVELS + other_level) * gate.circumstances


@kernel
def widen(gate: Gate, factor: float) -> None:
    gate.limit[0] = min(gate.miss_rate * factor, max(gate.miss_rate, _WIDEST))


@kernel
def miss_chance(gate: Gate, case: int, factor: float) -> float:
    """1 if the case is not settled: the gate then passes everything on."""
    past = gate.records[np.uint64(case)]
    if (past.misses + gate.margin) * factor < gate.limit[0] * past.trials:
        return float((past.misses + 0.5) * factor / past.trials)
    return 1.0


@kernel
def hit_rate(gate: Gate, case: int) -> float:
    """Of the case's predictions so far, settled or not."""
    past = gate.records[np.uint64(case)]
    return float((past.trials - past.misses) / (past.trials + 1.0))


@kernel
def learn_case(gate: Gate, case: int, missed: bool) -> None:
    past = gate.records[np.uint64(case)]
    past.trials += 1.0
    if missed:
        past.misses += 1.0
        if past.misses > _MEMORY:
            past.misses *= 0.5
            past.trials *= 0.5
