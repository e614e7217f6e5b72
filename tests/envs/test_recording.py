import functools

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

from blockcast_agents import random_play
from blockcast_envs import Recorder, Recording, make_atari
from blockcast_envs.atari import ENV_ID
from blockcast_envs.datasets import open_dataset
from blockcast_envs.recording import chunks, layout
from blockcast_lab.commands.data import export_data
from tests.golden.make import made_up_steps
from tests.helpers import GOLDEN, assert_same_steps


class Static(gymnasium.Env):
    """Noise of any shape, in one buffer that it reuses as some envs do."""

    def __init__(self, shape, action_space):
        self.observation_space, self.action_space = Box(0, 255, shape, np.uint8), action_space
        self.frame = np.zeros(shape, np.uint8)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.step(None)[0], {}

    def step(self, action):
        self.frame[...] = self.np_random.integers(256, size=self.frame.shape)
        return self.frame, self.np_random.normal(), False, False, {}


@pytest.fixture
def recorded(tmp_path, monkeypatch):
    """Several episodes of breakout in chunks of 100 frames."""
    with monkeypatch.context() as patch:
        patch.setattr(layout, "CHUNK_FRAMES", 100)
        with Recorder(make_atari("breakout"), tmp_path / "play.rec") as env:
            steps = list(random_play(env, 450, seed=3))
    return tmp_path / "play.rec", steps


def test_iteration_and_random_access_give_back_every_step(recorded):
    path, steps = recorded
    recording = Recording(path)
    assert sum(step.start for step in steps) > 1
    assert any(step.reward for step in steps)
    assert_same_steps(recording, steps)
    order = np.random.default_rng(0).integers(-len(steps), len(steps), 60)
    assert_same_steps([recording[index] for index in order], [steps[index] for index in order])
    assert_same_steps(recording[95:310:7], steps[95:310:7])
    assert (recording.complete, recording.transitions) == (True, 450)
    assert recording.about["protocol"]["frame_skip"] == 4
    with pytest.raises(IndexError):
        recording[len(steps)]


def test_replaying_the_actions_in_a_fresh_emulator_gives_the_frames(recorded):
    env = make_atari("breakout")
    for index, step in enumerate(Recording(recorded[0])):
        if step.start:
            frame, _ = env.reset(seed=3 if index == 0 else None)
        else:
            frame, reward, terminated, _, _ = env.step(step.action)
            assert (reward, terminated) == (step.reward, step.terminated)
        assert np.array_equal(frame, step.frame)


@pytest.mark.parametrize(
    ("shape", "actions", "count"),
    [
        ((1, 1), Discrete(3, start=-1), 20),
        ((33, 47, 3), Box(-1, 1, (3,)), 20),
        ((16, 5, 1), gymnasium.spaces.MultiDiscrete([2, 5]), 20),
        ((256, 256), Discrete(2), 260),  # more than 65,535 distinct blocks
    ],
)
def test_any_image_env_is_recorded_exactly(shape, actions, count, tmp_path):
    actions.seed(0)
    with Recorder(Static(shape, actions), tmp_path / "noise") as env:
        env.reset(seed=0)
        taken = [actions.sample() for _ in range(count)]
        results = [(frame.copy(), reward) for frame, reward, *_ in map(env.step, taken)]
    steps = Recording(tmp_path / "noise")[1:]
    for step, action, (frame, reward) in zip(steps, taken, results, strict=True):
        assert np.array_equal(step.frame, frame)
        assert np.array_equal(step.action, action)
        assert step.reward == reward


def test_a_chunk_ends_when_its_blocks_fill_their_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 5000)
    with Recorder(Static((32, 32), Discrete(2, start=5)), tmp_path / "noise") as env:
        env.reset(seed=0)
        for _ in range(11):
            env.step(6)
        with pytest.warns(UserWarning, match="first 10 frames"):
            Recording(tmp_path / "noise")
    assert [step.action for step in open_dataset(tmp_path / "noise").steps] == [0] + [1] * 11


