import subprocess
import sys

import pytest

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
