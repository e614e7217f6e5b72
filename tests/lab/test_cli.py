import importlib.metadata
import json
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image

from blockcast import ScreenModel
from blockcast_envs import Recording, open_dataset
from blockcast_lab import cli
from blockcast_lab.measuring.sources import describe_reading
from tests.helpers import GOLDEN, assert_same_steps, blockcast, learn, play


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """The command in this process, which saves starting Python. Returns (status, stdout)."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["blockcast", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            cli.main()
        printed = capsys.readouterr()
        return ending.value.code, printed.out if ending.value.code != 2 else printed.err

    return call


@pytest.fixture
def result_of(run):
    def call(*arguments):
        status, out = run("eval", *arguments, "--json")
        assert status == 0
        return json.loads(out)

    return call


def start(*arguments, until, **options):
    """The command, with its progress logged more often."""
    hurry = "from blockcast_lab.process import terminal; terminal._LOG_SECONDS = 0.2"
    program = f"{hurry}; import blockcast_lab.__main__"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(command, **pipes, **options)
    while not until(process):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    return process


def test_help_imports_nothing_heavy():
    code = "import sys, blockcast_lab.cli; print({'numba', 'numpy', 'ale_py'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_version_is_the_same_everywhere(run):
    version = importlib.metadata.version("blockcast")
    assert run("--version") == (0, f"blockcast {version}\n")
    assert f"\nversion: {version}\n" in (GOLDEN.parent.parent / "CITATION.cff").read_text()


def test_games_lists_one_game_a_line(run):
    status, out = run("games")
    assert (status, len(out.splitlines())) == (0, 104)


def test_eval_reports_the_models_own_losses(tmp_path):
    out = tmp_path / "new" / "folder"
    done = blockcast("eval", "ALE/Pong-v5", "--steps", 120, "--window", 50, "--json", "--out", out)
    result, losses = json.loads(done.stdout), learn(ScreenModel(), play("pong", 120))
    assert result["bits_per_frame"] == np.mean(losses[-50:])
    assert [result[key] for key in ("game", "preset", "seed", "steps")] == [
        "pong",
        "default",
        0,
        120,
    ]
    assert result["protocol"]["sticky_actions"] == 0
    assert result["published"] == {"bits_per_frame": 6.83, "skips": 1}
    assert json.loads((out / "result.json").read_text()) == result
    assert np.loadtxt(out / "losses.csv", delimiter=",", skiprows=1)[:, 1].tolist() == losses
    for picture in ("learning_curve.png", "bits_by_block.png"):
        assert np.asarray(Image.open(out / picture)).std() > 10


def test_the_summary_has_the_published_figure_where_one_exists(run):
    assert "7.78 with 0 skips" in run("eval", "pong", "--preset=paper", "--skips=0", "--steps=5")[1]
    assert "not comparable" in run("eval", "pong", "--steps=5")[1]
    assert "Published" not in run("eval", "air_raid", "--steps=5")[1]


def test_save_load_and_frozen(result_of, tmp_path):
    fresh = result_of("pong", "--steps=150", "--save=model")
    frozen = result_of("pong", "--steps=150", "--load=model", "--frozen", "--save=again")
    assert frozen["bits_per_frame"] < fresh["bits_per_frame"] / 2
    again = result_of("pong", "--steps=150", "--load=again", "--frozen")
    assert again["bits_per_frame"] == frozen["bits_per_frame"]


def test_every_route_to_the_same_frames_gives_the_same_loss(run, result_of, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    options = ("--steps=300", "--seed=3")
    assert run("collect", "Breakout", *options, "--out=play.rec")[0] == 0
    assert_same_steps(Recording("play.rec"), play("breakout", 300, 3))
    assert run("export", "play.rec", "play.npz")[0] == 0
    assert run("export", "play.rec", "breakout/random-v0")[0] == 0
    arrays, folder = np.load("play.npz"), tmp_path / "a $b^$ [red]"
    folder.mkdir()
    for index, frame in enumerate(arrays["frames"]):
        Image.fromarray(frame).save(folder / f"{index}.png")
    table = np.column_stack([arrays["actions"], arrays["starts"]])
    np.savetxt(folder / "actions.txt", table, header="action start")

    live = result_of("breakout", *options)
    for data in ("play.rec", "play.npz", "breakout/random-v0", folder):
        stored = result_of(data, *(["--out=out"] if data == folder else []))
        assert (stored["steps"], stored["bits_per_frame"]) == (300, live["bits_per_frame"])
    assert result_of("play.rec", "--steps=20")["protocol"] == live["protocol"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["eval", "brekout"], "Did you mean 'breakout'"),
        (["eval", "combat"], "cannot load"),
        (["eval", "missing.npz"], "no file"),
        (["eval", "notes.txt"], "not a recording"),
        (["eval", "pong", "--steps=0"], "--steps"),
        (["eval", "pong", "--window=-1"], "--window"),
        (["eval", "pong", "--seed=-1"], "--seed"),
        (["eval", "pong", "--skips=9"], "skips must be"),
        (["eval", "pong", "--preset=best"], "'default', 'fast' and 'paper'"),
        (["eval", "pong", "--memory=lots"], "such as '500MB'"),
        (["eval", "pong", "--sticky-actions=7"], "probability"),
        (["eval", "pong", "--frozen"], "needs --load"),
        (["eval", "pong", "--load=notes.txt"], "not a Blockcast model"),
        (["eval", "pong", "--load=missing"], "No such file"),
        (["eval", "pong", "--load", GOLDEN / "paper-v1.model"], "frames of shape"),
        (["eval", "pong", "--load", GOLDEN / "paper-v1.model", "--skips=0"], "cannot change"),
        (["eval", "pong", "--save=missing/model"], "no such folder"),
        (["eval", "pong", "--save=notes.txt"], "would replace"),
        (["eval", "pong", "--out=notes.txt"], "needs a folder"),
        (["eval", GOLDEN / "square-v1.rec", "--seed=1"], "live game"),
        (["collect", "pong", "--out=notes.txt"], "--force"),
        (["collect", "pang", "--out=notes.txt", "--force"], "no game"),
        (["export", GOLDEN / "square-v1.rec", "out.zip"], "must end in .npz"),
        (["export", GOLDEN / "square-v1.rec", "old.npz"], "--force"),
    ],
)
def test_bad_input_names_its_cause_and_loses_nothing(run, tmp_path, arguments, cause):
    for name in ("notes.txt", "old.npz"):
        (tmp_path / name).write_text("mine")
    status, out = run(*arguments)
    assert status
    assert cause in f"{status}{out}"
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]


def test_an_error_is_one_line_on_standard_error():
    done = blockcast("eval", "brekout", "--json")
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)


def test_a_stopped_run_reports_and_saves_what_was_done(tmp_path):
    def has_shown_progress(process):
        return "bits/frame" in process.stderr.readline()

    arguments = ("eval", "pong", "--steps", 10**7, "--json", "--save", tmp_path / "model")
    process = start(*arguments, until=has_shown_progress)
    process.send_signal(signal.SIGTERM)
    out, errors = process.communicate(timeout=60)
    result = json.loads(out)
    assert (process.returncode, result["interrupted"]) == (130, True)
    assert 0 < result["steps"] < 10**7
    assert "Traceback" not in errors
    assert ScreenModel.load(tmp_path / "model").preset == "default"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_collection_keeps_its_finished_chunks(tmp_path, ending):
    path = tmp_path / "play.rec"
    arguments = ("collect", "pong", "--steps", 10**7, "--frame-skip", 1, "--out", path)
    process = start(*arguments, until=lambda _: path.exists() and path.stat().st_size > 2000)
    process.send_signal(ending)
    process.communicate(timeout=60)
    with pytest.warns(UserWarning, match="frames .* are whole"):
        recording = Recording(path)
    assert len(list(recording)) >= 5000


def test_a_full_disk_keeps_the_finished_chunks(tmp_path):
    def fill_disk_at_20_kb():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    path = tmp_path / "play.rec"
    done = blockcast(
        "collect", "pong", "--frame-skip=1", "--out", path, preexec_fn=fill_disk_at_20_kb
    )
    with pytest.warns(UserWarning, match="are whole"):
        frames = len(list(Recording(path)))
    assert done.returncode == 1
    assert frames >= 5000
    assert f"the first {frames:,} frames are safe" in done.stderr


def test_export_converts_other_data_and_says_how_it_read_it(run, tmp_path):
    frames = np.arange(5, dtype=np.uint8).repeat(12).reshape(5, 3, 4)
    np.savez(
        "in.npz",
        observations=frames,
        actions=range(5),
        rewards=range(5),
        ends=[0, 0, 1, 0, 0],
        lives=[3],
    )
    expected = list(open_dataset("in.npz").steps)
    for name in "out.rec", "out.npz":
        assert run("export", "in.npz", name)[0] == 0
        assert_same_steps(open_dataset(name).steps, expected)
    text = describe_reading(open_dataset("in.npz"))
    assert text.startswith("Read 2 episodes, 3 steps and 4 actions as iris")
    assert text.endswith("Ignored: lives")
