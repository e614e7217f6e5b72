"""Both envs, as Gymnasium's users treat them."""

import copy
import pickle

import gymnasium
import numpy as np
import pygame
import pytest
from gymnasium.wrappers import AtariPreprocessing, Autoreset

from blockcast_agents import random_play
from blockcast_envs import DreamEnv, NoveltyBonus, Recorder, Recording, make_atari
from blockcast_envs.colours import atari_palette
from tests.envs.test_dream import catcher

NAME = "blockcast_envs:Blockcast/Atari-v0"
each_copier = pytest.mark.parametrize(
    "copier", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)


def go_on(env, actions):
    steps = []
    for action in actions:
        steps.append(env.step(action))
        if any(steps[-1][2:4]):
            steps.append(env.reset())
    return steps


def test_the_registered_env_takes_the_same_options(tmp_path):
    with Recorder(gymnasium.make(NAME, game="pong", minimal_actions=True), tmp_path / "a") as env:
        assert np.array_equal(env.reset(seed=0)[0], make_atari("pong").reset(seed=0)[0])
        assert env.unwrapped.get_action_meanings()[:3] == ["NOOP", "FIRE", "RIGHT"]
    assert Recording(tmp_path / "a").about["protocol"]["minimal_actions"]


@pytest.mark.parametrize("switches", [{"mode": 12}, {"difficulty": 1}])
def test_the_switches_give_the_frames_of_ales_own_env(switches):
    ours = make_atari("breakout", obs_type="rgb", **switches)
    theirs = gymnasium.make(
        "ale_py:ALE/Breakout-v5", repeat_action_probability=0, full_action_space=True, **switches
    )
    runs, actions = [], np.random.default_rng(0).integers(18, size=150)
    for env in ours, theirs, make_atari("breakout", obs_type="rgb"):
        env.reset(seed=0)
        runs.append([step[0] for step in go_on(env, actions)])
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"mode": 1}, r"one of \[0, 4,"), ({"difficulty": 7}, "one of"), ({"obs_type": "ram"}, "rgb")],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        make_atari("breakout", **options)


def test_merging_takes_the_brighter_of_the_last_two_frames_and_shows_the_rocks():
    envs = [make_atari("asteroids", **o) for o in ({"merge_flicker": True}, {}, {"frame_skip": 1})]
    for env in envs:
        env.reset(seed=0)
    luma = atari_palette(210) @ (0.2989, 0.587, 0.114)
    for action in np.random.default_rng(0).integers(18, size=100):
        (merged, *outcome), (plain, *expected) = (env.step(action) for env in envs[:2])
        before, last = [envs[2].step(action)[0] for _ in range(4)][2:]
        assert outcome == expected
        assert np.array_equal(merged, np.where(luma[before] > luma[last], before, last))
    assert np.count_nonzero(merged) > np.count_nonzero(plain) + 200


@each_copier
@pytest.mark.parametrize(
    "options", [{}, {"sticky_actions": 0.8, "frame_skip": 1}, {"merge_flicker": True, "mode": 4}]
)
def test_a_copied_game_carries_on_exactly(copier, options):
    env = make_atari("breakout", render_mode="rgb_array", max_episode_frames=150, **options)
    with pytest.raises(gymnasium.error.ResetNeeded):
        copier(env).step(0)
    env.reset(seed=0)
    for actions in np.random.default_rng(0).integers(18, size=(4, 70)):
        twin = copier(env)
        assert np.array_equal(twin.render(), env.render())
        np.testing.assert_equal(go_on(twin, actions), go_on(env, actions))


@each_copier
@pytest.mark.parametrize("kind", ["default", "sprites"])
def test_a_copied_dream_carries_on_exactly(copier, kind):
    env = DreamEnv(catcher(kind))
    env.reset(seed=0)
    env.step(1)
    twin = copier(env)
    np.testing.assert_equal(go_on(twin, [2, 0, 1] * 5), go_on(env, [2, 0, 1] * 5))
    assert np.array_equal(twin.model.render(env.state), env.model.render(env.state))


def test_a_dream_can_give_rgb_and_name_its_actions():
    env = DreamEnv(catcher("sprites"), obs_type="rgb", render_mode="rgb_array", action_names="abc")
    assert env.reset()[0] in env.observation_space
    assert np.array_equal(env.step(0)[0], env.render())
    assert env.get_action_meanings() == ["a", "b", "c"]


@pytest.mark.parametrize("grey", [True, False])
def test_atari_preprocessing_gives_what_it_gives_on_ales_own_env(grey):
    ours = make_atari("pong", frame_skip=1, minimal_actions=True, obs_type="rgb")
    runs = []
    for env in ours, gymnasium.make("ale_py:PongNoFrameskip-v4"):
        env = AtariPreprocessing(env, noop_max=0, grayscale_obs=grey, terminal_on_life_loss=True)
        env.reset(seed=0)
        runs.append([step[:4] for step in go_on(env, [2, 3, 3] * 20)])
    np.testing.assert_equal(*runs)
    with pytest.raises(ValueError, match="Disable frame-skipping"):
        AtariPreprocessing(make_atari("pong"))


def test_the_restarts_of_autoreset_are_recorded_as_restarts(tmp_path):
    with Recorder(Autoreset(make_atari("pong", max_episode_frames=40)), tmp_path / "a") as env:
        env.reset(seed=0)
        for _ in range(27):
            env.step(2)
    expected = random_play(make_atari("pong", max_episode_frames=40), 25)
    assert [step[3:] for step in Recording(tmp_path / "a")] == [step[3:] for step in expected]


@pytest.mark.parametrize("options", [{}, {"frame_skip": 1}, {"merge_flicker": True}])
@pytest.mark.parametrize("game", ["qbert", "tetris"])
def test_a_copy_keeps_what_ales_snapshots_lose(game, options):
    env = make_atari(game, **options)
    env.reset(seed=0)
    for actions in np.random.default_rng(0).integers(18, size=(4, 90)):
        np.testing.assert_equal(go_on(copy.deepcopy(env), actions), go_on(env, actions))


def test_grey_frames_are_ales():
    env = make_atari("qbert", obs_type="grayscale")
    env.reset(seed=0)
    assert np.array_equal(go_on(env, [3] * 80)[-1][0], env.ale.getScreenGrayscale())


def test_a_spec_rebuilds_our_wrappers_and_replaces_no_recording(tmp_path):
    env = Recorder(NoveltyBonus(gymnasium.make(NAME, game="pong"), 2), tmp_path / "a.rec")
    with env, gymnasium.make(env.spec) as twin:
        for each in env, twin:
            each.reset(seed=0)
        np.testing.assert_equal(go_on(env, [2] * 5), go_on(twin, [2] * 5))
    assert [len(Recording(tmp_path / name)) for name in ("a.rec", "a.1.rec")] == [6, 6]


@pytest.mark.parametrize(
    "make",
    [
        lambda mode: gymnasium.make(NAME, game="pong", render_mode=mode),
        lambda mode: make_atari("pong", render_mode=mode),
        lambda mode: DreamEnv(catcher("sprites"), render_mode=mode),
    ],
)
def test_the_render_modes_show_each_frame(make, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    single, listed, human = envs = [make(m) for m in ("rgb_array", "rgb_array_list", "human")]
    for env in envs:
        env.reset(seed=0)
    pictures = [single.render()]
    for env in envs:
        env.step(2)
    assert np.array_equal(listed.render(), [*pictures, single.render()])
    assert (listed.render(), human.render()) == ([], None)
    shown = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    assert np.array_equal(shown, single.render())
    human.close()
