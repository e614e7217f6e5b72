import json

import minari
import numpy as np
import pytest

from blockcast_agents import random_play
from blockcast_envs import Recorder, Recording, make_atari
from blockcast_envs.datasets import open_dataset
from blockcast_envs.datasets.minari_io import find_minari_dataset, write_minari
from tests.helpers import GOLDEN, assert_same_steps, play
from tests.lab.test_play_and_dream import run

pytestmark = pytest.mark.filterwarnings("ignore:.*(is set to None|env_spec is None)")


@pytest.fixture(autouse=True)
def local_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


def make_dataset(name, steps, jpeg):
    env, count = make_atari("pong"), len(steps) - 1
    episode = minari.data_collector.EpisodeBuffer(
        observations=np.array([step.frame for step in steps]),
        actions=[step.action for step in steps[1:]],
        rewards=[0.0] * count,
        terminations=[False] * count,
        truncations=[False] * count,
    )
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    return minari.create_dataset_from_buffers(name, [episode], jpeg_encoding=jpeg, **spaces)


def test_minari_loads_an_export_with_frames_exactly_equal(tmp_path):
    with Recorder(make_atari("breakout"), tmp_path / "play.rec") as env:
        steps = list(random_play(env, 320, seed=3))
    recording = Recording(tmp_path / "play.rec")
    write_minari(recording, recording, "breakout/random-v0", force=False)
    with pytest.raises(FileExistsError, match="--force"):
        write_minari(recording, recording, "breakout/random-v0", force=False)
    write_minari(recording, recording, "breakout/random-v0", force=True)

    assert list(minari.list_local_datasets()) == ["breakout/random-v0"]
    episodes = list(minari.load_dataset("breakout/random-v0").iterate_episodes())
    assert len(episodes) == sum(step.start for step in steps) > 1
    frames = np.concatenate([episode.observations for episode in episodes])
    assert np.array_equal(frames, [step.frame for step in steps])
    actions = np.concatenate([episode.actions for episode in episodes])
    assert actions.tolist() == [step.action for step in steps if not step.start]

    steps[-1] = steps[-1]._replace(truncated=True)
    assert_same_steps(open_dataset(find_minari_dataset("breakout/random-v0")).steps, steps)


@pytest.mark.parametrize("jpeg", [False, True])
def test_a_dataset_made_by_minari_is_read_unless_it_is_jpeg(jpeg):
    steps = play("pong", 8)
    make_dataset("mine-v1", steps, jpeg=jpeg)
    if jpeg:
        with pytest.raises(ValueError, match="jpeg_encoding=False"):
            open_dataset(find_minari_dataset("mine-v1"))
    else:
        assert_same_steps(open_dataset(find_minari_dataset("mine-v1")).steps, steps)


@pytest.mark.parametrize("space", ["observation_space", "action_space"])
def test_metadata_that_would_make_minari_build_an_env_is_refused(space, tmp_path):
    recording = Recording(GOLDEN / "square-v1.rec")
    folder = write_minari(recording, recording, "square/made-up-v0", force=False)
    (path,) = folder.rglob("metadata.json")
    metadata = json.loads(path.read_text())
    del metadata[space]
    path.write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match=f"no {space}"):
        open_dataset(folder)


def test_an_export_keeps_its_env_and_its_number_of_actions_and_exports_again(tmp_path):
    with Recorder(
        make_atari("pong", frame_skip=2, minimal_actions=True), tmp_path / "a.rec"
    ) as env:
        frames = [env.reset(seed=0)[0], *(env.step(2)[0] for _ in range(20))]
    run("export", tmp_path / "a.rec", "pong/up-v0")
    assert open_dataset(find_minari_dataset("pong/up-v0")).num_actions == 6
    env = minari.load_dataset("pong/up-v0").recover_environment()
    assert np.array_equal(frames, [env.reset(seed=0)[0], *(env.step(2)[0] for _ in range(20))])
    run("export", "pong/up-v0", tmp_path / "b.npz")
    assert np.array_equal(np.load(tmp_path / "b.npz")["frames"], frames)


def test_a_combined_dataset_in_jpeg_names_its_parts():
    parts = [make_dataset(name, play("pong", 8), jpeg=True) for name in ("one-v0", "two-v0")]
    minari.combine_datasets(parts, "both-v0")
    with pytest.raises(ValueError, match=r"combine_datasets.* one-v0, two-v0"):
        open_dataset(find_minari_dataset("both-v0"))


@pytest.mark.skipif(minari.__version__.startswith("0.5."), reason="it always combines into JPEG")
def test_combined_exports_are_read_exactly(tmp_path):
    parts = {"one-v0": 0, "two-v0": 1}
    for name, seed in parts.items():
        run("collect", "pong", "--steps", 20, "--seed", seed, "--out", tmp_path / f"{seed}.rec")
        run("export", tmp_path / f"{seed}.rec", name)
    minari.combine_datasets([*map(minari.load_dataset, parts)], "both-v0")
    apart = [step for name in parts for step in open_dataset(find_minari_dataset(name)).steps]
    assert_same_steps(open_dataset(find_minari_dataset("both-v0")).steps, apart)
