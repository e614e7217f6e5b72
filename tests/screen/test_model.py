"""What holds for every preset."""

import pickle

import gymnasium
import numpy as np
import pytest

from blockcast import ScreenModel
from blockcast.checks import byte_count
from blockcast.kernels.structs import Struct
from tests.helpers import PRESETS, crop, learn, play, stored

pytestmark = pytest.mark.parametrize("preset", PRESETS)
SHAPE = (40, 50)


def steps():
    return crop(play("seaquest", 400), 40, 50, *SHAPE)


def trained(preset, count=60, memory="20MB"):
    model = ScreenModel(SHAPE, 18, preset, memory=memory)
    learn(model, steps()[:count])
    return model


def test_one_seed_gives_one_result(preset):
    first, second = trained(preset, 1), trained(preset, 1)
    assert learn(first, steps()) == learn(second, steps())
    for seed in range(5):
        drawn = [model.sample(3, np.random.default_rng(seed)) for model in (first, second)]
        assert np.array_equal(*drawn)


@pytest.mark.parametrize("memory", ["1MB", "50MB"])
def test_scoring_and_sampling_change_nothing(preset, memory):
    quiet, busy = trained(preset, 1, memory), trained(preset, 1, memory)
    rng = np.random.default_rng(0)
    for step in steps()[1:]:
        busy.log_loss(1, rng.integers(256, size=SHAPE, dtype=np.uint8))
        busy.sample(2, rng)
        assert busy.log_loss(step.action, step.frame) == quiet.log_loss(step.action, step.frame)
        assert busy.update(step.action, step.frame) == quiet.update(step.action, step.frame)
    assert stored(busy) == stored(quiet)


def test_observe_advances_like_update_but_learns_nothing(preset):
    first, second, third = (np.full((16, 16), colour, np.uint8) for colour in (1, 2, 3))
    model = ScreenModel((16, 16), 1, preset, memory="5MB")
    for _ in range(50):
        model.reset(first)
        model.update(0, second)
        model.update(0, third)
    model.reset(first)
    before = pickle.dumps(model)
    assert model.log_loss(0, second) < 1 < model.log_loss(0, third)
    model.observe(0, second)
    assert model.log_loss(0, third) < 1 < model.log_loss(0, second)
    model.reset(first)
    assert pickle.dumps(model) == before


def test_a_full_model_carries_on_and_still_learns(preset):
    rng = np.random.default_rng(0)
    model = ScreenModel((64, 64), 4, preset, memory="1MB")
    model.reset(np.zeros((64, 64), np.uint8))
    for _ in range(300):
        assert np.isfinite(
            model.update(rng.integers(4), rng.integers(2, size=(64, 64), dtype="u1"))
        )
    assert model.memory_filled
    cycle = rng.integers(256, size=(3, 64, 64), dtype=np.uint8)
    losses = [model.update(0, cycle[index % 3]) for index in range(600)]
    assert np.mean(losses[-30:]) < 2
    assert np.array_equal(model.sample(0, rng), cycle[0])


def test_block_losses_add_up_and_show_where_the_surprise_is(preset):
    model, frame = trained(preset, 200), steps()[200].frame.copy()
    frame[20:30, 35:45] = 77
    bits = model.log_loss(steps()[200].action, frame)
    assert model.block_losses.sum() == pytest.approx(bits)
    assert model.block_losses.shape == (3, 4)
    assert model.block_losses[1, 2] > 30


def test_awkward_but_valid_input_gives_the_same_losses(preset):
    plain, awkward = trained(preset, 1), trained(preset, 1)
    for index, step in enumerate(steps()[1:40]):
        frame = [
            np.asfortranarray(step.frame),
            step.frame[::-1].copy()[::-1],
            np.frombuffer(step.frame.tobytes(), np.uint8).reshape(SHAPE),
        ][index % 3]
        action = [np.uint8, np.int64, np.array][index % 3](step.action)
        got = awkward.update(action, frame, np.float32(1), np.True_)
        assert got == plain.update(step.action, step.frame.copy())


GOOD = np.zeros(SHAPE, np.uint8)


@pytest.mark.parametrize(
    ("action", "frame", "error", "cause"),
    [
        (18, GOOD, ValueError, "from 0 to 17"),
        (-1, GOOD, ValueError, "from 0 to 17"),
        (1.0, GOOD, TypeError, "integer"),
        (True, GOOD, TypeError, "integer"),
        ("UP", GOOD, TypeError, "integer"),
        (0, GOOD.T, ValueError, r"\(40, 50\), not \(50, 40\)"),
        (0, GOOD[0], ValueError, "shape"),
        (0, GOOD.astype(float), TypeError, "uint8, not float64"),
        (0, None, TypeError, "uint8"),
        (0, (GOOD, {}), TypeError, r"\(frame, info\)"),
    ],
)
def test_bad_steps_are_refused_and_change_nothing(preset, action, frame, error, cause):
    model = trained(preset, 5, "2MB")
    before = pickle.dumps(model)
    for method in (model.update, model.log_loss, model.observe):
        with pytest.raises(error, match=cause):
            method(action, frame)
    assert pickle.dumps(model) == before


