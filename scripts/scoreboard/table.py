"""The scoreboard's table: each figure, with its baseline in brackets."""

import csv
from collections.abc import Callable
from pathlib import Path
from statistics import fmean, geometric_mean, median

import numpy as np

from blockcast.storage.files import write_then_rename

Board = dict[str, dict[str, float]]  # by game and column

# How each column is averaged over games.
COLUMNS: dict[str, Callable[[list[float]], float]] = {
    **dict.fromkeys(("bits", "speed"), geometric_mean),
    **dict.fromkeys(("objects", "avatar_uniform", "avatar_held", "choice"), fmean),
    **dict.fromkeys(("control", "state_control"), fmean),
    **dict.fromkeys(("junk", "motion", "rewards", "ends", "uncertainty_auc"), median),
}
_RIGHT_AVATAR, _LOW_CONTROL, _LITTLE_JUNK = 0.9, 0.2, 8
_COUNTS: dict[str, Callable[[float], bool]] = {
    "avatar_uniform": lambda share: share >= _RIGHT_AVATAR,
    "avatar_held": lambda share: share >= _RIGHT_AVATAR,
    "control": lambda control: control >= _LOW_CONTROL,
    "junk": lambda junk: junk <= _LITTLE_JUNK,
}
_WIDTH = 16


def read_board(path: Path) -> Board:
    rows = csv.DictReader(path.read_text().splitlines())
    return {row["game"]: {key: float(row.get(key, np.nan)) for key in COLUMNS} for row in rows}


def write_board(path: Path, board: Board) -> None:
    lines = [["game", *COLUMNS]]
    lines += ([game, *(f"{board[game].get(k, np.nan):.4g}" for k in COLUMNS)] for game in board)
    with write_then_rename(path) as file:
        file.write("".join(",".join(line) + "\n" for line in lines).encode())


def describe(board: Board, baseline: Board) -> str:
    """The last two rows are over the games that have a figure on both boards."""
    boards = [board, baseline] if baseline else [board]
    rows = {name: f"{name:{_WIDTH}}" for name in ("", *board, "all games", "games that pass")}
    for key in (key for key in COLUMNS if any(key in row for row in board.values())):
        cells = {game: [each.get(game, {}).get(key, np.nan) for each in boards] for game in board}
        sides = np.array([row for row in cells.values() if not np.isnan(row).any()]).T.tolist()
        cells["all games"] = [COLUMNS[key](side) for side in sides]
        cells["games that pass"] = [sum(map(_COUNTS[key], s)) for s in sides if key in _COUNTS]
        rows[""] += f"{key:>{_WIDTH}}"
        for name, figures in cells.items():
            rows[name] += f"{_cell(figures):>{_WIDTH}}"
    return "\n".join(rows.values())


def _cell(figures: list[float]) -> str:
    texts = [f"{x:,.0f}" if x >= 100 else f"{round(x, 3):.3g}" for x in figures]
    return " ".join([*texts[:1], *(f"({text})" for text in texts[1:])])
