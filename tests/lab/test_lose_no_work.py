import json
import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from blockcast import ScreenModel
from blockcast.loading import load_model
from blockcast.storage.files import Destination
from blockcast_lab.cli import app
from blockcast_lab.display.video import video_writer
from blockcast_lab.measuring.dreaming import Tally
from blockcast_lab.process import limits, signals
from tests.helpers import COMMAND, GOLDEN, blockcast
from tests.lab.test_play_and_dream import run


@contextmanager
def full_disk_at(size):
    old, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, old[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, old)
        signal.signal(signal.SIGXFSZ, handler)


def test_requests_set_a_flag_and_only_a_second_ctrl_c_raises():
    with signals.deferred_interrupt() as requested:
        for number in signal.SIGTERM, signal.SIGTERM:
            signal.raise_signal(number)
        assert requested.is_set()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_an_interrupt_that_a_callback_swallows_comes_again():
    class Swallows:
        def __del__(self):
            raise KeyboardInterrupt

    def work():
        Swallows()
        for _ in range(500):
            time.sleep(0.01)

    with signals.stop_on_request(), pytest.raises(KeyboardInterrupt):
        work()


@pytest.mark.parametrize("suffix", [".mp4", ".webm", ".gif"])
def test_a_video_that_does_not_fit_replaces_nothing(suffix, tmp_path):
    def film():
        with video_writer(path) as add:
            for frame in np.random.default_rng(0).integers(
                256, size=(8, 48, 48, 3), dtype=np.uint8
            ):
                add(frame)

    path = tmp_path / f"film{suffix}"
    path.write_text("good")
    with full_disk_at(3000), pytest.raises(OSError, match=path.name):
        film()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["good"]


def test_a_failed_save_is_named_and_keeps_the_small_files(tmp_path):
    arguments = "eval", "seaquest", "--steps", 300, "--out", tmp_path
    run(*arguments)  # so that nothing is compiled while the disk is full
    for file in tmp_path.iterdir():
        file.unlink()
    with full_disk_at(200_000), pytest.raises(OSError, match=r"big\.model"):
        run(*arguments, "--save", tmp_path / "big.model")
    assert (tmp_path / "result.json").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("eval pong --steps 1 --save a", "replace the value agent on a SpriteModel"),
        ("play ms_pacman --load a --agent uct --save a", "with a uct agent"),
        ("play pong --save b.gif --video b.gif", "both write"),
        ("eval pong --out b --save b/result.json", "both write"),
    ],
)
def test_a_slip_of_the_hand_is_refused(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(GOLDEN / "ms_pacman-v2.agent", "a")
    with pytest.raises(ValueError, match=cause):
        run(*arguments.split())
    assert os.listdir() == ["a"]  # noqa: PTH208


def test_force_replaces_a_file_of_another_kind(tmp_path):
    path = shutil.copy(GOLDEN / "ms_pacman-v2.agent", tmp_path / "a")
    run("eval", "pong", "--steps", 1, "--save", path, "--force")
    assert ScreenModel.load(path).preset == "default"


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": "1000", "slurm/job/step/memory.max": "max"},
        ),
        ("5:memory:/job\n4:cpu,cpuacct:/job", {"memory/job/memory.limit_in_bytes": "1000"}),
    ],
)
def test_a_nested_cgroups_limits_are_heeded(own, files, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})  # as Slurm limits cores
    assert (limits.usable_memory(), limits.usable_cores()) == (1000, 1)


def test_a_small_address_space_gets_advice_that_works(tmp_path):
    def limited(*arguments):
        def limit():
            resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))

        return blockcast("eval", "pong", "--steps", 5, *arguments, preexec_fn=limit)

    run("eval", "pong", "--steps", 5, "--memory", "8GB", "--save", tmp_path / "model")
    assert "lower it with --memory" in limited("--load", tmp_path / "model").stderr
    assert limited("--load", tmp_path / "model", "--memory", "200MB").returncode == 0


def test_an_mp4_is_h264(tmp_path):
    with video_writer(tmp_path / "film.mp4") as add:
        add(np.zeros((21, 33, 3), np.uint8))
    with av.open(tmp_path / "film.mp4") as film:
        assert (film.streams.video[0].name, film.streams.video[0].pix_fmt) == ("h264", "yuv420p")


