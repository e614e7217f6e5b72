"""What `blockcast report` does."""

from pathlib import Path

from blockcast.storage.files import write_then_rename
from blockcast_lab.process.terminal import Failures, notice
from blockcast_lab.report.analysis import LEAST_PAIRS
from blockcast_lab.report.parts import describe_agents, describe_models
from blockcast_lab.report.tables import as_csv, as_markdown, as_text
from blockcast_lab.sweep.store import read_results


def run_report(folder: Path) -> None:
    results, planned = read_results(folder)
    if not results:
        raise ValueError(f"none of the {planned:,} trials in {folder} has finished")
    agents = {name: trials for name, trials in results.items() if "agent" in trials[0]}
    models = {name: trials for name, trials in results.items() if name not in agents}
    kinds = (describe_models, models), (describe_agents, agents)
    parts = [describe(found) for describe, found in kinds if found]
    sections = {title: rows for part in parts for title, rows in part.sections.items() if rows}
    figures = {name: figure for part in parts for name, figure in part.figures.items()}

    steps = [trial["steps"] for trials in results.values() for trial in trials]
    length = f"{max(steps):,} steps each" if len(set(steps)) == 1 else f"up to {max(steps):,} steps"
    lines = [
        f"{len(steps):,} of {planned:,} trials, of {length}.",
        *(note for part in parts for note in part.notes),
        "A game's interval is the 95% t interval over seeds, plus or minus.",
        f"A signed-rank test needs {LEAST_PAIRS} unequal pairs.",
    ]
    notes = "\n".join(lines)

    markdown = [
        "# Sweep report",
        notes,
        *(f"## {title}\n\n{as_markdown(rows)}" for title, rows in sections.items()),
        *(f"![{name}]({name})" for name in figures),
    ]
    texts = {name: as_csv(rows) for part in parts for name, rows in part.tables.items() if rows}
    texts["report.md"] = "\n\n".join(markdown) + "\n"
    failures = Failures()
    with failures.noted():
        for name, text in texts.items():
            with write_then_rename(folder / name) as file:
                file.write(text.encode())
        for name, figure in figures.items():
            with write_then_rename(folder / name) as file:
                figure.savefig(file, format="png", dpi=100)
        notice(f"Wrote {', '.join([*texts, *figures])} to {folder}")
    print(*(f"{title}\n{as_text(rows)}" for title, rows in sections.items()), notes, sep="\n\n")
    failures.raise_any()
