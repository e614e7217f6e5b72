"""Real play, stored as other programs store it."""

import gzip
import zipfile

import numpy as np
import pytest
from PIL import Image

from blockcast_agents import random_play
from blockcast_envs import open_dataset
from tests.helpers import assert_same_steps
from tests.toy_games import Catch

LENGTH = 8  # of an episode whose first ball is missed


def episodes(count=3):
    """Each as its steps. A reward is added, so that a shift of one row shows."""
    steps = [s._replace(reward=float(s.action)) for s in random_play(Catch(), 400)]
    starts = [time for time, step in enumerate(steps) if step.start]
    found = [steps[time : time + LENGTH + 1] for time in starts]
    return [episode for episode in found if episode[-1].terminated][:count]


def columns(episode):
    """Frames, then the actions, rewards and ends that led to each."""
    frames, *others = (np.array(column) for column in zip(*episode, strict=True))
    return frames, *others[:3]


WHOLE = [step for episode in episodes() for step in episode]
CUT = [step for episode in episodes() for step in episode[:-1]]
FRAMES, ACTIONS, REWARDS, ENDS = map(np.stack, zip(*map(columns, episodes()), strict=True))
FLAT = [
    FRAMES[:, :-1].reshape(-1, *Catch.SHAPE),
    *(c[:, 1:].ravel() for c in (ACTIONS, REWARDS, ENDS)),
]


def read(path, **options):
    return list(open_dataset(path, **options).steps)


@pytest.mark.parametrize("version", [2, 3])
def test_dreamer_keeps_outcomes_on_the_frame_that_they_led_to(version, tmp_path):
    for number, episode in zip((2, 9, 10), episodes(), strict=True):
        frames, actions, rewards, ends = columns(episode)
        arrays = {"is_first": np.arange(len(ends)) == 0, "is_last": ends, "is_terminal": ends}
        if version == 2:
            arrays |= {
                "action": np.eye(5)[actions] * ~arrays["is_first"][:, None],
                "discount": ~ends,
            }
        else:
            arrays |= {"action": np.roll(actions, -1)}
        np.savez(tmp_path / f"{number}.npz", image=frames[..., None], reward=rewards, **arrays)
    assert_same_steps(read(tmp_path), WHOLE)
    source = open_dataset(str(tmp_path))
    assert source.layout.startswith(f"dreamer{version}")
    expected = (3, 5, ("discount",)) if version == 2 else (3, 3, ())
    assert (source.episodes, source.num_actions, source.ignored) == expected


@pytest.mark.parametrize(
    "keys",
    [
        "observations actions rewards ends",
        "obs act rew end trunc",
        "observations actions rewards terminals",
    ],
)
def test_producers_that_drop_the_last_frame(keys, tmp_path):
    np.savez(tmp_path / "a.npz", **dict(zip(keys.split(), [*FLAT, 0 * FLAT[3]], strict=False)))
    assert_same_steps(read(tmp_path / "a.npz"), CUT)


def test_an_option_settles_the_layout_and_the_number_of_actions(tmp_path):
    np.savez(tmp_path / "a.npz", **dict(zip(("obs", "act", "rew", "done"), FLAT, strict=True)))
    source = open_dataset(tmp_path / "a.npz", layout="replay_buffer", num_actions=18)
    assert source.num_actions == 18
    assert_same_steps(source.steps, CUT)
    with pytest.raises(ValueError, match="num_actions"):
        open_dataset(tmp_path / "a.npz", layout="replay_buffer", num_actions=2)
    with pytest.raises(ValueError, match="no layout named"):
        open_dataset(tmp_path / "a.npz", layout="mine")


def test_dqn_replay_logs(tmp_path):
    for key, array in zip(("observation", "action", "reward", "terminal"), FLAT, strict=True):
        with gzip.open(tmp_path / f"$store$_{key}_ckpt.7.gz", "wb") as file:
            np.save(file, array)
    assert_same_steps(read(tmp_path), CUT)


