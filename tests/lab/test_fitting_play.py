"""Giving a loaded model play of the kind that it learned from, and users' data in each command."""

import csv
import json

import numpy as np
import pytest

from blockcast import ScreenModel
from blockcast_agents import random_play
from blockcast_envs import learn, make_atari
from blockcast_envs.datasets.npz import write_npz
from blockcast_lab.sweep.config import read_sweep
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
    write_npz(iter(steps), len(steps), path, force=True)
    return steps


def test_scoring_the_steps_that_were_learned_is_warned_of():
    evaluate("breakout", "--steps", 200, "--save", "m")
    run("collect", "breakout", "--steps", 40, "--out", "same.rec")
    for source in ["breakout", "--steps", 150], ["same.rec"]:
        with pytest.warns(UserWarning, match="already learned"):
            assert evaluate(*source, "--load", "m", "--frozen")["learned_before"]
    other = evaluate("breakout", "--steps", 150, "--seed", 1, "--load", "m", "--frozen")
    assert not other["learned_before"]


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
        evaluate("pong", "--load", "m")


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
    found = read_sweep(config)["a"][0]._run()["held_out_bits_per_frame"]
    assert found == pytest.approx(frozen_loss(model, play("pong", 20, 7)))
    config.write_text(text.format(0))
    with pytest.raises(ValueError, match="not among seeds"):
        read_sweep(config)
