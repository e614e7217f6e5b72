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
