"""Giving a loaded model play of the kind that it learned from, and users' data in each command."""

import csv
import json

import gymnasium
import minari
import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit

from blockcast import ScreenModel
from blockcast_agents import random_play
from blockcast_envs import Recorder, learn, make_atari, open_dataset
from blockcast_envs.datasets.npz import write_npz
from blockcast_lab.sweep.config import read_sweep
from blockcast_lab.sweep.trial import run_trial
from tests.helpers import play
from tests.lab.test_play_and_dream import read_video, run
from tests.toy_games import Catch


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def evaluate(*arguments):
    return json.loads(run("eval", *arguments, "--json", "--memory", "50MB"))


def frozen_loss(model, steps):
    losses = []
    for step in steps:
        losses += [] if step.start else [model.log_loss(step.action, step.frame)]
        model.reset(step.frame) if step.start else model.observe(step.action, step.frame)
    return np.mean(losses)


def save_catch(path, steps, seed):
    steps = list(random_play(Catch(), steps, seed))
    write_npz(iter(steps), len(steps), path)
    return steps


@pytest.mark.parametrize("teacher", ["command", "python"])
def test_play_that_was_learned_is_avoided_or_refused(teacher):
    if teacher == "command":
        evaluate("breakout", "--steps", 200, "--save", "m")
    else:
        learn(model := ScreenModel(memory="50MB"), play("breakout", 200))
        model.save("m")
    run("collect", "breakout", "--steps", 40, "--out", "same.rec")
    for source in ["breakout", "--steps", 150, "--seed", 0], ["same.rec"]:
        with pytest.raises(ValueError, match="already learned"):
            evaluate(*source, "--load", "m", "--frozen")
        assert evaluate(*source, "--load", "m", "--frozen", "--allow-learned")["learned_before"]
    other = evaluate("breakout", "--steps", 150, "--load", "m", "--frozen")
    unseen = frozen_loss(ScreenModel.load("m"), play("breakout", 150, 1))
    assert (other["seed"], other["bits_per_frame"]) == (1, pytest.approx(unseen))


def test_a_frozen_loss_is_the_mean_of_all_the_data(tmp_path):
    learn(model := ScreenModel(Catch.SHAPE, 3, memory="50MB"), random_play(Catch(), 50, 1))
    model.save("m")
    steps = save_catch(tmp_path / "a.npz", 4700, 0)
    found = evaluate("a.npz", "--load", "m", "--frozen")
    assert found["bits_per_frame"] == found["mean_bits_per_frame"]
    assert found["bits_per_frame"] == pytest.approx(frozen_loss(model, steps))


def test_a_loaded_models_protocol_is_the_default_and_other_timing_is_refused():
    evaluate("pong", "--steps", 20, "--frame-skip", 2, "--merge-flicker", "--save", "m")
    protocol = evaluate("pong", "--steps", 20, "--load", "m")["protocol"]
    assert (protocol["frame_skip"], protocol["merge_flicker"]) == (2, True)
    for command in ["eval"], ["dream", "--out", "a.gif"]:
        for option, cause in ("--frame-skip=4", "frame_skip=2"), ("--single-frames", "flicker"):
            with pytest.raises(ValueError, match=cause):
                run(*command, "pong", "--steps", 5, "--load", "m", option)


