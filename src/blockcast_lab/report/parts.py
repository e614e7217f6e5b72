"""What a report says of a sweep's models, and of its agents."""

from typing import NamedTuple

from matplotlib.figure import Figure

from blockcast_envs.provenance import protocol_in
from blockcast_lab.measuring.results import is_comparable
from blockcast_lab.published import atari100k
from blockcast_lab.published import losses as published
from blockcast_lab.report import analysis, plots, score_plots, scores
from blockcast_lab.report.analysis import Results, Row


class Part(NamedTuple):
    notes: list[str]
    sections: dict[str, list[Row]]  # by title
    tables: dict[str, list[Row]]  # by file name
    figures: dict[str, Figure]


def describe_models(results: Results) -> Part:
    first, games = next(iter(results.values()))[0], analysis.game_rows(results)
    notes = [
        f"The loss is the mean of the last {min(first['window'], first['steps']):,}.",
        f"Published figures: {published.CREDIT}.",
    ]
    if not is_comparable(first):
        notes.append(
            f"They are for {published.STEPS:,} steps of the default protocol, so not comparable."
        )
    return Part(
        notes,
        sections={
            "Games": games,
            "Beside the published figures": analysis.published_rows(results),
            "Wilcoxon signed-rank tests": analysis.comparison_rows(results),
        },
        tables={"trials.csv": analysis.trial_rows(results), "games.csv": games},
        figures={
            "loss.png": plots.loss_plot(games, list(results)),
            "speed.png": plots.speed_plot(games, list(results)),
            "learning_curves.png": plots.learning_curves(results),
        },
    )


def describe_agents(results: Results) -> Part:
    first, listed = next(iter(results.values()))[0], scores.with_sticky(results)
    is_benchmark = (first["steps"], protocol_in(first)) == (atari100k.STEPS, atari100k.PROTOCOL)
    runs = scores.normalised_runs(listed, published=is_benchmark)
    games, aggregates = scores.game_rows(listed), scores.aggregate_rows(listed, runs)
    notes = [
        f"A score is the mean of {len(first['scores']):,} episodes with learning off. "
        "CPU minutes are those of learning.",
        "Aggregates are of human-normalised scores, on the Atari 100k games that every agent has "
        "finished. The interquartile mean is over all runs, and the others over the games' means. "
        "Their 95% stratified bootstrap intervals need two seeds.",
        f"Published scores: {atari100k.CREDIT}."
        if is_benchmark
        else "This is not the Atari 100k protocol, so the published agents are left out.",
    ]
    figures = {"score_curves.png": score_plots.score_curves(results)}
    if runs:
        overall = [row for row in aggregates if row["group"] == "all"]
        figures["profile.png"] = score_plots.performance_profile(runs, list(listed))
        figures["compute.png"] = score_plots.compute_plot(overall)
    return Part(
        notes,
        sections={
            "Scores": games,
            "Human-normalised aggregates": list(map(scores.with_intervals, aggregates)),
            "Wilcoxon signed-rank tests of agents": scores.comparison_rows(listed),
        },
        tables={
            "agent_trials.csv": scores.trial_rows(listed),
            "scores.csv": games,
            "aggregates.csv": aggregates,
        },
        figures=figures,
    )
