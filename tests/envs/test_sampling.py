import multiprocessing
from collections import Counter

import numpy as np
import pytest

from blockcast_envs import Recording, Step
from blockcast_envs.recording import layout, sampling
from blockcast_envs.recording.writer import RecordingWriter
from blockcast_envs.steps import with_lives
from tests.helpers import GOLDEN

STARTS, FRAMES = (0, 3, 30), 50


@pytest.fixture(params=[10**9, 0], ids=["memory", "file"])
def recording(request, tmp_path, monkeypatch):
    """Each step's reward is its number."""
    monkeypatch.setattr(sampling, "MOST_IN_MEMORY", request.param)
    frames = np.random.default_rng(0).integers(256, size=(FRAMES, 20, 18, 3), dtype=np.uint8)
    with monkeypatch.context() as patch:
        patch.setattr(layout, "CHUNK_FRAMES", 7)
        header = layout.Header(frame_shape=frames.shape[1:], num_actions=5)
        with RecordingWriter(tmp_path / "a.rec", header) as writer:
            for time, frame in enumerate(frames):
                step = Step(frame, time % 5, time, time == 2, time == 29, time in STARTS)
                writer.add(with_lives(step, time % 3))
    return Recording(tmp_path / "a.rec")


def assert_stretches_of(recording, batch):
    for row, times in enumerate(batch.rewards.astype(int)):
        steps = recording[times[0] : times[0] + len(times)]
        assert not any(step.start for step in steps[1:])
        names = "frame", "action", "reward", "terminated", "truncated", "lives"
        for name, column in zip(names, batch, strict=True):
            assert np.array_equal(column[row], [getattr(step, name) for step in steps])


def draw(recording, seed):
    return recording.sample(20, 10, np.random.default_rng(seed))


@pytest.mark.parametrize("tries", [100, 1])
def test_every_stretch_that_fits_in_an_episode_is_as_likely(recording, tries, monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_TRIES", tries)
    counts = Counter(recording.sample(1500, 18, np.random.default_rng(0)).rewards[:, 0])
    assert sorted(counts) == [*range(3, 13), 30, 31, 32]
    assert 80 < min(counts.values()) < max(counts.values()) < 155
    assert_stretches_of(recording, draw(recording, 0))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_workers_give_what_their_seeds_give_here(recording):
    recording.sample(1, 1, np.random.default_rng(0))
    fork = multiprocessing.get_context("fork")
    inherited = fork.Process(target=lambda: assert_stretches_of(recording, draw(recording, 1)))
    inherited.start()
    with fork.Pool(1) as pool:
        pickled = pool.apply(draw, (recording, 2))
    assert np.array_equal(pickled.frames, draw(recording, 2).frames)
    inherited.join()
    assert inherited.exitcode == 0


@pytest.mark.parametrize(
    ("count", "length", "cause"),
    [(1, 28, "no episode"), (0, 1, "count"), (10**9, 5, "count"), (1, FRAMES + 1, "length")],
)
def test_impossible_batches_are_refused(recording, count, length, cause):
    with pytest.raises(ValueError, match=cause):
        recording.sample(count, length, np.random.default_rng(0))


def test_version_1_has_no_lives():
    recording = Recording(GOLDEN / "square-v1.rec")
    assert (draw(recording, 0).lives == -1).all()
    assert recording[0].lives is None
