import struct

import numpy as np
import pytest
from PIL import Image

from blockcast_envs.datasets import open_dataset

ACTIONS = [10, 0, 1, 17, 3, 3, 2, 0, 10, 1, 4]
NAMES = {0: "NOOP", 1: "fire", 2: "Up", 3: "RIGHT", 4: "left", 10: "UPFIRE", 17: "DOWN_LEFT_FIRE"}
FRAMES = np.random.default_rng(0).choice(np.uint8([0, 90, 255]), (12, 20, 18, 3))


@pytest.fixture
def folder(tmp_path):
    for index, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"frame{index}.png")
    (tmp_path / "actions.csv").write_text(rows("{a}"))
    return tmp_path


def rows(pattern):
    return "".join(pattern.format(t=t, a=a, name=NAMES[a]) + "\n" for t, a in enumerate(ACTIONS))


def assert_reads_cleanly(folder):
    steps = list(open_dataset(folder).steps)
    assert np.array_equal([step.frame for step in steps], FRAMES)
    assert [step.action for step in steps[1:]] == ACTIONS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "table",
    [
        rows("{a}"),
        rows("{name}"),
        rows("{a}.000000000000000000e+00"),
        rows("{a}") + "0",
        "action\n" + rows("{a}"),
        "Café run, 3 May\n\n" + rows("{a}"),
        "Actions\nstep,action\n" + rows("{t},{a}"),
        "# step action\n" + rows("{t} {a}"),
        "# a note\n" + rows("{t}\t{name}"),
        rows("frame{t}.png,{a}"),
        "sep=;\r\nStep;Reward;Action;\r\n\r\n" + rows("{t};0,5;{a};\r") + ";;;\r\n",
        '"Pong, my run"\n"note", "action"\n' + rows('"a, b", "{name}"'),
        ",action,done\n" + rows("{t},{a},False"),
        ",".join(map(str, ACTIONS)),
    ],
)
def test_tables_as_people_save_them(folder, table, encoding):
    (folder / "actions.csv").write_bytes(table.encode(encoding))
    assert_reads_cleanly(folder)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (rows("{a}")[:-4], "lengths disagree"),
        ("", "lengths disagree"),
        (rows("{a}").replace("17", "JUMP"), "line 4 .* 'JUMP'"),
        (rows("{a}").replace("17", "1.5"), "whole numbers"),
        (rows("{a},0,{t}"), "no header"),
        ("step,action\n" + rows("{t},{a}").replace("3,17", "3,"), "whole numbers"),
        ("step,action\n" + "".join(reversed(rows("{t},{a}").splitlines(True))), "out of order"),
    ],
)
def test_ambiguous_tables_name_the_cause(folder, table, cause):
    (folder / "actions.csv").write_text(table)
    with pytest.raises(ValueError, match=cause):
        open_dataset(folder)


def test_stray_files_and_mixed_png_kinds_change_nothing(folder):
    for name in (".DS_Store", "._frame1.png", "Thumbs.db", "README.txt", "scores.csv", "a.jpg"):
        (folder / name).write_text("stray")
    (folder / "more").mkdir()
    Image.fromarray(FRAMES[3]).convert("RGBA").save(folder / "frame3.png")
    Image.fromarray(FRAMES[4]).quantize(dither=Image.Dither.NONE).save(folder / "frame4.png")
    (folder / "frame5.png").rename(folder / "Frame005.PNG")
    Image.new("RGB", (99, 99)).save(folder / "plot.png")
    with pytest.warns(UserWarning, match=r"ignoring 1 PNG .* plot\.png"):
        assert_reads_cleanly(folder)


def test_a_missing_table_or_frame_is_pointed_out(folder):
    (folder / "actions.csv").unlink()
    (folder / "frame6.png").unlink()
    with pytest.warns(UserWarning, match="jumps|no table") as caught:
        assert {step.action for step in open_dataset(folder).steps} == {0}
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: Image.new("RGB", (5, 5)).save(path), "but the first is"),
        (lambda path: Image.new("RGB", (18, 20)).save(path, "JPEG"), "lossy"),
        (lambda path: Image.new("RGBA", (18, 20)).save(path), "not opaque"),
        (lambda path: path.write_bytes(path.read_bytes()[:60]), "truncated"),
        (
            lambda path: path.write_bytes(
                path.read_bytes()[:16] + struct.pack(">II", 10**9, 10**9)
            ),
            "past the limit",
        ),
    ],
)
def test_a_bad_frame_is_named(folder, spoil, cause):
    spoil(folder / "frame7.png")
    with pytest.raises(ValueError, match=cause):
        list(open_dataset(folder).steps)


def test_a_folder_of_jpegs_is_refused(tmp_path):
    for index, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"{index}.jpg")
    with pytest.raises(ValueError, match="JPEG is lossy"):
        open_dataset(tmp_path)
