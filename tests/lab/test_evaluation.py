import copy
import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from blockcast import ScreenModel
from blockcast_envs import learn
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.measuring.sources import game_source

# In a new process, since this one may have loaded any kernel. numba takes the lock to load one too.
_COUNT_COMPILING = """
import sys
from numba.core.event import install_recorder
from blockcast import ScreenModel
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.measuring.sources import game_source

preset, frozen = sys.argv[1], sys.argv[2] == "True"
source = game_source("breakout", 300)
model = ScreenModel(source.frame_shape, source.num_actions, preset, memory="10MB")
evaluation = Evaluation(model, source, 100, frozen)
with install_recorder("numba:compiler_lock") as untimed:
    evaluation.warm_up()
with install_recorder("numba:compiler_lock") as timed:
    list(evaluation.run())
print(len(untimed.buffer), len(timed.buffer))
"""


@pytest.mark.parametrize(
    ("preset", "frozen"), [("default", False), ("default", True), ("paper", False)]
)
def test_no_compiling_counts_against_the_models_speed(preset, frozen):
    command = [sys.executable, "-c", _COUNT_COMPILING, preset, str(frozen)]
    untimed, timed = map(int, subprocess.check_output(command, timeout=300).split())
    assert untimed > 0
    assert timed == 0


def breakout_play(steps):
    source = game_source("breakout", steps, seed=3)
    return dataclasses.replace(source, steps=iter(list(source.steps)))


def finished(model, source, frozen, cores):
    evaluation = Evaluation(model, source, None, frozen, cores=cores)
    evaluation.warm_up()
    list(evaluation.run())
    return evaluation


@pytest.mark.parametrize(("frozen", "used"), [(True, 3), (False, 2)])
def test_more_cores_give_exactly_the_same_losses(frozen, used):
    model = ScreenModel(memory="20MB")
    learn(model, game_source("breakout", 200).steps)
    one, several = (
        finished(copy.deepcopy(model), breakout_play(450), frozen, cores) for cores in (1, 3)
    )
    assert (one.cores, several.cores) == (1, used)
    assert max(one.episodes) > 0
    assert (one.losses, one.episodes) == (several.losses, several.episodes)
    assert np.array_equal(one.block_bits, several.block_bits)
    assert not several._scorer._helpers


def test_a_scoring_process_that_dies_is_an_error():
    evaluation = Evaluation(ScreenModel(memory="20MB"), breakout_play(450), None, True, cores=2)
    evaluation.warm_up()
    steps = evaluation.run()
    next(steps)
    (helper,) = evaluation._scorer._helpers.values()
    helper.kill()
    with pytest.raises(OSError, match="scoring frames has ended"):
        list(steps)
