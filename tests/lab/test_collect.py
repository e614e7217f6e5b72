import json
import os
import signal
import subprocess
import time
from pathlib import Path

import gymnasium
import minari
import numpy as np
import pytest

from blockcast import ScreenModel
from blockcast_envs import Recording, convert_frames, make_atari
from blockcast_lab.process.limits import usable_cores
from tests.helpers import COMMAND, GOLDEN, assert_same_steps, learn, play
from tests.lab.test_play_and_dream import run


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


def test_several_games_are_each_recorded_as_they_would_be_alone():
    run("collect", "pong", "Breakout", "--steps", 40, "--out", "all")
    for game in "pong", "breakout":
        assert_same_steps(Recording(f"all/{game}.rec"), play(game, 40))
    with pytest.raises(FileExistsError, match="--force"):
        run("collect", "qbert", "pong", "--out", "all")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("pong qbert --out a.rec", "need a folder"),
        ("pong --size 84 --out a.rec", "cannot be blended"),
        ("pong --obs-type grey --out a.rec", "'grayscale'"),
        (f"pong --agent {GOLDEN}/catch-v4.agent --out a.rec", "shape"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(arguments, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        run("collect", *arguments.split())
    assert not list(tmp_path.iterdir())


def test_small_grey_frames_are_those_of_the_usual_preprocessing():
    run("collect", "seaquest", "--steps", 60, "--obs-type", "grayscale", "--size", 84, "--out", "a")
    env = gymnasium.wrappers.AtariPreprocessing(make_atari("seaquest", frame_skip=1), noop_max=0)
    env.reset(seed=0)
    for step in Recording("a")[1:]:
        assert np.array_equal(step.frame, env.step(step.action)[0])


def test_converted_frames_are_the_emulators_own():
    env = make_atari("qbert")
    frames = np.array([[env.reset(seed=0)[0]] * 2])
    assert np.array_equal(convert_frames(frames, "rgb")[0, 1], env.ale.getScreenRGB())
    assert np.array_equal(convert_frames(frames[0, 0], "grayscale"), env.ale.getScreenGrayscale())


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_an_agents_play_and_its_lives_survive_export():
    run(
        "collect",
        "frostbite",
        "--agent",
        GOLDEN / "frostbite-v4.agent",
        "--steps",
        300,
        "--out",
        "a",
    )
    recording = Recording("a")
    protocol = recording.about["protocol"]
    assert (recording.transitions, protocol["merge_flicker"]) == (300, True)
    lives = [step.lives for step in recording]
    assert lives[0] == 4 > min(lives)
    for target in "b.rec", "b.npz", "frostbite/b-v0":
        run("export", "a", target)
    assert (
        [step.lives for step in Recording("b.rec")] == np.load("b.npz")["lives"].tolist() == lives
    )
    assert minari.load_dataset("frostbite/b-v0")[0].infos["lives"].tolist() == lives


def test_pixel_errors_are_those_of_frames_predicted_before_they_are_seen():
    options = "--steps", 60, "--window", 20, "--memory", "20MB", "--pixel-error", "--json"
    found = json.loads(run("eval", "pong", *options))["pixel_error"]
    model, steps, guesses = ScreenModel(memory="20MB"), play("pong", 60), []
    for step in steps:
        guesses += [] if step.start else [model.predict(step.action)]
        learn(model, [step])
    frames = convert_frames([step.frame for step in steps[-21:]], "rgb").astype(float)
    for name, guess in ("predicted", convert_frames(guesses[-20:], "rgb")), ("copied", frames[:-1]):
        errors = guess - frames[1:]
        psnr, wrong = 10 * np.log10(255**2 / np.mean(errors**2)), errors.any(axis=3).sum() / 20
        assert found[name] == pytest.approx({"wrong_pixels": wrong, "psnr": psnr})


@pytest.mark.filterwarnings("ignore:.*unfinished")
@pytest.mark.parametrize("request_to_stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_all_its_processes_keeps_what_was_played(request_to_stop):
    command = [*COMMAND, "collect", "pong", "qbert", "--out", "all"]
    with subprocess.Popen(command, start_new_session=True, stdout=subprocess.PIPE) as process:
        while (
            len(list(Path("all").glob("*.rec"))) < min(usable_cores(), 2) and process.poll() is None
        ):
            time.sleep(0.05)
        os.killpg(process.pid, request_to_stop)
        assert process.wait(60) == 130
    assert len(Recording("all/pong.rec")) > 0
