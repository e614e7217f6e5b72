import dataclasses
import functools
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from blockcast.sprites.config import SpriteConfig
from blockcast.storage.configs import from_json
from blockcast.storage.model_file import peek
from blockcast_agents import random_play
from blockcast_envs import make_atari

GOLDEN = Path(__file__).parent / "golden"
PRESETS = ("paper", "default")  # "fast" runs the same code as "default"
COMMAND = (sys.executable, "-m", "blockcast_lab")


@functools.cache
def _endless_play(game, seed):
    return [], random_play(make_atari(game), 10**9, seed)


@functools.cache
def play(game, steps, seed=0):
    """Each game is emulated once, as far as the longest test needs."""
    played, coming = _endless_play(game, seed)
    for index in itertools.count():
        if index == len(played):
            played.append(next(coming))
        steps -= not played[index].start
        if not steps:
            return played[: index + 1]


def old_versions(*versions):
    return [pytest.param(version, marks=pytest.mark.old_files) for version in versions]


def crop(steps, top, left, height, width):
    return [s._replace(frame=s.frame[top : top + height, left : left + width]) for s in steps]


def learn(model, steps):
    """Feed the steps to the model, and return its losses."""
    losses = []
    for step in steps:
        if step.start:
            model.reset(step.frame)
        else:
            losses.append(model.update(step.action, step.frame, step.reward, step.terminated))
    return losses


def assert_same_steps(actual, expected):
    for got, wanted in zip(actual, expected, strict=True):
        assert got.frame.dtype == np.uint8
        assert np.array_equal(got.frame, wanted.frame)
        assert got[1:] == wanted[1:]


def blockcast(*arguments, **options):
    """Run the real command in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def stored(model):
    """The bytes of its file."""
    return model.__reduce__()[1][0]


def patch_config(**changes):
    """That of a `SpriteModel` up to format 3."""
    config = from_json(SpriteConfig, peek(GOLDEN / "catch-v2.agent")["config"])
    return dataclasses.replace(config, **changes)
