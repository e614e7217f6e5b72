"""Which models take a state, and carrying on from one."""

import copy
import itertools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from blockcast import ScreenModel
from tests.helpers import learn, play
from tests.test_imagination import KINDS, boxing, make


@pytest.mark.parametrize("kind", ["default", "sprites"])
def test_a_copy_that_has_learned_other_shapes_is_refused(kind):
    model = make(kind)
    learn(model, boxing()[:20])
    twin, shared = copy.deepcopy(model), model.state
    learn(model, boxing()[20:100])
    learn(twin, boxing()[300:400])
    assert np.array_equal(twin.render(shared), model.render(shared))
    for one, other in itertools.permutations([model, twin]):
        with pytest.raises(ValueError, match="learned other shapes"):
            one.render(other.state)


def test_a_worker_takes_the_states_of_its_model():
    model = make("sprites")
    learn(model, boxing()[:50])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        state = pool.submit(model.imagine, model.state, 3, None).result()[0]
    assert state == model.imagine(model.state, 3, None)[0]


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_carries_on_from_an_earlier_state(kind):
    model = make(kind)
    learn(model, boxing()[:100])
    twin, earlier = copy.deepcopy(model), model.state
    model.reset(boxing()[0].frame)
    twin.reset(boxing()[0].frame)
    twin.state = earlier
    for step in boxing()[300:305]:
        model.observe(step.action, boxing()[0].frame)
    model.state = earlier
    assert np.array_equal(model.render(model.state), boxing()[99].frame)
    assert learn(model, boxing()[100:130]) == learn(twin, boxing()[100:130])


def test_interleaved_envs_cost_about_what_they_do_in_turn():
    runs = [play("breakout", 500, seed) for seed in range(4)]
    # Which run comes first moves their total by almost a tenth, so each takes its turn at that.
    orders = (itertools.chain(*runs[first:], *runs[:first]) for first in range(4))
    in_turn = np.mean([sum(learn(ScreenModel(memory="200MB"), steps)) for steps in orders])
    model, states, interleaved = ScreenModel(memory="200MB"), {}, 0.0
    for time, env in itertools.product(range(max(map(len, runs))), range(4)):
        if time:
            model.state = states[env]
        interleaved += sum(learn(model, runs[env][time : time + 1]))
        states[env] = model.state
    assert interleaved == pytest.approx(in_turn, rel=0.03)


def test_threads_that_share_a_model_get_right_answers():
    model = make("default")
    learn(model, boxing()[:100])
    frames = [step.frame for step in boxing()[100:400]]
    expected = [model.log_loss(0, frame) for frame in frames]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(model.log_loss, itertools.repeat(0), frames)) == expected
