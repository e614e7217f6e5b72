import pytest

from blockcast_lab.measuring.side_emulator import SideEmulator
from blockcast_lab.measuring.sources import game_source
from tests.helpers import assert_same_steps


def source(steps):
    return game_source("breakout", steps, seed=3, sticky_actions=0.25, minimal_actions=True)


def test_it_gives_the_steps_that_this_process_would():
    emulator = SideEmulator(source(450))
    assert_same_steps(emulator, source(450).steps)
    assert emulator.seconds > 0
    emulator.close()


def test_its_death_is_reported():
    emulator = SideEmulator(source(10**6))
    emulator.close()
    with pytest.raises(OSError, match="emulator ended"):
        next(emulator)