def test_imitations_trajectories(tmp_path):
    frames, indices = np.concatenate(FRAMES), [LENGTH, 2 * LENGTH]
    np.savez(
        tmp_path / "a.npz",
        obs=frames,
        acts=FLAT[1],
        rews=FLAT[2],
        terminal=[1, 1, 1],
        indices=indices,
    )
    assert_same_steps(read(tmp_path / "a.npz"), WHOLE)


def test_arrays_by_episode_and_time_need_an_option_where_they_might_be_by_env(tmp_path):
    arrays = {"actions": ACTIONS[:, 1:], "rewards": REWARDS[:, 1:], "dones": ENDS[:, 1:]}
    np.savez(tmp_path / "short.npz", obs=FRAMES, **arrays)
    np.savez(
        tmp_path / "full.npz",
        obs=FRAMES,
        **{k: np.pad(v, ((0, 0), (0, 1))) for k, v in arrays.items()},
    )
    assert_same_steps(read(tmp_path / "short.npz"), WHOLE)
    assert_same_steps(read(tmp_path / "full.npz", layout="episodes"), WHOLE)
    with pytest.raises(ValueError, match="--layout episodes"):
        read(tmp_path / "full.npz")


def test_interleaved_envs_are_refused(tmp_path):
    frames = np.stack([FRAMES[0], 255 - FRAMES[1]], axis=1).reshape(-1, *Catch.SHAPE)
    np.savez(tmp_path / "a.npz", obs=frames, actions=np.zeros(len(frames)))
    with pytest.raises(ValueError, match="2 interleaved envs"):
        read(tmp_path / "a.npz")


def test_a_pytorch_file_is_told_how_to_convert(tmp_path):
    with zipfile.ZipFile(tmp_path / "0.pt", "w") as archive:
        archive.writestr("0/data.pkl", "")
    with pytest.raises(ValueError, match=r"torch\.load"):
        read(tmp_path / "0.pt")


WORDS = [str(action) for action in ACTIONS[0, 1:]] + ["0"]
NAMED = [f"shot_{number}.png,{word}" for number, word in enumerate(WORDS, start=5)]


def with_table(folder, name, lines):
    folder.mkdir(parents=True, exist_ok=True)
    for number, frame in enumerate(FRAMES[0], start=5):
        Image.fromarray(frame).save(folder / f"shot_{number}.png")
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("act.log", WORDS[:-1]),
        ("labels.csv", ["file,action", *sorted(NAMED)]),
        (
            "labels.csv",
            ["frame,action", *(f"{n},{w}" for n, w in reversed([*enumerate(WORDS, 5)]))],
        ),
        ("../1.txt", ["frame_id,action,gaze_positions", *(f"{row},1.5,2,3" for row in NAMED)]),
        ("../../../trajectories/catch/1.txt", ["db traj id : 1", "frame, action", *NAMED]),
    ],
)
def test_tables_under_their_own_names_are_joined_to_the_pictures(name, lines, tmp_path):
    steps = read(with_table(tmp_path / "screens/catch/1", name, lines))
    assert [step.action for step in steps] == ACTIONS[0].tolist()


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["file,action", *NAMED[1:]], "no row for the frame shot_5"),
        (["file,action", *NAMED, NAMED[0]], "line 11 .* has a row already"),
        (["file,action", "shot_x.png,1", *NAMED[1:]], "line 2 .* not among the frames"),
        (["step,action", *(f"{n},{w}" for n, w in enumerate(WORDS) if n != 3)], "line 5 .* skips"),
        (["action", *WORDS[:3], "", *WORDS[4:]], "line 5 .* has no action"),
        (["action", *WORDS[:3], "#N/A", *WORDS[4:]], "line 5 .* '#N/A'"),
        (["FIER", *WORDS[1:]], "line 1 .* has no action"),
    ],
)
def test_a_slip_that_would_shift_later_actions_is_refused(lines, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(with_table(tmp_path, "actions.csv", lines))
