import copy
import json
import pickle
import resource
import signal
import zipfile

import numpy as np
import pytest
from numpy.lib.format import descr_to_dtype

from blockcast import ScreenModel
from blockcast.storage import model_file
from scripts.old_files import MEAN_TOLERANCE
from tests.golden.make import GOLDEN_STEPS, made_up_steps
from tests.helpers import GOLDEN, PRESETS, crop, learn, old_versions, play


def through_file(model, folder):
    model.save(folder / "model")
    return ScreenModel.load(str(folder / "model"))


COPIERS = {
    "file": through_file,
    "pickle": lambda model, _: pickle.loads(pickle.dumps(model)),
    "deepcopy": lambda model, _: copy.deepcopy(model),
}


@pytest.fixture
def saved(tmp_path):
    model = ScreenModel((32, 32), 18, memory="5MB")
    learn(model, crop(play("pong", 120), 32, 128, 32, 32))
    model.save(tmp_path / "model")
    return tmp_path / "model"


@pytest.mark.parametrize("copier", COPIERS)
@pytest.mark.parametrize("memory", ["1MB", "200MB"])
@pytest.mark.parametrize("preset", PRESETS)
def test_a_copy_carries_on_bit_for_bit(preset, memory, copier, tmp_path):
    steps = crop(play("boxing", 600), 32, 16, 100, 90)
    model = ScreenModel((100, 90), 18, preset, memory=memory)
    learn(model, steps[:400])
    assert model.memory_filled == (memory == "1MB")
    twin = COPIERS[copier](model, tmp_path)
    assert repr(twin) == repr(model)
    assert learn(twin, steps[400:]) == learn(model, steps[400:])
    assert np.array_equal(*(m.sample(1, np.random.default_rng(0)) for m in (model, twin)))


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_of_a_new_model_still_needs_reset(copier, tmp_path):
    twin = COPIERS[copier](ScreenModel((8, 8), 1), tmp_path)
    with pytest.raises(RuntimeError, match="reset"):
        twin.update(0, np.zeros((8, 8), np.uint8))


@pytest.mark.parametrize("preset", PRESETS)
def test_the_file_is_as_small_as_what_was_learned(preset, tmp_path):
    model = ScreenModel(preset=preset, memory="2GB")
    learn(model, play("pong", 8))
    model.save(tmp_path / "model")
    assert (tmp_path / "model").stat().st_size < 500_000


@pytest.mark.parametrize("version", [*old_versions(1, 2, 3), 4, 5])
@pytest.mark.parametrize("preset", PRESETS)
def test_golden_files_open_and_carry_on(preset, version):
    model = ScreenModel.load(GOLDEN / f"{preset}-v{version}.model")
    expected = json.loads((GOLDEN / f"losses-v{version}.json").read_text())[preset]
    step = made_up_steps()[GOLDEN_STEPS]
    knows_rewards = model.outcome(step.action, step.frame)[0] > 0
    assert knows_rewards == (version > 1)
    losses = learn(model, made_up_steps()[GOLDEN_STEPS:])
    if (preset, version) == ("default", 4):  # the object layer may change, within a tolerance
        assert sum(losses) <= MEAN_TOLERANCE * sum(expected)
    else:
        assert losses == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_load_lowers_the_budget_if_what_was_learned_fits(preset, tmp_path):
    steps, model = crop(play("boxing", 600), 32, 16, 100, 90), ScreenModel((100, 90), 18, preset)
    learn(model, steps[:400])
    model.save(tmp_path / "model")
    for memory, cause in (("1MB", "does not fit in '1MB'"), ("3GB", "only be lowered")):
        with pytest.raises(ValueError, match=cause):
            ScreenModel.load(tmp_path / "model", memory=memory)
    smaller = through_file(ScreenModel.load(tmp_path / "model", memory="100MB"), tmp_path)
    assert smaller.memory == 10**8
    assert learn(smaller, steps[400:]) == learn(model, steps[400:])


def test_damage_anywhere_is_reported_or_harmless(saved):
    data, original = saved.read_bytes(), pickle.dumps(ScreenModel.load(saved))
    rng = np.random.default_rng(0)
    reported = 0
    for position in [*rng.integers(len(data), size=100), *range(len(data) - 200, len(data), 3)]:
        damaged = bytearray(data)
        damaged[position] ^= 1 << rng.integers(8)
        saved.write_bytes(damaged)
        try:
            model = ScreenModel.load(saved)
        except ValueError as error:
            reported += "damaged" in str(error)
        else:
            assert pickle.dumps(model) == original
    assert reported > 80


@pytest.mark.parametrize("kept", [0.01, 0.5, 0.999])
def test_a_truncated_file_is_reported(saved, kept):
    saved.write_bytes(saved.read_bytes()[: int(kept * saved.stat().st_size)])
    with pytest.raises(ValueError, match="truncated or damaged"):
        ScreenModel.load(saved)


def test_foreign_files_are_reported(tmp_path):
    np.savez(tmp_path / "arrays.npz", frames=np.zeros(3))
    (tmp_path / "empty").touch()
    (tmp_path / "pickle").write_bytes(pickle.dumps({}))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="not a Blockcast model"):
            ScreenModel.load(path)


def test_a_newer_file_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "model", "w") as archive:
        manifest = {"format": model_file.FORMAT, "version": model_file.VERSION + 1}
        archive.writestr("model.json", json.dumps(manifest))
    with pytest.raises(ValueError, match="Upgrade Blockcast"):
        ScreenModel.load(tmp_path / "model")


def test_a_failed_save_leaves_the_old_file_and_no_other(saved):
    before, model = saved.read_bytes(), ScreenModel.load(saved)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            model.save(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_each_array_can_be_read_from_its_stored_dtype_and_shape_alone(saved):
    with zipfile.ZipFile(saved) as archive:
        layouts = json.loads(archive.read("arrays.json"))
        for name, expected in ScreenModel.load(saved)._contents():
            descr = layouts[name]["dtype"]
            dtype = descr_to_dtype(descr if isinstance(descr, str) else [*map(tuple, descr)])
            array = np.zeros(layouts[name]["shape"], dtype)
            model_file._read_array(archive.open(name), array)
            assert (array.dtype, array.tobytes()) == (expected.dtype, expected.tobytes()), name
