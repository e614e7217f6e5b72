"""A short cut for settled outcomes.

A few contexts are looked up, and the most trusted one's value is the *favourite*. How much each is
trusted, and whether it agrees, makes a *case*. Where favourites have rarely missed in that case,
the gate predicts the favourite with that miss rate, and dearer models run only on a miss.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, fields
from blockcast.compiled import Array, kernel, signed, span
from blockcast.estimators.recall import GRADES, LONG_RUN, Recall, look_up

NO_FAVOURITE = -1
CIRCUMSTANCES = 16  # the caller's own distinctions, by which cases are split further
_LEVELS = 12  # of trust
_DISSENT = 1
_MEMORY = 512.0  # misses, after which a case forgets half of its past

RECORD = fields(misses=np.float64, trials=np.float64)


@dataclass(frozen=True, kw_only=True)
class GateConfig:
    contexts: int  # how many it looks up: the first of its owner's
    miss_rate: float  # below which a case is settled; 0 turns the gate off


class Gate(NamedTuple):
    contexts: int
    miss_rate: float
    trust: Array  # by grade
    records: Array  # by case
    values: Array  # scratch
    levels: Array

    def contents(self) -> Contents:
        yield "records", self.records


def make_gate(config: GateConfig, contexts: int) -> Gate:
    if not 0 <= config.contexts <= min(contexts, 4):
        raise ValueError(f"a gate cannot look up {config.contexts} of {contexts} contexts")
    return Gate(
        contexts=config.contexts,
        miss_rate=float(config.miss_rate),
        trust=np.array([_trust(grade) for grade in range(GRADES + 1)], np.uint8),
        records=np.zeros(_LEVELS**config.contexts * CIRCUMSTANCES, RECORD),
        values=np.zeros(config.contexts, np.int64),
        levels=np.zeros(config.contexts, np.int64),
    )


def _trust(grade: int) -> int:
    if grade >= LONG_RUN:
        return 7 + sum(grade - LONG_RUN >= half_octaves for half_octaves in (7, 13, 18, 24))
    if grade & (grade + 1):  # it has missed lately
        return 3 if grade & 7 == 7 else 2
    return {0: 0, 1: 4, 3: 5, 7: 5}.get(grade, 6)


@kernel
def consult(gate: Gate, recall: Recall, keys: Array, first: int, step: int) -> tuple[int, int]:
    """The favourite and the case, from the keys at first, first + step, and so on."""
    favourite, highest = NO_FAVOURITE, 0
    for index in span(0, gate.contexts):
        value, grade = look_up(recall, keys[np.uint64(first + index * step)])
        level = signed(gate.trust[np.uint64(grade)])
        gate.values[index], gate.levels[index] = value, level
        favourite = value if level > highest else favourite
        highest = max(highest, level)
    case = 0
    for index in span(0, gate.contexts):
        level = gate.levels[index]
        case = case * _LEVELS + (level if gate.values[index] == favourite else min(level, _DISSENT))
    return favourite, case * CIRCUMSTANCES


@kernel
def miss_chance(gate: Gate, case: int) -> float:
    """1 if the case is not settled: the gate then passes everything on."""
    past = gate.records[np.uint64(case)]
    if past.misses + 1.0 < gate.miss_rate * past.trials:
        return float((past.misses + 0.5) / past.trials)
    return 1.0


@kernel
def learn_case(gate: Gate, case: int, missed: bool) -> None:
    past = gate.records[np.uint64(case)]
    past.trials += 1.0
    if missed:
        past.misses += 1.0
        if past.misses > _MEMORY:
            past.misses *= 0.5
            past.trials *= 0.5