def test_a_file_cut_anywhere_opens_up_to_its_last_whole_chunk(recorded):
    path, steps = recorded
    data, lengths = path.read_bytes(), set()
    for size in [*range(800, len(data), 211), len(data) - 1]:
        path.write_bytes(data[:size])
        with pytest.warns(UserWarning, match=r"its first \d+ frames"):
            recording = Recording(path)
        assert_same_steps(recording, steps[: len(recording)])
        lengths.add(len(recording))
    assert lengths == {0, 100, 200, 300, 400, len(steps)}


@pytest.mark.filterwarnings("ignore:.*are whole")
def test_damage_is_never_silent(recorded):
    path, steps = recorded
    data = path.read_bytes()
    for position in [*range(60), *range(60, len(data), 97)]:
        path.write_bytes(data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :])
        try:
            recording = Recording(path)
            read = list(recording)
        except ValueError as error:
            assert str(path) in str(error)  # noqa: PT017
        else:
            assert not recording.complete
            assert_same_steps(read, steps[: len(read)])


def test_a_damaged_chunk_leaves_the_others_readable(recorded):
    path, steps = recorded
    data = bytearray(path.read_bytes())
    data[900] ^= 1
    path.write_bytes(data)
    with pytest.raises(ValueError, match="frames 0 to 99"):
        Recording(path)[5]
    assert_same_steps(Recording(path)[100:], steps[100:])


def test_newer_and_foreign_files_are_named(tmp_path):
    (tmp_path / "new").write_bytes(layout.SIGNATURE + layout.VERSION_FIELD.pack(layout.VERSION + 1))
    with pytest.raises(ValueError, match="Upgrade Blockcast"):
        Recording(tmp_path / "new")
    with pytest.raises(ValueError, match="not a Blockcast recording"):
        Recording(__file__)


def test_nothing_is_overwritten_without_force(recorded):
    path, steps = recorded
    with pytest.raises(FileExistsError, match="force"):
        Recorder(make_atari("pong"), path)
    with pytest.raises(ValueError, match="uint8 images"):
        Recorder(gymnasium.make("CartPole-v1"), path, force=True)
    assert len(Recording(path)) == len(steps)
    with Recorder(make_atari("pong"), path, force=True) as env:
        assert len(Recording(path)) == len(steps)
        env.reset()
    assert len(Recording(path)) == 1


def test_a_recorder_that_is_never_closed_keeps_its_frames(tmp_path):
    env = Recorder(Static((8, 8), Discrete(2)), tmp_path / "noise")
    env.reset()
    env.step(1)
    del env
    with pytest.warns(UserWarning, match="first 2 frames"):
        Recording(tmp_path / "noise")


def test_the_golden_recording_opens():
    for version in 1, 2:
        assert_same_steps(Recording(GOLDEN / f"square-v{version}.rec"), made_up_steps())


@pytest.mark.parametrize("force", [False, True])
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_each_env_of_a_vector_keeps_its_own_play(mode, force, tmp_path):
    wrapper = functools.partial(Recorder, path=tmp_path / "a.rec", force=force)
    envs = gymnasium.make_vec(ENV_ID, 3, mode, wrappers=[wrapper], game="pong")
    envs.reset(seed=0)
    for _ in range(5):
        envs.step(np.arange(3))
    envs.close()
    found = [[step.action for step in Recording(path)][1:] for path in tmp_path.iterdir()]
    assert sorted(found) == [[action] * 5 for action in range(3)]


def test_a_flipped_bit_in_any_chunks_header_stops_an_export(recorded, tmp_path):
    path, _ = recorded
    data, place = path.read_bytes(), len(layout.SIGNATURE) + layout.VERSION_FIELD.size
    while place < len(data) - layout.HEAD_SIZE:
        for byte in range(place, place + layout.HEAD_SIZE, 3):
            path.write_bytes(data[:byte] + bytes([data[byte] ^ 4]) + data[byte + 1 :])
            with pytest.raises(ValueError, match="damaged"):
                export_data(path, str(tmp_path / "out.rec"), False, None, None)
        place += layout.HEAD_SIZE + int.from_bytes(data[place : place + 4], "little")
    assert list(tmp_path.iterdir()) == [path]