@pytest.mark.parametrize("command", ["eval pong --out o", "play pong --episodes 0"])
def test_a_dead_pipe_and_a_full_log_stop_nothing(command, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [*COMMAND, *command.split(), "--steps", "40", "--save", "m"]
    with Path("/dev/full").open("w") as full:
        assert subprocess.run(arguments, stdout=writer, stderr=full, cwd=tmp_path).returncode == 0
    os.close(writer)
    assert load_model(tmp_path / "m").frame_shape == (210, 160)


def test_results_that_cannot_be_printed_are_an_error():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, "games"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (
        1,
        "error: standard output: No space left on device\n",
    )


@pytest.mark.parametrize(
    ("command", "figure"),
    [
        ("dream pong --model sprites --steps 50 --dreams 1 --out {}/a.webm", "imagined"),
        ("play breakout --agent random --episodes 2 --video {}/a.mp4", "scores"),
        ("play breakout --steps 50 --episodes 1 --depth 0 --save {}/a.agent", "scores"),
    ],
)
def test_figures_are_printed_though_a_file_fails(command, figure, tmp_path):
    arguments = [*command.format(tmp_path).split(), "--json", "--force"]
    expected = json.loads(run(*arguments))[figure]
    with full_disk_at(1000):
        done = CliRunner().invoke(app, arguments)
    assert isinstance(done.exception, OSError)
    assert json.loads(done.stdout)[figure] == expected


def test_an_interrupted_dream_reports_what_it_has(tmp_path, monkeypatch):
    def add_then_interrupt(tally, *frames):
        add(tally, *frames)
        if tally.dreams == 2 and len(frames[1]) == 1:
            signal.raise_signal(signal.SIGINT)

    add = Tally.add
    monkeypatch.setattr(Tally, "add", add_then_interrupt)
    result = json.loads(run("dream", "pong", "--steps", 20, "--out", tmp_path / "a.gif", "--json"))
    assert (result["dreams"], result["interrupted"]) == (2, True)
    assert (tmp_path / "a.gif").exists()


def test_a_failed_export_does_not_call_its_frames_safe(tmp_path):
    run("collect", "seaquest", "--steps", 300, "--out", tmp_path / "a.rec")
    with full_disk_at(2000), pytest.raises(OSError, match=r"b\.rec") as failure:
        run("export", tmp_path / "a.rec", tmp_path / "b.rec")
    assert "safe" not in str(failure.value)


def test_a_killed_sweep_takes_its_worker_with_it(tmp_path):
    (tmp_path / "a.toml").write_text('games = ["pong"]\nsteps = 10_000_000\n[models.fast]')
    with psutil.Popen([*COMMAND, "sweep", "a.toml", "--out", "o"], cwd=tmp_path) as sweep:
        while not any(child.cpu_times().user > 1 for child in sweep.children()):
            time.sleep(0.1)
        workers = sweep.children()
        sweep.kill()
    for _ in range(300):
        workers = [w for w in workers if w.is_running() and w.status() != psutil.STATUS_ZOMBIE]
        time.sleep(0.1 * len(workers))
    for worker in workers:
        worker.kill()
    assert not workers


@pytest.mark.parametrize(
    "command",
    [
        "eval pong --steps 5 --memory 20MB --save a",
        "eval pong --steps 5 --memory 20MB --out a",
        "play pong --steps 9 --episodes 0 --agent uct --save a",
    ],
)
def test_a_second_run_replaces_nothing_unless_it_is_forced(command, tmp_path, monkeypatch):
    def files():
        return {path: path.stat().st_ino for path in tmp_path.rglob("*") if path.is_file()}

    monkeypatch.chdir(tmp_path)
    run(*command.split())
    before = files()
    with pytest.raises((ValueError, FileExistsError), match="--force"):
        run(*command.split())
    assert files() == before
    run(*command.split(), "--force")
    assert not files().items() & before.items()
    if "--save" in command:
        run(*command.split(), "--load", "a")


@pytest.mark.parametrize("force", [[], ["--force"]])
@pytest.mark.parametrize(
    ("command", "name"), [("export", "out.npz"), ("export", "out.rec"), ("compress", "out.bcz")]
)
def test_the_later_of_two_writers_fails_and_keeps_its_work(
    command, name, force, tmp_path, monkeypatch
):
    target, receive = tmp_path / name, Destination.receive

    def lose_the_race(destination, draft):
        target.write_text("the rival's")
        receive(destination, draft)

    monkeypatch.setattr(Destination, "receive", lose_the_race)
    with pytest.raises(FileExistsError, match=r"kept as .*out\.1\."):
        run(command, GOLDEN / "square-v1.rec", target, *force)
    assert target.read_text() == "the rival's"
    assert (tmp_path / name.replace(".", ".1.")).stat().st_size > 500
