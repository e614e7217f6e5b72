import pickle

import ale_py
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from blockcast_agents import random_play
from blockcast_envs import list_games, make_atari
from blockcast_envs.games import resolve_game
from blockcast_lab.published.losses import published_losses
from tests.helpers import assert_same_steps, play


def test_all_104_games_load_and_step():
    games = list_games()
    assert len(games) == 104
    assert set(published_losses()) < set(games)
    heights, action_counts = set(), set()
    for game in games:
        assert resolve_game(game) == game
        env = make_atari(game)
        env.reset()
        assert env.step(env.action_space.n - 1)[0] in env.observation_space
        heights.add(env.observation_space.shape[0])
        action_counts.add(env.action_space.n)
    assert heights == {210, 214, 220, 230, 250}
    assert action_counts == {9, 18}


@pytest.mark.parametrize(
    ("name", "game"),
    [
        ("MsPacman", "ms_pacman"),
        (" Ms. Pac-Man ", "ms_pacman"),
        ("ALE/MsPacman-v5", "ms_pacman"),
        ("MsPacmanNoFrameskip-v4", "ms_pacman"),
        ("BreakoutDeterministic-v4", "breakout"),
        ("Q*bert", "qbert"),
        ("Montezuma's Revenge", "montezuma_revenge"),
        ("Up and Down", "up_n_down"),
        ("H.E.R.O.", "hero"),
    ],
)
def test_ordinary_spellings(name, game):
    assert resolve_game(name) == game


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("brekout", {}, "Did you mean 'breakout'"),
        ("", {}, "lists all 104"),
        *((game, {}, "cannot load") for game in ("combat", "joust", "maze_craze", "warlords")),
        ("pong", {"frame_skip": 0}, "frame_skip"),
        ("pong", {"sticky_actions": 2}, "probability"),
        ("pong", {"sticky_actions": True}, "probability"),
        ("pong", {"sticky_actions": float("nan")}, "probability"),
    ],
)
def test_bad_games_and_options_are_refused(name, options, cause):
    with pytest.raises(ValueError, match=cause):
        make_atari(name, **options)


def test_it_is_a_valid_gymnasium_env():
    check_env(make_atari("breakout", sticky_actions=0.25), skip_render_check=True)
    env = make_atari("pong", render_mode="rgb_array", minimal_actions=True)
    env.reset(seed=0)
    assert env.render().shape == (210, 160, 3)
    assert env.action_names == ("NOOP", "FIRE", "RIGHT", "LEFT", "RIGHTFIRE", "LEFTFIRE")
    with pytest.raises(ValueError, match="from 0 to 5"):
        env.step(6)


def test_one_seed_fixes_the_trajectory_even_with_sticky_actions():
    env = make_atari("seaquest", sticky_actions=0.5)
    first, again, other = (list(random_play(env, 150, seed)) for seed in (1, 1, 2))
    assert_same_steps(again, first)
    assert not np.array_equal(first[-1].frame, other[-1].frame)


@pytest.mark.parametrize("game", ["berzerk", "double_dunk", "breakout"])
def test_a_fresh_env_plays_as_one_that_loads_its_rom_again(game):
    env = make_atari(game, no_op_frames=30)
    first, again = (list(random_play(env, 40, seed=3)) for _ in range(2))
    assert_same_steps(again, first)


def test_odd_palette_values_are_kept():
    assert any((step.frame & 1).any() for step in play("air_raid", 20))


def test_episodes_restart_at_the_frame_limit_and_starts_are_not_steps():
    steps = list(random_play(make_atari("pong", max_episode_frames=40), 25))
    assert [index for index, step in enumerate(steps) if step.start] == [0, 11, 22]
    assert [index for index, step in enumerate(steps) if step.truncated] == [10, 21]
    assert len(steps) == 28
    assert not any(step.terminated for step in steps)


@pytest.mark.parametrize("sticky", [0, 0.25])
def test_resets_play_no_op_frames_which_a_pickle_keeps(sticky):
    env, starts = make_atari("freeway", no_op_frames=6, sticky_actions=sticky), set()
    env.reset(seed=0)
    for _ in range(40):
        steps = env.reset()[1]["no_op_steps"]
        starts.add((env.ale.getEpisodeFrameNumber(), steps))
    assert starts == {(1, 1), (2, 1), (3, 1), (4, 1), (5, 2), (6, 2)}
    env.step(2)
    twin = pickle.loads(pickle.dumps(env))
    assert all(np.array_equal(env.step(a)[0], twin.step(a)[0]) for a in [5, 2, 0] * 10)
    with pytest.raises(ValueError, match="no_op_frames"):
        make_atari("freeway", no_op_frames=-1)


@pytest.mark.parametrize("game", ["berzerk", "double_dunk", "pong"])
def test_play_is_that_of_ale_pys_env_whether_or_not_flicker_is_merged(game):
    theirs = ale_py.AtariEnv(game, frameskip=4, repeat_action_probability=0, full_action_space=True)
    single, merged = (make_atari(game, obs_type="rgb", merge_flicker=on) for on in (False, True))
    for env in theirs, single, merged:
        env.reset(seed=0)
    for action in np.random.default_rng(0).integers(18, size=60):
        assert np.array_equal(single.step(action)[0], theirs.step(action)[0])
        merged.step(action)
        assert np.array_equal(merged.ale.getRAM(), theirs.ale.getRAM())
