import csv
import dataclasses
import json
import shutil

import numpy as np
import pytest

from blockcast.storage.configs import to_json
from blockcast_lab.commands.report import run_report
from blockcast_lab.published import atari100k
from blockcast_lab.report import scores
from blockcast_lab.report.parts import describe_agents
from blockcast_lab.sweep import agent_trial
from blockcast_lab.sweep.config import read_sweep
from blockcast_lab.sweep.store import read_results
from tests.helpers import GOLDEN, blockcast
from tests.lab.test_play_and_dream import run

MIXED = """games = ["qbert"]
seeds = [5]
steps = 200
episodes = 2
[models.cts]
preset = "paper"
skips = 0
[agents."=ours"]
depth = 2
sticky_evaluation = 0.5
"""


@pytest.fixture
def read(tmp_path):
    def call(text):
        (tmp_path / "sweep.toml").write_text(text)
        return read_sweep(tmp_path / "sweep.toml")

    return call


def made_up(game, seed, normalised):
    real = read_results(GOLDEN / "agents-v2").results["random"][0]
    zero, one = (atari100k.human_normalised(game, score) for score in (0, 1))
    return real | {
        "game": game, "seed": seed, "scores": [(normalised - zero) / (one - zero)],
        "sticky_scores": None, "steps": 100_000, "learning_seconds": 120, "emulator_seconds": 40,
    }  # fmt: skip


def test_a_sweep_scores_as_play_does_resumes_and_is_reported(read, tmp_path):
    read(MIXED)
    sweep = "sweep", "sweep.toml", "--out", "out"
    assert blockcast(*sweep, cwd=tmp_path).returncode == 0
    assert "0 of 2 trials to run" in blockcast(*sweep, cwd=tmp_path).stderr
    (trial,) = read_results(tmp_path / "out").results["=ours"]
    options = "--steps", 200, "--episodes", 2, "--seed", 5, "--depth", 2, "--json"
    played = json.loads(run("play", "qbert", *options))
    assert all(trial[key] == played[key] for key in ("scores", "protocol", "model", "depth"))
    assert trial["protocol"] == to_json(atari100k.PROTOCOL)
    assert trial["decisions_per_second"] > 0
    run_report(tmp_path / "out")
    rows = list(csv.DictReader((tmp_path / "out/scores.csv").read_text().splitlines()))
    assert [(row["agent"], float(row["score"])) for row in rows] == [
        ("'=ours", np.mean(trial["scores"])),
        ("'=ours (sticky)", np.mean(trial["sticky_scores"])),
    ]
    assert (tmp_path / "out/games.csv").exists()


@pytest.mark.parametrize("name", ["agents-v2", "agents-v3"])
def test_the_golden_agent_sweep_is_reported_and_its_trials_keep_their_names(name, tmp_path, capsys):
    folder = shutil.copytree(GOLDEN / name, tmp_path / "out")
    run_report(folder)
    assert "the published agents are left out" in capsys.readouterr().out
    rows = csv.DictReader((folder / "aggregates.csv").read_text().splitlines())
    assert [(row["group"], row["runs"]) for row in rows] == [("all", "4")] * 2
    assert all((folder / f"{name}.png").stat().st_size for name in ("profile", "compute"))
    trials = read_sweep(GOLDEN / "agents.toml")["random"]
    assert {each.file_stem() for each in trials} == {path.stem for path in folder.glob("trials/*")}
    assert all(
        each["scores"] != each["sticky_scores"]
        for each in read_results(folder).results["random"]
        if each["game"] == "assault"
    )


def test_the_random_agent_skips_its_learning_and_scores_as_it_did():
    trial, stored = read_sweep(GOLDEN / "agents.toml")["random"][0], GOLDEN / "agents-v3/trials"
    found = dataclasses.replace(trial, steps=10**9)._run(1)
    assert (
        found["scores"] == json.loads((stored / f"{trial.file_stem()}.json").read_text())["scores"]
    )
    assert found["learning_seconds"] == 0


