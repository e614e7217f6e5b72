import csv
import json
import shutil

import numpy as np
import pytest

from blockcast_lab.commands.report import run_report
from blockcast_lab.published.losses import published_losses
from blockcast_lab.report import analysis, plots
from blockcast_lab.sweep import store
from tests.helpers import GOLDEN

ODD_NAMES = ["=SUM(A1)", "_$x^$ | <b>[red]*y*"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(GOLDEN / "sweep-v1", tmp_path / "sweep")


def made_up(game, seed, bits):
    real = store.read_results(GOLDEN / "sweep-v1").results["cts"][0]
    published = {"bits_per_frame": published_losses()[game][0], "skips": 0}
    return real | {
        "game": game, "seed": seed, "bits_per_frame": bits, "published": published, "steps": 100_000
    }  # fmt: skip


def test_the_golden_sweep_is_reported(folder, capsys):
    run_report(folder)
    printed = capsys.readouterr().out
    bits = [json.loads(path.read_text())["bits_per_frame"] for path in folder.glob("trials/*")]
    (row,) = csv.DictReader((folder / "games.csv").read_text().splitlines())
    assert float(row["bits_per_frame"]) == pytest.approx(np.mean(bits), rel=1e-5)
    assert float(row["interval"]) == pytest.approx(12.706 * np.ptp(bits) / 2, rel=1e-3)
    assert all(text in printed for text in (f"{np.mean(bits):.2f}", "7.78", "not comparable"))
    assert all((folder / f"{name}.png").stat().st_size for name in ("loss", "learning_curves"))


def test_names_stay_plain_text(folder, capsys):
    manifest = json.loads((folder / "sweep.json").read_text())
    manifest["models"] = dict.fromkeys(ODD_NAMES, manifest["models"]["cts"])
    (folder / "sweep.json").write_text(json.dumps(manifest))
    run_report(folder)
    assert ODD_NAMES[1] in capsys.readouterr().out
    rows = csv.DictReader((folder / "games.csv").read_text().splitlines())
    assert [row["model"] for row in rows] == ["'=SUM(A1)", ODD_NAMES[1]]
    assert r"| \_\$x^\$ \| \<b\>\[red\]\*y\* |" in (folder / "report.md").read_text()
    legend = plots.learning_curves(store.read_results(folder).results).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ODD_NAMES


def test_signed_rank_tests_run_over_seeds_and_games_where_there_are_enough():
    games = list(published_losses())[:7]
    first = [made_up(game, 0, 10.0 + n) for n, game in enumerate(games)]
    first += [made_up(games[0], seed, 10.0 + seed) for seed in range(1, 10)]
    second = [trial | {"bits_per_frame": trial["bits_per_frame"] ** 0.9} for trial in first]
    rows = analysis.comparison_rows({"a": first, "b": second[::-1]})
    found = [(row["over"], row["lower_in"], row["p"]) for row in rows]
    assert found == [("games", 7, 2 / 2**7), (f"seeds of {games[0]}", 10, 2 / 2**10)]
    assert analysis.comparison_rows({"a": first[:5], "b": second})[0]["p"] is None
    assert analysis.comparison_rows({"a": first, "b": first})[0]["p"] is None


def test_held_out_games_are_summarised_apart():
    factors = {"pong": 1 / 8, "bowling": 1 / 2, "venture": 2, "tennis": 1 / 8}
    trials = [made_up(g, 0, factor * published_losses()[g][0]) for g, factor in factors.items()]
    rows = analysis.published_rows({"a": trials})
    assert [(row["games"], row["games_below"]) for row in rows] == [(4, 3), (3, 2)]
    assert [row["ours_over_published"] for row in rows] == pytest.approx([8**-0.5, 0.5])


def test_an_unfinished_newer_or_missing_sweep_is_explained(folder, capsys):
    first, second = folder.glob("trials/*")
    first.unlink()
    run_report(folder)
    assert "1 of 2 trials" in capsys.readouterr().out
    second.write_text(json.dumps(json.loads(second.read_text()) | {"version": store.VERSION + 1}))
    with pytest.raises(ValueError, match="Upgrade"):
        run_report(folder)
    with pytest.raises(ValueError, match="no readable"):
        run_report(folder / "trials")
