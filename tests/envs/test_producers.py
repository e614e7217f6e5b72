"""Real play, stored by the rules of each producer's own code."""

import gzip

import numpy as np
import pytest
from PIL import Image

from blockcast import ScreenModel, SpriteModel
from blockcast_agents import random_play
from blockcast_envs import learn, open_dataset
from blockcast_envs.steps import StepBeforeGap
from tests.envs.test_layouts import (
    ACTIONS,
    CUT,
    FLAT,
    FRAMES,
    LENGTH,
    WHOLE,
    WORDS,
    columns,
    episodes,
    read,
    with_table,
)
from tests.helpers import assert_same_steps
from tests.toy_games import Catch

FIRST, LAST = (np.arange(LENGTH + 1) == row for row in (0, LENGTH))
NEXT_FRAMES = FRAMES[:, 1:].reshape(FLAT[0].shape)


def one_hot(actions, blank):
    return np.eye(3)[actions] * ~blank[:, None]


@pytest.mark.parametrize("kind", ["2020", "2021", "today", "crafter"])
def test_episodes_whose_row_led_to_its_frame(kind, tmp_path):
    for number, episode in enumerate(episodes()):
        frames, actions, rewards, ends = columns(episode)
        arrays = {
            "2020": {"discount": ~ends},
            "2021": {"discount": ~ends, "done": LAST, "reset": FIRST},
            "today": {"is_first": FIRST, "is_last": LAST, "is_terminal": ends},
            "crafter": {"discount": ~ends & ~FIRST, "done": LAST},
        }[kind]
        actions = actions if kind == "crafter" else one_hot(actions, FIRST)
        np.savez(tmp_path / f"{number}.npz", image=frames, action=actions, reward=rewards, **arrays)
    assert_same_steps(read(tmp_path), WHOLE)


def test_dreamers_keys_without_a_telling_action_need_a_layout(tmp_path):
    frames, actions, rewards, ends = columns(episodes()[0])
    arrays = {"image": frames, "reward": rewards, "is_first": FIRST, "is_last": LAST}
    np.savez(tmp_path / "a.npz", action=one_hot(actions, FIRST | LAST), is_terminal=ends, **arrays)
    with pytest.raises(ValueError, match=r"--layout dreamer2 .* dreamer3"):
        read(tmp_path / "a.npz")


def test_dreamer3s_chunks_are_chained_by_env_and_cut_to_their_names(tmp_path):
    for env, steps in ("b", WHOLE[: 2 * LENGTH + 2]), ("a", WHOLE[2 * LENGTH + 2 :]):
        frames, actions, rewards, ends = columns(steps)
        stream = {"image": frames, "action": one_hot(np.roll(actions, -1), ends), "reward": rewards}
        stream |= {"is_first": np.roll(ends, 1), "is_last": ends, "is_terminal": ends}
        for number, row in enumerate(range(0, len(steps), 7)):
            for length in 1, min(7, len(steps) - row):  # saved early, and then again
                name = f"2025010{number}T000000F00000{ord(env) % 2}-{env}{number}-{env}{number + 1}"
                chunk = {key: np.roll(values, -row, axis=0)[:7] for key, values in stream.items()}
                np.savez(tmp_path / f"{name}-{length}.npz", **chunk)
    assert_same_steps(read(tmp_path), WHOLE)


def write_log(folder, checkpoint=0, capacity=None, marks_ends=True):
    for key, values in zip(("observation", "action", "reward", "terminal"), FLAT, strict=True):
        padded = np.insert(values, np.repeat(np.arange(3) * LENGTH, 2), 0, axis=0)
        padded *= marks_ends or key != "terminal"
        ring = np.ones((capacity or len(padded), *values.shape[1:]), values.dtype)
        for row, value in enumerate(padded):
            ring[row % len(ring)] = value
        for name, array in (f"$store$_{key}", ring), ("add_count", len(padded)):
            with gzip.open(folder / f"{name}_ckpt.{checkpoint}.gz", "wb") as file:
                np.save(file, array)


