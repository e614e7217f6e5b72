import copy
import functools
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from blockcast import ScreenModel, SpriteModel
from blockcast_agents import random_play
from blockcast_envs import DreamEnv, make_atari
from tests.helpers import PRESETS, learn
from tests.toy_games import Catch


@functools.cache
def catcher(kind):
    if kind == "sprites":
        model = SpriteModel(Catch.SHAPE, 3)
    else:
        model = ScreenModel(Catch.SHAPE, 3, kind, memory="5MB")
    learn(model, random_play(Catch(), 500))
    model.reset(Catch().reset(seed=0)[0])
    return model


@pytest.mark.filterwarnings("ignore:.*not having a spec")
@pytest.mark.parametrize("kind", [*PRESETS, "sprites"])
def test_gymnasium_accepts_it(kind):
    env = DreamEnv(catcher(kind), render_mode="rgb_array")
    check_env(env)
    assert env.render().shape == (*Catch.SHAPE, 3)


@pytest.mark.parametrize("source", ["default", "sprites", "atari"])
def test_vector_envs_in_one_process_and_in_several_agree(source):
    if source == "atari":
        makers = [functools.partial(make_atari, "pong", max_episode_frames=40)] * 2
    else:
        makers = [functools.partial(DreamEnv, catcher(source), max_episode_steps=10)] * 2
    runs = []
    for envs in gymnasium.vector.SyncVectorEnv(makers), gymnasium.vector.AsyncVectorEnv(makers):
        envs.reset(seed=0)
        runs.append([envs.step(np.array([1, 2]))[:4] for _ in range(25)])
        envs.close()
    np.testing.assert_equal(*runs)
    assert any((terminated | truncated).any() for _, _, terminated, truncated in runs[0])


def test_episodes_start_from_the_models_state_or_a_given_one_and_are_cut_off():
    model = catcher("sprites")
    env, start = DreamEnv(model, max_episode_steps=2), model.state
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    assert np.array_equal(env.reset(seed=0)[0], model.render(start))
    frame, _, _, truncated, _ = env.step(1)
    middle = env.state
    assert (truncated, env.step(1)[3]) == (False, True)
    assert np.array_equal(env.reset(options={"state": middle})[0], frame)
    assert model.state == start != middle


def test_a_likeliest_dream_ignores_the_seed():
    def frames(seed, likeliest):
        env = DreamEnv(catcher("default"), likeliest=likeliest)
        env.reset(seed=seed)
        return b"".join(env.step(0)[0].tobytes() for _ in range(30))

    assert frames(0, True) == frames(1, True)
    assert frames(0, False) != frames(1, False)


@pytest.mark.parametrize("game", ["pong", "qbert", "air_raid", "carnival", "journey_escape"])
def test_atari_is_rendered_in_the_emulators_colours(game):
    atari = make_atari(game, render_mode="rgb_array")
    frame = [*random_play(atari, 100)][-1].frame
    model = SpriteModel(frame.shape, 1)
    model.reset(frame)
    for palette, expected in ((None, atari.render()), (False, np.dstack([frame] * 3))):
        env = DreamEnv(model, render_mode="rgb_array", palette=palette)
        env.reset()
        assert np.array_equal(env.render(), expected)


def test_grey_frames_stay_grey():
    model, frame = SpriteModel((210, 160), 1), np.full((210, 160), 87, np.uint8)
    model.reset(frame)
    env = DreamEnv(model, render_mode="rgb_array")
    env.reset()
    assert (env.render() == 87).all()


def test_grey_levels_that_could_be_indices_stay_grey_with_a_warning():
    game = make_atari("berzerk", obs_type="grayscale")
    model = SpriteModel((210, 160), 1)
    model.reset(frame := game.reset(seed=0)[0])
    env = DreamEnv(model, render_mode="rgb_array")
    with pytest.warns(UserWarning, match="palette=True"):
        env.reset()
    assert np.array_equal(env.render(), np.dstack([frame] * 3))


@pytest.mark.parametrize("kind", ["default", "sprites"])
def test_an_unknown_option_and_a_start_at_an_end_are_warned_of(kind):
    model = copy.deepcopy(catcher(kind))
    with pytest.warns(UserWarning, match="ignores the option 'start'"):
        DreamEnv(model).reset(options={"start": model.state})
    model.update(0, model.render(model.state), 0.0, True)
    with pytest.warns(UserWarning, match="where an episode ended"):
        DreamEnv(pickle.loads(pickle.dumps(model))).reset()


def test_draws_are_coherent_unless_true_samples_are_asked_for():
    model = catcher("default")
    for coherent in True, False:
        env, state, rng = DreamEnv(model, coherent=coherent), model.state, np.random.default_rng(5)
        env.reset(seed=5)
        for _ in range(12):
            state = model.imagine(state, 1, rng, coherent=coherent)[0]
            env.step(1)
            assert env.state == state
