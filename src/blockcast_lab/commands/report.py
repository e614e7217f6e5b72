"""What `blockcast report` does."""

from pathlib import Path

from blockcast.storage.files import write_then_rename
from blockcast_lab.published import CREDIT, STEPS
from blockcast_lab.report import analysis, plots
from blockcast_lab.report.tables import as_csv, as_markdown, as_text
from blockcast_lab.results import is_comparable
from blockcast_lab.sweep.store import read_results
from blockcast_lab.terminal import notice


def run_report(folder: Path) -> None:
    results, planned = read_results(folder)
    if not results:
        raise ValueError(f"none of the {planned:,} trials in {folder} has finished")
    trials, games = analysis.trial_rows(results), analysis.game_rows(results)
    sections = {
        "Games": games,
        "Beside the published figures": analysis.published_rows(results),
        "Wilcoxon signed-rank tests": analysis.comparison_rows(results),
    }
    sections = {title: rows for title, rows in sections.items() if rows}
    notes = _notes(results, len(trials), planned)
    print(*(f"{title}\n{as_text(rows)}" for title, rows in sections.items()), notes, sep="\n\n")

    figures = {
        "loss.png": plots.loss_plot(games, list(results)),
        "speed.png": plots.speed_plot(games, list(results)),
        "learning_curves.png": plots.learning_curves(results),
    }
    markdown = [
        "# Sweep report",
        notes,
        *(f"## {title}\n\n{as_markdown(rows)}" for title, rows in sections.items()),
        *(f"![{name}]({name})" for name in figures),
    ]
    texts = {
        "trials.csv": as_csv(trials),
        "games.csv": as_csv(games),
        "report.md": "\n\n".join(markdown) + "\n",
    }
    for name, text in texts.items():
        with write_then_rename(folder / name) as file:
            file.write(text.encode())
    for name, figure in figures.items():
        with write_then_rename(folder / name) as file:
            figure.savefig(file, format="png", dpi=100)
    notice(f"Wrote {', '.join([*texts, *figures])} to {folder}")


def _notes(results: analysis.Results, done: int, planned: int) -> str:
    first = next(iter(results.values()))[0]
    lines = [
        f"{done:,} of {planned:,} trials, of {first['steps']:,} steps each. The loss is the mean "
        f"of the last {min(first['window'], first['steps']):,}.",
        "An interval is the 95% t interval over seeds, plus or minus.",
        f"A signed-rank test needs {analysis.LEAST_PAIRS} unequal pairs.",
        f"Published figures: {CREDIT}.",
    ]
    if not is_comparable(first):
        lines.append(f"They are for {STEPS:,} steps of the default protocol, so not comparable.")
    return "\n".join(lines)
