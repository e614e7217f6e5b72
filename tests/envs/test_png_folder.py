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


def test_a_missing_table_is_pointed_out(folder):
    (folder / "actions.csv").unlink()
    with pytest.warns(UserWarning, match="no table"):
        assert {step.action for step in open_dataset(folder).steps} == {0}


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


@pytest.mark.parametrize(
    "name_of",
    [
        lambda time: f"ep{time // 6}_frame{time % 6}.png",
        lambda time: f"ep{time // 6}_frame{time}.png",
        lambda time: f"f{time + 20 * (time >= 6)}.png",
        lambda time: f"f{4 * time + 20 * (time >= 6)}.png",
    ],
)
def test_no_step_crosses_a_break_in_the_numbering(folder, name_of):
    for time in range(len(FRAMES)):
        (folder / f"frame{time}.png").rename(folder / name_of(time))
    steps = list(open_dataset(folder).steps)
    assert [time for time, step in enumerate(steps) if step.start] == [0, 6]
    assert [step.action for step in steps if not step.start] == ACTIONS[:5] + ACTIONS[6:]


@pytest.mark.parametrize("name", ["log.csv", "keys.txt", "log.xlsx"])
def test_a_table_that_may_hold_the_actions_is_never_passed_over(folder, name):
    (folder / "actions.csv").unlink()
    (folder / name).write_text("frame,key\n" + rows("{t},{a}"))
    with pytest.raises(ValueError, match=name):
        open_dataset(folder)


def with_rewards(folder, cells):
    lines = [f'{a},"{cell}"\n' for a, cell in zip(ACTIONS, cells * 11, strict=False)]
    (folder / "actions.csv").write_text("action,reward\n" + "".join(lines))
    return [step.reward for step in open_dataset(folder).steps][1 : len(cells) + 1]


@pytest.mark.parametrize(
    ("cells", "rewards"),
    [
        (["0", "1,250"], [0, 1250]),
        (["0.5", "1,255"], [0.5, 1255]),
        (["0,5", "1,250"], [0.5, 1.25]),
        (["1.250,5", "2.000"], [1250.5, 2000]),
        (["", "3"], [0, 3]),
    ],
)
def test_a_columns_cells_say_what_its_separators_mean(folder, cells, rewards):
    assert with_rewards(folder, cells) == rewards


@pytest.mark.parametrize(
    ("cells", "cause"), [(["1,255"], "thousands or decimals"), ([""], "blank")]
)
def test_rewards_that_cannot_be_told_are_refused(folder, cells, cause):
    with pytest.raises(ValueError, match=cause):
        with_rewards(folder, cells)
