"""A factor on a gate's miss rates for each *situation*, such as a place on the screen.

To split every case by situation would leave too few trials in each. So all cases share the factor:
the misses that came in that situation, over those that their cases had led one to expect.
"""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, kernel
from blockcast.mixing.gate import Gate

# Stored.
_PRIOR_MISSES, _MEMORY = 2.0, 1024.0
_HIGHEST_RATE = 0.1  # of a case that counts. Higher ones could not follow a large factor

_SITUATION = fields(misses=np.float64, expected=np.float64)


def make_calibration(situations: int) -> Array:
    """With none, every factor is 1."""
    return np.zeros(situations, _SITUATION)


@kernel
def factor_of(calibration: Array, situation: int) -> float:
    if not len(calibration):
        return 1.0
    past = calibration[np.uint64(situation)]
    return float((past.misses + _PRIOR_MISSES) / (past.expected + _PRIOR_MISSES))


@kernel
def learn_factor(calibration: Array, situation: int, gate: Gate, case: int, missed: bool) -> None:
    """Before the gate learns the case."""
    record = gate.records[np.uint64(case)]
    if len(calibration) and record.misses + 1.0 < _HIGHEST_RATE * record.trials:
        past = calibration[np.uint64(situation)]
        past.misses += missed
        past.expected += (record.misses + 0.5) / record.trials
        if past.misses > _MEMORY:
            past.misses, past.expected = past.misses / 2, past.expected / 2
