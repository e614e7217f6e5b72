"""The scripts behind the docs' figures measure what the product does."""

import numpy as np
import pytest

from blockcast import PRESETS, ScreenModel
from scripts import benchmark
from tests.helpers import learn, play


def test_the_benchmark_gives_each_model_every_step():
    names = "fast", "default"
    rows = benchmark.measure("pong", [PRESETS[name] for name in names], 40, "10MB", every=20)
    assert [row["steps"] for row in rows] == [20, 20, 40, 40]
    for name, row in zip(names, rows[2:], strict=True):
        losses = learn(ScreenModel(preset=name, memory="10MB"), play("pong", 40))
        assert float(row["bits_per_frame"]) == pytest.approx(np.mean(losses), abs=1e-3)


def test_a_whole_runs_speed_is_its_steps_over_its_time():
    keys = "steps", "model_steps_per_second", "emulator_steps_per_second"
    stretches = [(300, 100, 300), (400, 50, 100)]  # the model takes 5 seconds, and the emulator 2
    rows = [dict(zip(keys, cells, strict=True), game="pong", model="fast:0") for cells in stretches]
    (whole,) = benchmark.whole_runs(rows)
    assert [whole[key] for key in (*keys, "speed_ratio")] == pytest.approx([400, 80, 200, 0.4])
