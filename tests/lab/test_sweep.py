import dataclasses
import json
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from blockcast import ScreenModel
from blockcast_lab.sweep.config import read_sweep
from blockcast_lab.sweep.local import PROCESS_OVERHEAD, run_locally
from blockcast_lab.sweep.store import is_done, read_results, save_result, write_manifest
from tests.helpers import COMMAND, GOLDEN, blockcast, learn, play

CONFIG = """games = ["pong"]
seeds = {seeds}
steps = {steps}
[models.cts]
preset = "paper"
skips = 0
"""
SWEEP = ("sweep", "sweep.toml", "--out", "out")


def write_config(folder, seeds, steps):
    (folder / "sweep.toml").write_text(CONFIG.format(seeds=seeds, steps=steps))


def losses(folder):
    return {t["seed"]: t["bits_per_frame"] for t in read_results(folder / "out").results["cts"]}


def direct_loss(steps, seed):
    return np.mean(learn(ScreenModel(preset="paper", skips=0), play("pong", steps, seed)))


def start(folder, *options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *SWEEP, *options], cwd=folder, **pipes)


def wait_for(find):
    deadline = time.monotonic() + 120
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def workers_of(pid=None):
    def is_worker(child):
        try:
            return "spawn_main" in " ".join(child.cmdline())
        except psutil.Error:
            return False

    return list(filter(is_worker, psutil.Process(pid).children()))


def test_a_second_run_does_only_what_is_missing_or_damaged(tmp_path):
    write_config(tmp_path, [0, 1], 30)
    assert blockcast(*SWEEP, cwd=tmp_path).returncode == 0
    kept, damaged = sorted((tmp_path / "out/trials").iterdir())
    written = kept.stat().st_mtime_ns
    damaged.write_text(damaged.read_text()[:50])
    write_config(tmp_path, [0, 1, 2], 30)
    assert "2 of 3 trials to run" in blockcast(*SWEEP, cwd=tmp_path).stderr
    assert kept.stat().st_mtime_ns == written
    assert losses(tmp_path) == pytest.approx({seed: direct_loss(30, seed) for seed in range(3)})


@pytest.mark.parametrize(
    ("old", "new"),
    [('"seed"', '"seeb"'), ('"steps": 3', '"steps": 4'), ("checksum", "x"), ('n": 3', 'n": 4')],
)
def test_a_trial_with_a_damaged_key_or_digit_is_not_done(old, new, tmp_path):
    write_config(tmp_path, [0], 30)
    models = read_sweep(tmp_path / "sweep.toml")
    write_manifest(tmp_path, models)
    (trial,) = models["cts"]
    save_result(tmp_path, trial, {"seed": 0, "steps": 30})
    assert is_done(tmp_path, trial)
    (path,) = (tmp_path / "trials").iterdir()
    path.write_text(path.read_text().replace(old, new))
    assert not is_done(tmp_path, trial)
    with pytest.warns(UserWarning, match="damaged and left out"):
        assert read_results(tmp_path).results == {}


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_second_sweep_says_which_trials_it_hides(version, tmp_path):
    folder = shutil.copytree(GOLDEN / f"sweep-v{version}", tmp_path / "out")
    write_config(tmp_path, [0], 30)
    with pytest.warns(UserWarning, match="2 finished trials"):
        write_manifest(folder, read_sweep(tmp_path / "sweep.toml"))
    write_manifest(folder, read_sweep(GOLDEN / "sweep.toml"))
    assert [len(results) for results in read_results(folder).results.values()] == [2]


def test_a_killed_trial_is_reported_and_stops_no_other(tmp_path):
    write_config(tmp_path, [0, 1], 30)
    sweep = start(tmp_path, "--workers", "1")
    wait_for(lambda: workers_of(sweep.pid))[0].kill()
    out, errors = sweep.communicate(timeout=120)
    assert (sweep.returncode, list(losses(tmp_path))) == (1, [1])
    assert "1 of 2 trials are done" in out
    assert "seed 0, paper preset, skips 0: its process was killed" in errors


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGHUP])
def test_a_stopped_sweep_ends_its_workers(tmp_path, ending):
    write_config(tmp_path, [0], 10**7)
    sweep = start(tmp_path)
    (worker,) = wait_for(lambda: workers_of(sweep.pid))
    time.sleep(0.3)
    sweep.send_signal(ending)
    out, errors = sweep.communicate(timeout=60)
    assert (sweep.returncode, worker.is_running(), "Traceback" in errors) == (130, False, False)
    assert "Run again to go on" in out


def test_memory_limits_the_trials_at_once_and_a_failure_is_passed_back(tmp_path):
    write_config(tmp_path, [0, 1], 5)
    first, second = read_sweep(tmp_path / "sweep.toml")["cts"]
    object.__setattr__(first, "game", "combat")
    others = len(workers_of())
    outcomes = run_locally([first, second], 2, first.memory + 2 * PROCESS_OVERHEAD)
    assert "cannot load" in next(outcomes)[1]
    assert len(workers_of()) == others
    assert next(outcomes)[1]["steps"] == 5


def test_a_trial_with_a_core_to_spare_uses_it_for_the_same_losses(tmp_path):
    write_config(tmp_path, [0], 60)
    (trial,) = read_sweep(tmp_path / "sweep.toml")["cts"]
    trial = dataclasses.replace(trial, preset="default", skips=1)
    ((_, two),), one = run_locally([trial], 2, 10**10), trial._run(1)
    assert (one["model_cores"], two["model_cores"]) == (1, 2)
    assert one["curve_bits"] == two["curve_bits"]


def test_someone_elses_sweep_json_is_left_alone(tmp_path):
    write_config(tmp_path, [0], 5)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/sweep.json").write_text(json.dumps(["mine"]))
    assert "move it away" in blockcast(*SWEEP, cwd=tmp_path).stderr
    assert (tmp_path / "out/sweep.json").read_text() == '["mine"]'


@pytest.mark.parametrize("models", [None, 3, ["cts"], {"cts": "stem"}, {"cts": [["stem"]]}])
def test_a_list_of_trials_with_no_checksum_and_the_wrong_shape_is_refused(models, tmp_path):
    manifest = {"format": "blockcast-sweep", "version": 1, "models": models}
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    with pytest.raises(ValueError, match=r"no readable sweep\.json"):
        read_results(tmp_path)
    with pytest.raises(ValueError, match="is damaged"):
        write_manifest(tmp_path, {})


def test_a_cluster_finishes_though_a_worker_is_killed_mid_trial(tmp_path):
    write_config(tmp_path, [0, 1, 2], 600)
    config = tmp_path / "sweep.toml"
    config.write_text(f'episodes = 1\n{config.read_text()}[agents.random]\nagent = "random"')
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    options |= {"local_directory": str(tmp_path / "scratch"), "memory_limit": 0}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        nannies = {nanny.worker_address: nanny.pid for nanny in cluster.workers.values()}
        sweep = start(tmp_path, "--scheduler", cluster.scheduler_address)

        def busy():
            running = client.run(lambda dask_worker: len(dask_worker.state.executing))
            return [address for address, count in running.items() if count]

        psutil.Process(nannies[wait_for(busy)[0]]).kill()
        errors = sweep.communicate(timeout=240)[1]
    assert sweep.returncode == 0, errors
    assert all(t["scores"][0] < -15 for t in read_results(tmp_path / "out").results["random"])
    assert losses(tmp_path) == pytest.approx({seed: direct_loss(600, seed) for seed in range(3)})
    assert [t["peak_memory_bytes"] for t in read_results(tmp_path / "out").results["cts"]] == [
        None
    ] * 3
