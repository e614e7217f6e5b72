import zipfile

import numpy as np
import pytest

from blockcast_envs.datasets import open_dataset
from blockcast_envs.datasets.npz import write_npz
from tests.helpers import assert_same_steps, crop, play


@pytest.fixture(scope="module")
def steps():
    return crop(play("breakout", 450, 3), 150, 0, 45, 60)


@pytest.fixture(scope="module")
def clean(steps, tmp_path_factory):
    path = tmp_path_factory.mktemp("npz") / "clean.npz"
    write_npz(iter(steps), len(steps), path)
    return dict(np.load(path))


@pytest.fixture
def reread(tmp_path):
    def through_file(**arrays):
        np.savez(tmp_path / "data.npz", **arrays)
        return list(open_dataset(tmp_path / "data.npz").steps)

    return through_file


def in_colour(frames):
    return np.stack([frames, 255 - frames, frames // 2], axis=-1)


def test_export_lines_actions_up_with_the_frames_they_leave(steps, clean):
    assert set(clean) == {
        "frames",
        "actions",
        "rewards",
        "terminated",
        "truncated",
        "starts",
        "action_names",
        "lives",
    }
    assert np.array_equal(clean["frames"], [step.frame for step in steps])
    assert clean["starts"].tolist() == [step.start for step in steps]
    for key, field in (("actions", "action"), ("rewards", "reward"), ("terminated", "terminated")):
        assert clean[key][:-1].tolist() == [getattr(step, field) for step in steps[1:]]


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("frames", lambda f: f),
        ("frames", lambda f: f.astype(np.int64)),
        ("frames", lambda f: f.astype(">u2")),
        ("frames", lambda f: f.astype(np.float32)),
        ("frames", np.asfortranarray),
        ("frames", lambda f: f[..., None]),
        ("frames", lambda f: f[:, None]),
        ("frames", lambda f: np.stack([f, f, f], axis=-1)),
        ("actions", lambda a: a.astype(float)),
        ("actions", lambda a: a.astype(np.uint8)[:, None]),
        ("actions", lambda a: a[:-1]),
        ("actions", lambda a: np.append(a[:-1], np.nan)),
        ("terminated", lambda t: t.astype(np.float32)),
        ("rewards", lambda r: r.astype(int)[:-1]),
    ],
)
def test_arrays_as_people_save_them(steps, clean, reread, key, change):
    assert_same_steps(reread(**clean | {key: change(clean[key])}), steps)


@pytest.mark.parametrize("frames_key", ["obs", "observations", "Frames"])
def test_other_keys(steps, clean, reread, frames_key):
    arrays = {frames_key: clean["frames"], "action": clean["actions"], "done": clean["terminated"]}
    arrays |= {"reward": clean["rewards"], "is_first": clean["starts"]}
    got = reread(**arrays, infos=np.array([{}], object))
    assert_same_steps(got, steps)


def test_a_replay_buffer_starts_an_episode_right_after_done(clean, reread):
    frames = clean["frames"][:5]
    got = reread(obs=frames, next_obs=frames, actions=np.arange(5), dones=[0, 1, 0, 0, 0])
    assert [step.start for step in got] == [True, False, True, False, False]


@pytest.mark.parametrize(
    "change",
    [
        lambda rgb: rgb,
        lambda rgb: np.moveaxis(rgb, 3, 1),
        lambda rgb: np.insert(rgb, 3, 255, axis=3),
        lambda rgb: np.moveaxis(np.insert(rgb, 3, 255, axis=3), 3, 1),
    ],
)
def test_rgb_and_rgba_with_channels_first_or_last(clean, reread, change):
    rgb = in_colour(clean["frames"])
    got = reread(**clean | {"frames": change(rgb)})
    assert np.array_equal([step.frame for step in got], rgb)


def stacks(frames, depth, axis):
    return np.stack([np.roll(frames, -shift, axis=0) for shift in range(depth)], axis=axis)


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("actions", lambda a: a[:-2], "lengths disagree"),
        ("starts", lambda s: s[:-1], "lengths disagree"),
        ("actions", lambda a: a + 0.5, "whole numbers"),
        ("actions", lambda a: a - 1, "whole numbers"),
        ("actions", lambda a: np.eye(18)[a], "one value a step"),
        ("actions", lambda a: a.astype(object), "never opened"),
        ("terminated", lambda t: t + 2, "true or false"),
        ("frames", lambda f: f / 255, "floats from 0 to 1"),
        ("frames", lambda f: f.astype(int) * 9, "from 0 to 255"),
        ("frames", lambda f: f * np.nan, "from 0 to 255"),
        ("frames", lambda f: f.reshape(len(f), -1), r"need \(N, H, W\)"),
        ("frames", lambda f: f[:0], "no frames"),
        *(
            ("frames", lambda f, depth=depth, axis=axis: stacks(f, depth, axis), "stack")
            for depth in (2, 3, 4)
            for axis in (1, 3)
        ),
        ("frames", lambda f: stacks(in_colour(f), 4, 1), "stack"),
    ],
)
def test_ambiguous_or_lossy_arrays_name_the_cause(clean, reread, key, change, cause):
    with pytest.raises(ValueError, match=cause):
        reread(**clean | {key: change(clean[key])})


def test_missing_and_rival_keys_are_named(clean, reread):
    with pytest.raises(ValueError, match="no array named 'actions'; its arrays are: 'obs', 'x'"):
        reread(obs=clean["frames"], x=clean["actions"])
    with pytest.raises(ValueError, match="both 'obs' and 'images'"):
        reread(obs=clean["frames"], images=clean["frames"], actions=clean["actions"])


@pytest.mark.parametrize("absurd", ["frames", "actions"])
def test_a_header_that_claims_an_absurd_size_is_refused(tmp_path, absurd):
    with zipfile.ZipFile(tmp_path / "data.npz", "w") as archive:
        for key, shape in (("frames", (2, 8, 8)), ("actions", (2,))):
            with archive.open(f"{key}.npy", "w") as member:
                claimed = (10**13, *shape[1:]) if key == absurd else shape
                header = {"descr": "|u1", "fortran_order": False, "shape": claimed}
                np.lib.format.write_array_header_1_0(member, header)
                member.write(bytes(128))
    with pytest.raises(ValueError, match="claims shape"):
        open_dataset(tmp_path / "data.npz")


def test_truncated_and_foreign_files_name_the_cause(clean, tmp_path):
    np.savez(tmp_path / "cut.npz", **clean)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "cut.npz").read_bytes()[:5000])
    np.save(tmp_path / "one.npy", clean["frames"])
    clean["frames"].dump(tmp_path / "pickled.npz")
    for name, cause in (("cut.npz", "truncated"), ("one.npy", "savez"), ("pickled.npz", "pickle")):
        with pytest.raises(ValueError, match=cause):
            open_dataset(tmp_path / name)
