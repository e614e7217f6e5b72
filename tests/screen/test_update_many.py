"""`update_many` is `update`, whichever thread does what."""

import pickle
import signal
import threading
import time

import numpy as np
import pytest

from blockcast import ScreenModel
from blockcast_envs import Step, learn
from blockcast_envs.colours import convert
from tests import helpers


def given(steps):
    return zip(*((s.action, s.frame, s.reward, s.terminated) for s in steps), strict=True)


def contents(model):
    return {name: array.tobytes() for name, array in model._contents()}


def twins(first, preset="default"):
    models = [ScreenModel(first.shape, 18, preset, memory="20MB") for _ in range(2)]
    for model in models:
        model.reset(first)
    return models


@pytest.mark.parametrize(
    ("game", "preset", "form"),
    [
        ("riverraid", "default", "palette"),  # it scrolls
        ("beam_rider", "default", "palette"),  # it is crowded, and its rows change colour
        ("pong", "default", "rgb"),
        ("pong", "paper", "palette"),
    ],
)
def test_the_losses_and_all_that_is_learned_are_exactly_those_of_update(game, preset, form):
    steps = helpers.play(game, 500 if game != "pong" else 40)
    first, *steps = (Step(convert(step.frame, form), *step[1:]) for step in steps)
    one, many = twins(first.frame, preset)
    expected = [one.update(*step) for step in zip(*given(steps), strict=True)]
    parts = steps[:20], steps[20:21], steps[21:]
    assert np.concatenate([many.update_many(*given(part)) for part in parts]).tolist() == expected
    assert contents(many) == contents(one)
    assert np.array_equal(many.block_losses, one.block_losses)
    assert pickle.loads(pickle.dumps(many)).log_loss(0, first.frame) == one.log_loss(0, first.frame)


def test_a_bad_step_is_refused_before_any_is_learned():
    first, *steps = helpers.play("pong", 20)
    (model, untouched), (actions, frames, *_) = twins(first.frame), given(steps)
    with pytest.raises(ValueError, match="action must be from 0 to 17"):
        model.update_many([*actions[:-1], 18], frames)
    with pytest.raises(ValueError, match="20 actions, but 19 frames"):
        model.update_many(actions, frames[1:])
    assert model.update_many([], []).shape == (0,)
    assert contents(model) == contents(untouched)


@pytest.mark.parametrize("moment", [30, 499])
def test_after_an_interrupt_both_layers_stand_at_the_same_step(moment):
    first, *steps = helpers.play("riverraid", 500)
    (one, many), losses = twins(first.frame), []

    def note(bits, _):
        losses.append(bits)
        if len(losses) == moment:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.05)  # in which a caller that did not wait would get away

    with pytest.raises(KeyboardInterrupt):
        many._update_each(zip(*given(steps), strict=True), note)
    assert moment < len(losses) <= moment + 60
    assert helpers.learn(one, steps[: len(losses)]) == losses
    assert contents(many) == contents(one)


def test_learn_keeps_every_step_of_a_source_that_reuses_its_frame_and_then_fails():
    steps = helpers.play("pong", 40)
    one, many = twins(steps[0].frame)

    def source():
        shared = steps[0].frame.copy()
        for step in steps:
            shared[:] = step.frame
            yield Step(shared, *step[1:])
        raise OSError("the disk has gone")

    with pytest.raises(OSError, match="disk"):
        learn(many, source(), most_starts=0)
    helpers.learn(one, steps)
    assert contents(many) == contents(one)