@pytest.mark.parametrize("marks_ends", [True, False])
@pytest.mark.parametrize(("capacity", "lost"), [(30, 0), (41, 0), (19, LENGTH)])
def test_dopamines_padding_and_ring(capacity, lost, marks_ends, tmp_path):
    write_log(tmp_path, 0, capacity, marks_ends)
    source = open_dataset(tmp_path)
    assert_same_steps(source.steps, CUT[lost:])
    assert source.transitions == sum(not step.start for step in CUT[lost:])


def test_later_logs_are_not_unpacked_for_the_first_step(tmp_path):
    for checkpoint in range(3):
        write_log(tmp_path, checkpoint)
    last = tmp_path / "$store$_observation_ckpt.2.gz"
    last.write_bytes(last.read_bytes()[:-60])
    source = open_dataset(tmp_path)
    assert_same_steps([next(source.steps) for _ in CUT], CUT)
    assert [next(source.rows) for _ in range(LENGTH + 1)] == [*range(2, LENGTH + 2), LENGTH + 4]
    with pytest.raises(ValueError, match=r"ckpt\.2\.gz is truncated"):
        list(source.steps)


def transitions(path, next_frames, rows=slice(None)):
    arrays = zip(("obs", "action", "reward", "done", "next_obs"), [*FLAT, next_frames], strict=True)
    np.savez(path / "a.npz", **{key: values[rows] for key, values in arrays})
    return path / "a.npz"


def test_next_obs_gives_the_last_frames_unless_it_holds_the_next_episodes_first(tmp_path):
    assert_same_steps(read(transitions(tmp_path, NEXT_FRAMES)), WHOLE)
    steps = read(transitions(tmp_path, np.roll(FLAT[0], -1, axis=0)))
    assert_same_steps(steps, CUT)
    unseen = [step.unseen for step in steps if isinstance(step, StepBeforeGap)]
    assert unseen == [step[1:4] for step in WHOLE if step.terminated]
    with pytest.raises(ValueError, match="not in order"):
        read(transitions(tmp_path, NEXT_FRAMES, np.random.default_rng(0).permutation(3 * LENGTH)))


@pytest.mark.parametrize("kind", ["sprites", "default", "fast"])
def test_a_reward_and_an_end_are_learned_without_their_frame(kind, tmp_path):
    track = np.eye(12, dtype=np.uint8).repeat(4, axis=1)[:, None].repeat(3, axis=1) * 9
    frames, at_goal = np.pad(track[:8], ((0, 0), (5, 5), (0, 0))), np.arange(8) == 7
    arrays = {"observations": frames, "actions": np.zeros(8), "rewards": at_goal, "ends": at_goal}
    np.savez(tmp_path / "a.npz", **{k: np.concatenate([v] * 40) for k, v in arrays.items()})
    shape = frames.shape[1:]
    model = (
        SpriteModel(shape, 1) if kind == "sprites" else ScreenModel(shape, 1, kind, memory="5MB")
    )
    states = learn(model, open_dataset(tmp_path / "a.npz").steps)[-8:]
    outcomes = [model.imagine(state, 0, None)[1:] for state in states]
    assert outcomes == [(0, False)] * 7 + [(1, True)]


def test_atari_head_marks_starts_by_episode_and_gaps_by_null(tmp_path):
    (tmp_path / "run").mkdir()
    lines = ["frame_id,episode_id,score,unclipped_reward,action,gaze_positions"]
    for row, (frame, action, reward, _) in enumerate(zip(*FLAT, strict=True)):
        Image.fromarray(frame).save(tmp_path / f"run/X_1_{row + 1}.png")
        cells = "null," * 4 if row == 3 else f"{row // LENGTH},0,{reward or 'null'},{action},1,"
        lines.append(f"X_1_{row + 1},{cells}2")
    (tmp_path / "run.txt").write_text("\n".join(lines))
    restart = CUT[4]._replace(action=0, reward=0.0, start=True)
    assert_same_steps(read(tmp_path / "run"), [*CUT[:4], restart, *CUT[5:]])


