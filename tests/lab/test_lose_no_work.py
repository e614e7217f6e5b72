import os
import resource
import shutil
import signal
import time
from contextlib import contextmanager

import av
import numpy as np
import pytest

from blockcast import ScreenModel
from blockcast_lab.display.video import video_writer
from blockcast_lab.process import limits, signals
from tests.helpers import GOLDEN, blockcast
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
    (tmp_path / "result.json").unlink()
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
        ("0::/slurm/job/step", {"slurm/job/memory.max": "1000", "slurm/job/step/memory.max": "max",
                                "slurm/cpu.max": "50000 100000"}),
        ("5:memory:/job\n4:cpu,cpuacct:/job", {"memory/job/memory.limit_in_bytes": "1000",
         "cpu,cpuacct/job/cpu.cfs_quota_us": "1000", "cpu,cpuacct/job/cpu.cfs_period_us": "1000",
         "cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"}),
    ],
)  # fmt: skip
def test_a_nested_cgroups_limits_are_heeded(own, files, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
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