def test_dream_merges_flicker_unless_its_model_learned_single_frames(monkeypatch):
    evaluate("asteroids", "--steps", 20, "--save", "single")
    shown = []
    monkeypatch.setattr(ScreenModel, "observe", lambda model, action, frame: shown.append(frame))
    for options, is_merged in (["--steps", 5], True), (["--load", "single"], False):
        shown.clear()
        run("dream", "asteroids", "--dreams", 1, "--out", "a.gif", "--force", *options)
        real = random_play(make_atari("asteroids", merge_flicker=is_merged), 9, seed=1)
        assert np.array_equal(shown[:9], [step.frame for step in real][1:])


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_the_names_of_actions_survive_every_way_of_storing_play(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    evaluate("pong", "--steps", 200, "--save", "m")
    envs = {
        "own.rec": make_atari("pong", minimal_actions=True),
        "wrapped.rec": TimeLimit(make_atari("pong", minimal_actions=True), 1000),
    }
    for name, env in envs.items():
        with Recorder(env, name) as recorder:
            list(random_play(recorder, 40, seed=5))
    for target in "a.npz", "pong/a-v0", "pong/b-v0":
        run("export", "own.rec", target)
    minari.combine_datasets([minari.load_dataset(f"pong/{x}-v0") for x in "ab"], "pong/both-v0")
    names = *envs, "a.npz", "pong/a-v0", "pong/both-v0"
    found = [evaluate(name, "--load", "m", "--frozen")["bits_per_frame"] for name in names]
    steps = random_play(make_atari("pong", minimal_actions=True), 40, seed=5)
    steps = [step._replace(action=(0, 1, 3, 4, 11, 12)[step.action]) for step in steps]
    assert found == pytest.approx([frozen_loss(ScreenModel.load("m"), steps)] * 5, rel=0.02)
    with Recorder(gymnasium.make("ale_py:ALE/Pong-v5"), "ale.rec") as recorder:
        list(random_play(recorder, 2))
    assert open_dataset("ale.rec").about["action_names"] == [*envs["own.rec"].action_names]


def test_minimal_actions_are_translated_or_refused():
    evaluate("pong", "--steps", 300, "--save", "m")
    found = evaluate("pong", "--steps", 100, "--minimal-actions", "--load", "m", "--frozen")
    steps = random_play(make_atari("pong", minimal_actions=True), 100)
    steps = [step._replace(action=(0, 1, 3, 4, 11, 12)[step.action]) for step in steps]
    assert found["bits_per_frame"] == pytest.approx(frozen_loss(ScreenModel.load("m"), steps))
    evaluate("qbert", "--steps", 5, "--minimal-actions", "--save", "q")
    with pytest.raises(ValueError, match="lacks RIGHTFIRE"):
        evaluate("pong", "--minimal-actions", "--load", "q")


@pytest.mark.parametrize(("game", "form"), [("pong", "rgb"), ("berzerk", "grayscale")])
def test_a_model_gets_the_game_in_its_own_form_of_frame(game, form, monkeypatch):
    env = make_atari(game, obs_type=form)
    model = ScreenModel(env.observation_space.shape, memory="50MB")
    learn(model, random_play(env, 60, seed=3))
    model.save("m")
    found = evaluate(game, "--steps", 30, "--load", "m", "--frozen")["bits_per_frame"]
    assert found == pytest.approx(frozen_loss(model, random_play(env, 30)))
    shown = []
    monkeypatch.setattr(ScreenModel, "observe", lambda model, action, frame: shown.append(frame))
    run("dream", game, "--load", "m", "--dreams", 1, "--out", "a.gif")
    assert np.array_equal(shown[0], list(random_play(env, 1, seed=1))[1].frame)


def test_frames_of_no_known_form_are_refused():
    model = ScreenModel(memory="50MB")
    model.reset(np.arange(210 * 160).astype(np.uint8).reshape(210, 160))
    model.save("m")
    with pytest.raises(ValueError, match="neither ALE's palette indices nor its grey"):
        evaluate("pong", "--steps", 5, "--load", "m")


def test_dream_takes_data_and_a_length_and_draws_boxes(tmp_path):
    run("collect", "pong", "--steps", 600, "--out", "a.rec")
    arguments = "dream", "a.rec", "--steps-ahead", 40, "--dreams", 1, "--json", "--out"
    result = json.loads(run(*arguments, "plain.gif"))
    assert (result["steps"], result["kind"]) == (480, "coherent")
    assert list(result["imagined"]["wrong_pixels"]) == ["1", "5", "10", "30", "40"]
    assert json.loads(run(*arguments, "boxed.gif", "--objects", "--likeliest"))["likeliest"]
    plain, boxed = (read_video(tmp_path / name)[0] for name in ("plain.gif", "boxed.gif"))
    assert [np.all(picture == (0, 255, 0), axis=2).any() for picture in (plain, boxed)] == [0, 1]
    with pytest.raises(ValueError, match="--objects needs an object layer"):
        run(*arguments, "no.gif", "--objects", "--model", "fast")


def test_the_outputs_name_the_layout_and_each_losss_episode_and_row(tmp_path):
    steps = save_catch(tmp_path / "a.npz", 40, 0)
    assert evaluate("a.npz", "--out", "o")["layout"].startswith("plain")
    rows = csv.DictReader((tmp_path / "o/losses.csv").read_text().splitlines())
    episodes = np.cumsum([step.start for step in steps]) - 1
    expected = [(episodes[row], row) for row, step in enumerate(steps) if not step.start]
    assert [(int(row["episode"]), int(row["row"])) for row in rows] == expected


def test_a_sweep_takes_data_and_scores_held_out_play(tmp_path):
    config = tmp_path / "a.toml"
    learned, unseen = (save_catch(tmp_path / f"{n}$.npz", 80, n) for n in (0, 1))
    config.write_text('data = ["0$.npz"]\nheld_out = "1$.npz"\n[models.a]\nmemory = "50MB"')
    run("sweep", config, "--out", "o")
    run("report", "o")
    (row,) = csv.DictReader((tmp_path / "o/games.csv").read_text().splitlines())
    learn(model := ScreenModel(Catch.SHAPE, 3, memory="50MB"), learned)
    assert row["game"] == "0$.npz"
    assert float(row["held_out_bits_per_frame"]) == pytest.approx(frozen_loss(model, unseen), 1e-4)
    before = read_sweep(config)["a"][0].file_stem()
    save_catch(tmp_path / "0$.npz", 80, 2)
    assert read_sweep(config)["a"][0].file_stem() != before


def test_a_held_out_seed_is_scored_frozen_and_is_none_of_the_others(tmp_path):
    text = 'games = ["pong"]\nsteps = 60\nwindow = 20\nheld_out = {}\n[models.a]\nmemory = "50MB"'
    (config := tmp_path / "a.toml").write_text(text.format(7))
    learn(model := ScreenModel(memory="50MB"), play("pong", 60))
    found = read_sweep(config)["a"][0]._run(1)["held_out_bits_per_frame"]
    assert found == pytest.approx(frozen_loss(model, play("pong", 20, 7)))
    config.write_text(text.format(0))
    with pytest.raises(ValueError, match="not among seeds"):
        read_sweep(config)


def test_a_trial_is_of_its_files_whole_content_and_its_worker_checks_that(tmp_path):
    (folder := tmp_path / "data").mkdir()
    frames = np.zeros((100, 210, 160), np.uint8)
    np.save(folder / "frames.npy", frames)
    np.save(folder / "actions.npy", np.zeros(100, int))
    (config := tmp_path / "a.toml").write_text('data = ["data"]\n[models.a]\nmemory = "50MB"')
    (trial,) = read_sweep(config)["a"]
    frames[50, 100, 80] = 2
    np.save(folder / "frames.npy", frames)
    assert read_sweep(config)["a"][0].file_stem() != trial.file_stem()
    with pytest.raises(ValueError, match="not the data that the sweep began with"):
        run_trial(trial, trial.file_stem())