def test_the_grand_challenges_rows_led_to_their_pictures(tmp_path):
    rows = [
        f"{n},{s.reward}, 0, {s.terminated}, {s.action}" for n, s in enumerate(episodes()[0], 5)
    ]
    lines = ["db traj id : 2", "frame,reward,score,terminal, action", *rows]
    folder = with_table(tmp_path / "screens/a/1", "../../../trajectories/a/1.txt", lines)
    assert_same_steps(read(folder), episodes()[0])


def test_ale_saves_several_pictures_an_action(tmp_path):
    for number, frame in enumerate(FRAMES[0, :-1].repeat(3, axis=0)):
        Image.fromarray(frame + np.uint8(number % 3)).save(tmp_path / f"{number:06}.png")
    (tmp_path / "actions.txt").write_text("\n".join(WORDS[:-1]))
    with pytest.warns(UserWarning, match="3 pictures for each action"):
        assert_same_steps(read(tmp_path), [s._replace(reward=0.0) for s in CUT[:LENGTH]])


def test_what_people_save_by_hand(tmp_path):
    steps = list(random_play(Catch(), 5))
    np.savez(tmp_path / "only.npz", frames=[step.frame for step in steps])
    with pytest.warns(UserWarning, match="every action is taken as 0"):
        assert_same_steps(read(tmp_path / "only.npz"), [s._replace(action=0) for s in steps])
    Image.fromarray(steps[0].frame).save(tmp_path / "play.gif")
    with pytest.raises(ValueError, match="save the frames as PNG"):
        read(tmp_path / "play.gif")
    (tmp_path / "arrays").mkdir()
    np.save(tmp_path / "arrays/obs.npy", [step.frame for step in steps])
    np.save(tmp_path / "arrays/act.npy", [step.action for step in steps[1:]])
    assert_same_steps(read(tmp_path / "arrays"), steps)


NUMBERED = [f"{number},{word}" for number, word in enumerate(WORDS, 5)]


@pytest.mark.parametrize(
    "lines",
    [
        ["picture,action", *sorted(f"shot_{n}.png,{w}" for n, w in enumerate(WORDS, 5))],
        ["action,Path", *sorted(f"{w},a\\shot_{n}.png" for n, w in enumerate(WORDS, 5))],
        sorted(f"{w},shot_{n}.png" for n, w in enumerate(WORDS, 5)),
        ["Nr.,action", *sorted(NUMBERED)],
    ],
)
def test_a_column_is_known_by_its_cells(lines, tmp_path):
    assert [s.action for s in read(with_table(tmp_path, "actions.csv", lines))] == [*ACTIONS[0]]


@pytest.mark.parametrize(
    ("lines", "line"),
    [
        (["Nr.,action", *NUMBERED[:3], *NUMBERED[4:]], 5),
        ([",action", *NUMBERED[1:]], 2),
        ([*NUMBERED[:3], *NUMBERED[4:]], 4),
        (["tick,action", *(f"{n + 100},{w}" for n, w in enumerate(WORDS) if n != 3)], 5),
        (["action,reward", ",", *(f"{word},0" for word in WORDS[1:])], 2),
        (["step,action", ",", *(f"{n},{w}" for n, w in enumerate(WORDS) if n)], 2),
        (['""', *WORDS[1:]], 1),
    ],
)
def test_a_lost_row_is_refused_with_its_line(lines, line, tmp_path):
    with pytest.raises(ValueError, match=f"line {line}\\b"):
        read(with_table(tmp_path, "actions.csv", lines))


def test_a_column_of_episodes_marks_the_starts(tmp_path):
    lines = ["Episode,action", *(f"{7 + n // 4},{word}" for n, word in enumerate(WORDS))]
    steps = read(with_table(tmp_path, "actions.csv", lines))
    assert [time for time, step in enumerate(steps) if step.start] == [0, 4, 8]