def test_other_misuse_names_its_cause(preset):
    model = ScreenModel(SHAPE, 18, preset)
    for method in (model.update, model.log_loss, model.observe, model.sample):
        with pytest.raises(RuntimeError, match="reset"):
            method(0, GOOD)
    model.reset(GOOD)
    with pytest.raises(TypeError, match="default_rng"):
        model.sample(0, 42)
    with pytest.raises(TypeError, match="reward"):
        model.update(0, GOOD, reward="1")
    with pytest.raises(TypeError, match="terminated"):
        model.update(0, GOOD, terminated="no")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frame_shape": (4, 84, 84)}, "channels last"),
        ({"frame_shape": (84,)}, "frame_shape"),
        ({"frame_shape": 84}, "frame_shape"),
        ({"frame_shape": (0, 5)}, "from 1 to 2,048"),
        ({"frame_shape": (10**9, 10**9)}, "from 1 to 2,048"),
        ({"num_actions": 0}, "num_actions"),
        ({"skips": 3}, "skips must be from 0 to 2"),
        ({"skips": -1}, "skips"),
        ({"memory": "lots"}, "such as '500MB'"),
        ({"memory": "10kB"}, "from '1MB'"),
        ({"memory": "9TB"}, "64GiB"),
        ({"preset": "best"}, "'default', 'fast' and 'paper'"),
    ],
)
def test_bad_settings_are_refused(preset, options, cause):
    with pytest.raises(ValueError, match=cause):
        ScreenModel(**{"preset": preset} | options)


@pytest.mark.parametrize("skips", [0, 1, 2])
@pytest.mark.parametrize("shape", [(1, 1), (17, 33, 1), (5, 20, 3)])
def test_any_shape_is_learned_and_sampled_in_the_least_memory(preset, skips, shape):
    rng = np.random.default_rng(0)
    frames = rng.integers(1, 5, size=(2, *shape), dtype=np.uint8)
    model = ScreenModel(shape, 1, preset, skips, memory="1MB")
    model.reset(frames[1])
    for index in range(200):
        model.update(0, frames[index % 2])
    assert model.log_loss(0, frames[0]) < 1
    assert np.array_equal(model.sample(0, rng), frames[0])


def test_the_tables_fit_the_budget(preset):
    def owners(part):
        if isinstance(part, np.ndarray):
            yield part if part.base is None else part.base
        elif isinstance(part, Struct):
            for field in part._fields().values():
                yield from owners(field)

    for memory in ("100MB", "1.5 GiB"):
        model, budget = ScreenModel(preset=preset, memory=memory), byte_count("", memory)
        sprites = {id(array): array.nbytes for array in owners(model._layer)}
        blocks = {
            id(array): array.nbytes for array in owners(model._coder) if id(array) not in sprites
        }
        assert 0.7 < sum(blocks.values()) / budget < 1.03
        # The sprite layer comes on top of the budget.
        assert sum(sprites.values()) < min(0.2 * budget, 190e6)


@pytest.mark.parametrize("wrap", [None, "grey", "84x84"])
def test_gymnasium_observations_go_straight_in(preset, wrap):
    env = gymnasium.make("ALE/Pong-v5", frameskip=1 if wrap == "84x84" else 4)
    if wrap == "grey":
        env = gymnasium.wrappers.GrayscaleObservation(env)
    elif wrap == "84x84":
        env = gymnasium.wrappers.AtariPreprocessing(env)
    model = ScreenModel(env.observation_space.shape, env.action_space.n, preset, skips=0)
    model.reset(env.reset(seed=0)[0])
    env.action_space.seed(0)
    losses = []
    for _ in range(150):
        action = env.action_space.sample()
        frame, reward, terminated, _, _ = env.step(action)
        losses.append(model.update(action, frame, reward, terminated))
    assert np.mean(losses[-50:]) < np.mean(losses[:10])
    drawn = model.sample(0, np.random.default_rng(0))
    assert drawn in env.observation_space
    assert (drawn == frame).mean() > 0.9


def test_numbers_may_come_in_arrays_of_one_element(preset):
    steps = crop(play("pong", 120), 32, 128, 32, 32)
    boxed = [
        step._replace(
            action=np.array([step.action]), reward=np.ones((1, 1)), terminated=np.zeros(1)
        )
        for step in steps
    ]
    models = [ScreenModel((32, 32), 18, preset, memory="2MB") for _ in range(2)]
    assert learn(models[0], boxed) == learn(models[1], [s._replace(reward=1.0) for s in steps])
    assert stored(models[0]) == stored(models[1])
    with pytest.raises(TypeError, match="must be an integer"):
        models[0].update(np.array([0, 1]), steps[0].frame)


def test_scoring_new_colours_does_not_use_up_the_palette(preset):
    model = ScreenModel((4, 4, 3), 1, preset, memory="2MB")
    model.reset(np.zeros((4, 4, 3), np.uint8))
    before = pickle.dumps(model)
    for frame in np.random.default_rng(0).integers(256, size=(40, 4, 4, 3), dtype=np.uint8):
        model.log_loss(0, frame)
    assert pickle.dumps(model) == before