def test_every_mistake_in_an_agent_is_named_at_once(read):
    text = """
        games = "atari100k"
        episodes = 0
        [models.a]
        [agents.a]
        agent = "valeu"
        sticky_evaluation = true
        [agents.b]
        model = "paper"
        steps = 5
        [agents.c]
        agent = "uct"
        depth = 0
        [agents.d]
        agent = "random"
        depth = 1
        [agents.e]
        model = []
        sticky_evaluation = nan
    """
    with pytest.raises(ValueError, match="has mistakes") as raised:
        read(text)
    causes = [
        "episodes must", "'valeu'", "a chance", "belongs above", "sprite layer", "depth must",
        "no depth", "no model named []", "a chance", "both named 'a'",
    ]  # fmt: skip
    lines = str(raised.value).splitlines()[1:]
    assert all(cause in line for cause, line in zip(causes, lines, strict=True))


def test_a_protocol_key_changes_only_itself_and_a_new_definition_makes_a_new_trial(
    read, monkeypatch
):
    (trial,) = read("merge_flicker = false\n" + MIXED)["=ours"]
    assert trial.protocol == dataclasses.replace(atari100k.PROTOCOL, merge_flicker=False)
    stem = trial.file_stem()
    changed = agent_trial.ValueConfig(rate=0.1)
    monkeypatch.setattr(agent_trial, "ValueConfig", lambda: changed)
    assert trial.file_stem() != stem


def test_aggregates_give_the_published_figures():
    games = atari100k.benchmark_games()
    ours = [made_up(game, 0, 2.0 * (game in games[:10])) for game in games]
    table = describe_agents({"ours": ours}).tables["aggregates.csv"]
    rows = {(row["agent"], row["group"]): row for row in table}
    diamond = rows["DIAMOND (published)", "all"]
    assert [diamond[key] for key in scores.STATISTICS] == pytest.approx(
        [1.46, 0.37, 0.64], abs=5e-3
    )
    for name, expected in (
        ("SimPLe", 0.130), ("SPR", 0.337), ("DreamerV3", 0.487), ("IRIS", 0.501),
        ("DIAMOND", 0.641), ("Simulus", 0.990), ("EfficientZero", 1.047),
    ):  # fmt: skip
        found = rows[f"{name} (published)", "all"]["interquartile_mean"]
        assert found == pytest.approx(expected, abs=6e-4)
    keys = "games", "mean", "median", "interquartile_mean", "cpu_minutes", "times_emulator"
    assert [rows["ours", "all"][key] for key in keys] == pytest.approx(
        [26, 20 / 26, 0, 8 / 14, 2, 3], abs=1e-9
    )
    assert rows["ours", "all"]["mean_low"] is None


def test_the_bootstrap_resamples_within_each_game():
    assert scores.bootstrap([[0, 0], [3, 3, 3], [9, 9]]) == [[4, 3, 3.6]] * 2
    games = [np.random.default_rng(n).normal(n / 4, 1, 5) for n in range(8)]
    rng = np.random.default_rng(1)
    resampled = scores.aggregate(*(rng.choice(runs, (9999, len(runs))) for runs in games))
    expected = np.percentile(resampled, [2.5, 97.5], axis=1)
    assert np.array(scores.bootstrap(games)) == pytest.approx(expected, abs=0.05)


def test_agents_are_compared_only_on_what_both_have_finished():
    games = atari100k.benchmark_games()[:7]
    first = [made_up(game, seed, 1 - seed) for game in games for seed in (0, 1)]
    second = [made_up(game, 0, 0.6 + n / 20) for n, game in enumerate(games[:6])]
    (row,) = scores.comparison_rows({"a": first, "b": second})
    assert (row["games"], row["higher_in"], row["lower_in"], row["p"]) == (6, 0, 6, 2 / 2**6)
    assert list(scores.normalised_runs({"a": first, "b": second}, False)["a"]) == games[:6]


def test_games_without_a_human_score_are_listed_but_not_aggregated():
    part = describe_agents(
        {"a": [made_up("pong", 0, 1) | {"game": "enduro", "curve_steps": [], "curve_scores": []}]}
    )
    assert [row["human_normalised"] for row in part.sections["Scores"]] == [None]
    assert (part.tables["aggregates.csv"], list(part.figures)) == ([], ["score_curves.png"])
