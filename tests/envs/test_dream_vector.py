import copy
import pickle

import gymnasium
import numpy as np
import pytest

from blockcast import WorldModel
from blockcast_agents import random_play
from blockcast_envs import DreamEnv, DreamVectorEnv, learn
from tests.envs.test_dream import catcher
from tests.toy_games import Catch, Corridor

COUNT = 4
ACTIONS = np.random.default_rng(0).integers(3, size=(40, COUNT))


class CorridorModel(WorldModel):
    num_actions, frame_shape, state = 3, (1, 1), Corridor.START
    reset = update = observe = None

    def imagine(self, state, action, rng):
        return Corridor.rule(state, action)

    def render(self, state):
        return np.full((1, 1), state, np.uint8)


def model_of(kind):
    return CorridorModel() if kind == "own" else catcher(kind)


def run(envs, seed=0):
    return [envs.reset(seed=seed), *map(envs.step, ACTIONS)]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("kind", ["default", "sprites", "paper", "own"])
def test_it_gives_what_gymnasiums_vector_of_single_dreams_gives(kind, mode):
    options = {"likeliest": True, "max_episode_steps": 12, "obs_type": "rgb"}
    ours = DreamVectorEnv(model_of(kind), COUNT, autoreset_mode=mode, **options)
    singles = [lambda: DreamEnv(model_of(kind), **options)] * COUNT
    theirs = gymnasium.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    assert ours.observation_space == theirs.observation_space
    found, expected = run(ours), run(theirs)
    for *_, info in found + expected:
        info["final_obs"] = list(info.get("final_obs", ()))
    np.testing.assert_equal(found, expected)
    assert any(step[2].any() or step[3].any() for step in found[1:])


@pytest.mark.parametrize("coherent", [True, False])
def test_a_seed_repeats_it_and_each_dream_has_its_own_luck(coherent):
    envs = DreamVectorEnv(catcher("default"), COUNT, coherent=coherent)
    np.testing.assert_equal(run(envs, 1), run(envs, 1))
    assert not np.array_equal(*([step[0] for step in run(envs, seed)] for seed in (1, 2)))
    envs.reset(seed=0)
    # The game's only chance is in the next serve, so the paddle goes right to catch the first.
    films = np.array([envs.step([2] * COUNT)[0] for _ in range(30)]).swapaxes(0, 1)
    assert len({film.tobytes() for film in films}) > 1


def test_states_and_a_mask_choose_the_starts_and_a_copy_carries_on():
    model = copy.deepcopy(catcher("sprites"))
    starts = learn(model, random_play(Catch(), 100))[:COUNT]
    envs = DreamVectorEnv(model, COUNT, autoreset_mode="Disabled", max_episode_steps=2)
    frames = envs.reset(options={"states": starts})[0]
    assert np.array_equal(frames, [*map(model.render, starts)])
    moved = envs.step(ACTIONS[0])[0]
    assert np.array_equal(moved, [*map(model.render, envs.states)])
    mask = np.arange(COUNT) == 1
    mixed = envs.reset(options={"states": starts, "reset_mask": mask})[0]
    assert np.array_equal(mixed, np.where(mask[:, None, None], frames, moved))
    twin = pickle.loads(pickle.dumps(envs))
    np.testing.assert_equal(twin.step(ACTIONS[1]), envs.step(ACTIONS[1]))
    with pytest.raises(gymnasium.error.ResetNeeded, match="reset_mask"):
        envs.step(ACTIONS[2])


def test_the_model_may_learn_and_the_starts_may_grow_between_steps():
    model, steps = copy.deepcopy(catcher("default")), list(random_play(Catch(), 40, seed=5))
    quiet, starts, begun = copy.deepcopy(model), [model.state], set()
    envs = DreamVectorEnv(model, COUNT, starts=starts, max_episode_steps=1)
    envs.reset(seed=0)
    for step, actions in zip(steps, ACTIONS, strict=False):
        for each in model, quiet:
            each.reset(step.frame) if step.start else each.update(step.action, step.frame)
        starts.append(model.state)
        frames, _, _, truncated, _ = envs.step(actions)
        begun |= {frame.tobytes() for frame in frames[~truncated]}
    assert len(begun) > 10
    assert begun <= {model.render(state).tobytes() for state in starts}
    assert model.log_loss(0, steps[0].frame) == quiet.log_loss(0, steps[0].frame)


def test_bad_input_is_refused():
    envs = DreamVectorEnv(catcher("sprites"), 2)
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step([0, 0])
    for options, cause in (
        ({"states": [catcher("sprites").state]}, "2 states"),
        ({"states": [catcher("default").state] * 2}, "another model"),
    ):
        with pytest.raises(ValueError, match=cause):
            envs.reset(options=options)
    envs.reset()
    for actions in [0, 3], [0.0, 1.0], [0]:
        with pytest.raises((TypeError, ValueError), match="action"):
            envs.step(actions)
    with pytest.raises(ValueError, match="starts is empty"):
        DreamVectorEnv(catcher("sprites"), 2, starts=[]).reset()


def test_learn_gives_an_even_sample_of_states_that_are_no_ends():
    model, steps = copy.deepcopy(catcher("sprites")), list(random_play(Catch(), 900))
    starts = learn(model, steps, most_starts=100)
    frames = [step.frame for step in steps if not step.terminated]
    assert 50 <= len(starts) <= 100
    assert np.array_equal([*map(model.render, starts)], frames[::16])


def test_seeds_are_one_for_each_env_and_may_be_none():
    envs = DreamVectorEnv(catcher("sprites"), 3)
    assert len(envs.reset(seed=[1, None, 3])[0]) == 3
    with pytest.raises(ValueError, match="seed"):
        envs.reset(seed=[1, 2])


@pytest.mark.parametrize("kind", ["sprites", "paper"])
def test_a_seeded_reset_of_one_env_leaves_the_others_draws_alone(kind):
    def others(resets):
        envs = DreamVectorEnv(catcher(kind), COUNT)
        envs.reset(seed=0)
        if resets:
            envs.reset(seed=9, options={"reset_mask": np.arange(COUNT) == 0})
        return [envs.step(actions)[0][1:] for actions in ACTIONS]

    assert np.array_equal(others(True), others(False))
