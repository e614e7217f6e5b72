"""Where episodes and envs part, in real play that does not say."""

import numpy as np
import pytest

from blockcast_agents import random_play
from blockcast_envs import Recorder, open_dataset
from blockcast_envs.datasets.npz import write_npz
from tests.helpers import assert_same_steps, play
from tests.toy_games import Catch


def save_rows(path, steps, keeps_last_frames):
    """A row is a frame with what followed it. A loop that resets on done keeps no last frame."""
    rows = [
        (step.frame, after.action, after.reward, after.terminated)
        for step, after in zip(steps, [*steps[1:], steps[0]], strict=True)
        if keeps_last_frames or not after.start
    ]
    columns = map(np.array, zip(*rows, strict=True))
    np.savez(path, **dict(zip(("obs", "action", "reward", "done"), columns, strict=True)))
    return path


@pytest.mark.parametrize("keeps_last_frames", [False, True])
@pytest.mark.parametrize("game", ["breakout", "qbert"])
def test_the_frames_tell_whether_an_episodes_last_was_kept(game, keeps_last_frames, tmp_path):
    steps = play(game, 900, 3)
    found = list(open_dataset(save_rows(tmp_path / "a.npz", steps, keeps_last_frames)).steps)
    assert sum(step.terminated for step in steps) > 1
    kept = steps if keeps_last_frames else [step for step in steps[:-1] if not step.terminated]
    assert_same_steps(found, kept)


def test_frames_that_cannot_tell_are_refused_with_the_choice(tmp_path):
    noise = np.random.default_rng(0).choice(np.uint8([0, 200]), (40, 20, 20))
    np.savez(tmp_path / "a.npz", obs=noise, action=np.zeros(40), done=np.arange(40) % 9 == 5)
    with pytest.raises(ValueError, match=r"--layout replay_buffer.*--layout plain"):
        open_dataset(tmp_path / "a.npz")
    found = open_dataset(tmp_path / "a.npz", layout="replay_buffer").steps
    assert [row for row, step in enumerate(found) if step.start] == [0, 6, 15, 24, 33]


def test_interleaved_games_are_refused_and_the_same_games_in_a_row_are_read(tmp_path):
    frames = np.array([[step.frame for step in play("seaquest", 200, seed)] for seed in range(4)])
    for name, order in ("row", frames), ("turn", frames.swapaxes(0, 1)):
        np.savez(tmp_path / name, obs=order.reshape(-1, 210, 160), action=np.zeros(4 * 201))
    assert open_dataset(tmp_path / "row.npz").transitions == 4 * 201 - 1
    with pytest.raises(ValueError, match="4 interleaved envs"):
        open_dataset(tmp_path / "turn.npz")


@pytest.mark.parametrize("kind", ["recordings", "arrays"])
def test_a_folder_of_parts_is_read_in_order_and_keeps_truncations(kind, tmp_path):
    (folder := tmp_path / "data").mkdir()
    steps = []
    for seed in 2, 10:
        with Recorder(Catch(), folder / f"run{seed}.rec") as env:
            steps += (part := list(random_play(env, 30, seed)))
        if kind == "arrays":
            (folder / f"run{seed}.rec").unlink()
            (folder / f"run{seed}").mkdir()
            part[-1] = steps[-1] = part[-1]._replace(truncated=True)
            write_npz(iter(part), len(part), tmp_path / "a.npz")
            for key, array in np.load(tmp_path / "a.npz").items():
                np.save(folder / f"run{seed}" / key, array)
    assert_same_steps(open_dataset(folder).steps, steps)
