"""The scripts behind the docs' figures measure what the product does."""

import numpy as np
import pytest

from blockcast import PRESETS, ScreenModel
from scripts import ablate_rules, benchmark, benchmark_dream_training
from scripts.config_changes import changed
from scripts.scoreboard import measures, players, real_play, table
from tests.helpers import learn, play


def test_the_benchmark_gives_each_model_every_step():
    names = "fast", "default"
    rows = benchmark.measure("pong", [PRESETS[name] for name in names], 40, "10MB", every=20)
    assert [row["steps"] for row in rows] == [20, 20, 40, 40]
    for name, row in zip(names, rows[2:], strict=True):
        losses = learn(ScreenModel(preset=name, memory="10MB"), play("pong", 40))
        assert float(row["bits_per_frame"]) == pytest.approx(np.mean(losses), abs=1e-3)


def test_a_whole_runs_speed_is_its_steps_over_its_time():
    keys = "steps", "model_steps_per_second", "emulator_steps_per_second"
    stretches = [(300, 100, 300), (400, 50, 100)]  # the model takes 5 seconds, and the emulator 2
    rows = [dict(zip(keys, cells, strict=True), game="pong", model="fast:0") for cells in stretches]
    (whole,) = benchmark.whole_runs(rows)
    assert [whole[key] for key in (*keys, "speed_ratio")] == pytest.approx([400, 80, 200, 0.4])


def test_a_dream_that_pays_everyone_alike_has_no_contrast():
    nets = {
        "random": {"game": (2, 20), "dream": (3, 10)},
        "teacher": {"game": (4, 2), "dream": (5, 12)},
        "emulator_pupil": {"game": (4, 6)},
        "dream_pupil": {"game": (2, 16)},
    }
    row = {
        f"{player}_{kind}_in_{place}": rate
        for player, places in nets.items()
        for place, rates in places.items()
        for kind, rate in zip(("gains", "losses"), rates, strict=True)
    }
    row |= {"random_score": -20, "planner_score": 20}
    seeds = [row | {"recipe_score": score} for score in (-16, 0)]
    assert benchmark_dream_training.ratios(seeds) == pytest.approx(
        {"contrast": 0, "random_losses": 0.5, "share_by_rates": 0.25, "share_of_score": 0.3}
    )


def test_a_change_reaches_into_configs_and_tuples():
    config = changed(PRESETS["default"], sprites__hidden_steps=1, sprites__dx__0=None)
    assert (config.sprites.hidden_steps, config.sprites.dx) == (
        1,
        PRESETS["default"].sprites.dx[1:],
    )


def test_each_ablation_is_another_model():
    names = [*ablate_rules.RULES, *ablate_rules.VARIABLES]
    assert len({PRESETS["default"], *map(ablate_rules.ablated, names)}) == len(names) + 1


def test_a_context_loses_only_the_variables_that_are_ablated():
    kept = ablate_rules.ablated("leaders").sprites.dx
    assert kept[5] == "absence width trail_x stride"
    assert kept[1:3] == PRESETS["default"].sprites.dx[1:3]


def test_an_ablation_is_compared_on_the_games_that_have_both_figures():
    baseline = {game: {"bits": 10.0, "choice": 0.5} for game in "abc"}
    board = {
        game: {"bits": 10 * np.exp(0.1), "choice": choice}
        for game, choice in zip("abc", (0.6, 0.8, np.nan), strict=True)
    }
    figures = {key: float(text) for key, text in ablate_rules.compare(board, baseline).items()}
    assert figures == {"bits": 10, "bits_error": 0, "choice": 0.2, "choice_error": 0.1}


def test_a_part_of_the_player_is_not_the_player():
    player = 10, 10, 8, 30
    assert players.is_same_box(player, (9, 11, 10, 29))
    assert not players.is_same_box(player, (10, 36, 8, 4))
    assert not players.is_same_box(player, (10, 10, 20, 30))


def test_the_scoreboard_measures_a_game_and_prints_it_beside_a_baseline(tmp_path, monkeypatch):
    monkeypatch.setattr(real_play, "make_judge", players.ActionJudge)  # OCAtari is optional
    lengths = real_play.Lengths(uniform=60, held=3000, trials=4, dreams=1)
    real = real_play.stored_play(tmp_path, "boxing", 0, lengths)
    figures, pictures = measures.measure_dreams(real, PRESETS["default"])
    trials = list(real.trials.values())
    assert measures.agreement(trials, trials)["control"] == pytest.approx(1)
    assert 0.05 < figures["control"] < 1
    assert pictures.keys() == {"objects", "dreams"}
    table.write_board(tmp_path / "a.csv", {"boxing": figures | {"bits": 2}})
    text = table.describe({"boxing": {"bits": 3.0}}, table.read_board(tmp_path / "a.csv"))
    assert text.splitlines()[1].split() == ["boxing", "3", "(2)"]
