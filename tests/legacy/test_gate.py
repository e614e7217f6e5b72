"""The gate before a sprite's mixer, beside a version made of dicts."""

from collections import defaultdict

import numpy as np
import pytest

from blockcast.kernels.compiled import entry_kernel
from blockcast.legacy import dynamics as kernels
from blockcast.legacy.scene import SPRITE
from blockcast.legacy.variables import Variables
from blockcast.mixing.gate import GateConfig
from tests.helpers import patch_config
from tests.mixing.test_mixing import SlowSlot

pytestmark = pytest.mark.old_files

MISS_RATE = 0.1
READ = "x", "y"


@entry_kernel
def list_then_learn(dynamics, sprites, answer):
    count = kernels.list_options(dynamics, sprites[0], kernels.DX)
    first = dynamics.options[kernels.DX, 0]
    listed = count, first.answer, first.probability
    kernels.update(dynamics, sprites[0], kernels.DX, answer)
    return listed


def test_it_settles_a_move_at_the_miss_rate_of_its_case_and_leaves_the_mixer_alone():
    gate = GateConfig(contexts=2, miss_rate=MISS_RATE)
    config = patch_config(dx=(*READ, "colour"), gate=gate, escapes=True)
    dynamics, sprite = kernels.make_dynamics(config, 10**7), np.zeros(1, SPRITE)
    rng, slots, past, settled = np.random.default_rng(0), {}, defaultdict(list), []
    for _ in range(4000):
        keys = list(zip(READ, rng.integers(6, size=2), strict=True))
        for name, value in keys:
            dynamics.values[Variables._fields.index(name)] = value
        sprite["vx"] = velocity = rng.integers(-1, 1)
        is_noisy = keys[0][1] == 0 or rng.random() < 0.02
        answer = int(rng.integers(-2, 2) if is_noisy else -(keys[0][1] % 2))

        values = [slots[key].value if key in slots else None for key in keys]
        trust = [dynamics.gate.trust[slots[k].bit_history()] if k in slots else 0 for k in keys]
        prediction = values[np.argmax(trust)]
        levels = [t if v == prediction else min(t, 1) for v, t in zip(values, trust, strict=True)]
        record = past[*levels, prediction == velocity]
        weights = dynamics.mixer.weights.copy()

        listed = list_then_learn(dynamics, sprite, answer)
        if sum(record) + 1 < MISS_RATE * len(record):
            assert listed == (1, prediction, 1 - (sum(record) + 0.5) / len(record))
            assert np.array_equal(dynamics.mixer.weights, weights)
            settled.append(prediction == answer)
        else:
            assert listed[1] == velocity  # the mixer lists "no change" first
        record.append(prediction != answer)
        for key in keys:
            slots[key].remember(answer) if key in slots else slots.update({key: SlowSlot(answer)})
    assert 1000 < sum(settled) < len(settled) < 3500
