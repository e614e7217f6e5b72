"""The text table that goes with a folder of frames, as people and spreadsheets save it."""

import csv
import itertools
import json
import math
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast_envs.datasets.columns import Columns, action_index, assign_roles, role_of
from blockcast_envs.datasets.layouts import ATARI_HEAD, GRAND_CHALLENGE, GUESSED, Layout
from blockcast_envs.datasets.row_matching import (
    FRAME_HEADINGS,
    STEP_HEADINGS,
    Row,
    last_number,
    match_rows,
    number,
)

_SUFFIXES = (".csv", ".tsv", ".txt", ".log", "")
_OTHER_TABLES = (".xlsx", ".xls", ".ods", ".jsonl", ".parquet")
_MAX_BYTES = 1 << 28
_MAX_TITLE_LINES = 10
_ORDER_HEADINGS = FRAME_HEADINGS + STEP_HEADINGS
_OPEN_ENDED = ("gaze_positions",)  # Atari-HEAD's last column takes any number of cells
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_UNLOGGED = "null"
_ATARI_HEAD_HEADINGS = {"frame_id", "episode_id", "unclipped_reward", "action"}
_CHALLENGE_HEADINGS = {"frame", "reward", "score", "terminal", "action"}
_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def find_action_table(files: list[Path], folder: Path) -> Path | None:
    """The text file with `action` in its name, or failing that, a table with such a column."""
    texts = sorted(path for path in files if path.suffix.lower() in _SUFFIXES)
    tables = (
        [path for path in texts if role_of(path.stem) == "actions"]
        or [path for path in texts if "action" in path.stem.lower()]
        or [path for path in texts if path.suffix.lower() in (".csv", ".tsv") and _has_header(path)]
        or [path for path in texts if _has_header(path, least_columns=2)]
    )
    if len(tables) > 1:
        raise ValueError(
            f"both {tables[0].name} and {tables[1].name} in {folder} could be the table of "
            "actions; keep one"
        )
    unreadable = [path for path in files if role_of(path.stem) == "actions"]
    if unreadable and not tables:
        raise ValueError(f"{unreadable[0]} is not a text table; save it as actions.csv")
    return tables[0] if tables else None


def check_no_table_is_missed(files: list[Path], frames: int) -> None:
    """Before every action is taken as 0: a table with a row for each frame may well hold them."""
    for path in sorted(files):
        if path.suffix.lower() in _OTHER_TABLES:
            raise ValueError(f"{path} is not a text table; save it as actions.csv, or move it away")
        lines = _read_lines(path) if path.suffix.lower() in _SUFFIXES else []
        if sum(bool(line.strip()) for line in lines) >= max(frames // 2, 2):
            raise ValueError(
                f"{path} may hold the actions, but has no column headed `action`. Head it so, or "
                "move the file away if there are no actions."
            )


def read_action_table(path: Path, pictures: list[Path], missing: int) -> tuple[Columns, Layout]:
    """Columns by role: always `actions`, and any of rewards and episode marks.

    `missing` is how many pictures their numbering skips.
    """
    every_row = _read_rows(path)
    header = _header_index(every_row)
    if header is None:
        headings, rows = _guess_headings(every_row, path)
    else:
        headings, rows = every_row[header].cells, every_row[header + 1 :]
    for row in rows:
        if len(row.cells) > len(headings) and headings[-1] not in _OPEN_ENDED:
            raise ValueError(f"line {row.line} of {path} has more cells than the table has columns")
    matched = match_rows(rows, headings, pictures, path)
    if matched is None and rows:
        opening = every_row[: max(len(every_row) - len(rows), 0)]
        _check_no_row_is_lost(rows, opening, header is not None, len(pictures), path)
    is_by_position = matched is None or matched is rows
    if is_by_position and missing == 1 and len(rows) == len(pictures):
        raise ValueError(
            f"one picture beside {path} is missing, and the table may or may not have a row for "
            "it. Put it back, or add a column that names each row's picture."
        )
    rows = rows if matched is None else matched
    places = {role: headings.index(key) for role, key in assign_roles(headings, str(path)).items()}
    columns: Columns = {
        role: np.array([_value(row, place, role, path) for row in rows], float)
        for role, place in places.items()
        if "frames" not in role and role not in ("episodes", "rewards")
    }
    if "rewards" in places:
        columns["rewards"] = _rewards(rows, places["rewards"], path)
    if "episodes" in places:
        columns["episodes"] = _fill_down([row.cell(places["episodes"]) for row in rows])
    columns["gaps"] = np.array([row.cell(places["actions"]) == _UNLOGGED for row in rows], bool)
    layout = _layout_of(headings, every_row, path)
    is_named = any(action_index(row.cell(places["actions"])) is not None for row in rows)
    return columns, layout._replace(has_ale_codes=layout.has_ale_codes or is_named)


def _rewards(rows: list[Row], column: int, path: Path) -> NDArray[np.float64]:
    """A blank is 0, unless all are blank."""
    cells = [row.cell(column) for row in rows]
    if all(cell in ("", _UNLOGGED) for cell in cells):
        return np.full(len(rows), math.nan)
    separator = _thousands_separator(rows, column, path)
    plain = (Row(row.line, [row.cell(column).replace(separator, "")]) for row in rows)
    return np.array([_value(row, 0, "rewards", path) for row in plain], float)


def _thousands_separator(rows: list[Row], column: int, path: Path) -> str:
    """Or nothing. `1,250` may be either kind of number, so the column's other cells decide."""
    cells = [row.cell(column) for row in rows]
    for mark, other in ",.", ".,":
        grouped = re.compile(rf"[-+−]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d+)?")
        marked = [row for row in rows if mark in row.cell(column)]
        if not marked or not all(grouped.fullmatch(row.cell(column)) for row in marked):
            continue
        if any(other in cell or cell.count(mark) > 1 for cell in cells):
            return mark
        # Whoever writes 0 and 10 without decimals does not write 1.25 with three.
        is_padded = any(row.cell(column).endswith("0") for row in marked)
        is_padded &= any(cell and mark not in cell for cell in cells)
        if mark == "," and is_padded:
            return mark
        if mark == "," or is_padded:
            raise ValueError(
                f"line {marked[0].line} of {path} has the reward {marked[0].cell(column)!r}, where "
                f"{mark!r} may mark thousands or decimals. Save numbers without separators."
            )
    return ""


def _layout_of(headings: list[str], rows: list[Row], path: Path) -> Layout:
    if set(headings) >= _ATARI_HEAD_HEADINGS:
        return ATARI_HEAD
    has_title = bool(rows) and " ".join(rows[0].cells).startswith("db traj id")
    is_theirs = has_title or path.parent.parent.name == "trajectories"
    return GRAND_CHALLENGE if is_theirs and set(headings) >= _CHALLENGE_HEADINGS else GUESSED


def _fill_down(cells: list[str]) -> NDArray[Any]:
    """A cell that is empty goes on with the episode above, or else with the first."""
    names = [
        "" if cell == _UNLOGGED else str(number(cell) if number(cell) is not None else cell)
        for cell in cells
    ]
    first = next(filter(None, names), "")
    return np.array(
        [*itertools.accumulate(names, lambda last, name: name or last, initial=first)][1:]
    )


def _has_header(path: Path, least_columns: int = 1) -> bool:
    try:
        rows = _read_rows(path)
    except ValueError:
        return False
    header = _header_index(rows)
    known = (
        []
        if header is None
        else [c for c in rows[header].cells if role_of(c) or c in _ORDER_HEADINGS]
    )
    return len(known) >= least_columns


def _read_lines(path: Path) -> list[str]:
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path} is past the limit of 256 MiB for a table")
    data = path.read_bytes()
    # In an old code page, the only character outside ASCII that a value holds is a no-break space.
    text = data.decode(json.detect_encoding(data), "backslashreplace").replace(r"\xa0", " ")
    text = unicodedata.normalize("NFKC", text)
    return re.split(r"\r\n|\r|\n", re.sub("[\ufeff\u200b\x1a]", "", text))


def _read_rows(path: Path) -> list[Row]:
    lines = _read_lines(path)
    # numpy.savetxt writes its header as a comment.
    lines = [line.lstrip("# ") if _is_commented_header(line) else line for line in lines]
    lines = ["" if _is_comment(line.lstrip()) else line.strip(" ") for line in lines]
    filled = [line for line in lines if line.strip()]
    body = filled[len(filled) // 2 :] or [""]
    delimiter = next((d for d in "\t;|, " if 2 * sum(d in line for line in body) > len(body)), ",")
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip().strip("'") for cell in row]) for row in reader]
    except csv.Error as error:
        raise ValueError(
            f"line {reader.line_num} of {path} is not part of a table: {error}"
        ) from None
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    return [row for row in rows if row.cells]


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "sep=")) and not _SPREADSHEET_ERROR.match(line)


def _is_commented_header(line: str) -> bool:
    words = re.split(r"[\s,;|]+", line.strip("# ")) if line.startswith("#") else []
    known = all(role_of(word) or word.lower() in _ORDER_HEADINGS for word in words)
    return known and "actions" in map(role_of, words)


def _header_index(rows: list[Row]) -> int | None:
    """The last of the opening rows to name an action column; a title may mention actions too."""
    opening = enumerate(rows[: _MAX_TITLE_LINES + 1])
    return max((i for i, row in opening if "actions" in map(role_of, row.cells)), default=None)


def _guess_headings(rows: list[Row], path: Path) -> tuple[list[str], list[Row]]:
    """Without a header, a table is one row or column of actions, perhaps after a step column."""
    titles = 0
    while titles < min(len(rows) - 1, _MAX_TITLE_LINES) and _is_title(rows[titles]):
        titles += 1
    rows = rows[titles:]
    if len(rows) == 1:
        return ["action"], [Row(rows[0].line, [cell]) for cell in rows[0].cells]
    widths = {len(row.cells) for row in rows}
    if widths <= {1}:
        return ["action"], rows
    for column, headings in enumerate((["", "action"], ["action", ""])):
        counts = [last_number(row.cell(column)) for row in rows]
        is_named = column == 0 or number(rows[0].cell(column)) is None
        if widths == {2} and is_named and None not in counts and len(set(counts)) == len(counts):
            return headings, rows
    raise ValueError(
        f"{path} has {max(widths)} columns and no header naming the `action` column; add one"
    )


def _is_title(row: Row) -> bool:
    return any(number(cell) is None and action_index(cell) is None for cell in row.cells) and not (
        len(row.cells) == 2 and any(cell.lower().endswith(".png") for cell in row.cells)
    )


def _check_no_row_is_lost(
    rows: list[Row], opening: list[Row], has_header: bool, frames: int, path: Path
) -> None:
    """A table may be one row short, so a line that was passed over may have been meant as a row."""
    if len(rows) != frames - 1:
        return
    first = rows[0].line
    if has_header or not opening:
        first = opening[-1].line + 1 if opening else 1
    lines = _read_lines(path)
    lost = {
        line for line in range(first, rows[-1].line) if not _is_comment(lines[line - 1].lstrip())
    }
    lost -= {row.line for row in rows}
    if not has_header:  # a title of one word may be a mistyped action
        lost |= {row.line for row in opening if re.fullmatch(r"\S+", " ".join(row.cells))}
    if len(lost) == 1:
        raise ValueError(
            f"line {min(lost)} of {path} has no action, and would shift all the later ones. "
            "Fill it in, or delete it."
        )


def _value(row: Row, column: int, role: str, path: Path) -> float:
    cell = row.cell(column)
    if cell in ("", _UNLOGGED):
        return math.nan if role == "actions" else 0.0
    value = number(cell)
    if value is None:
        value = action_index(cell) if role == "actions" else _WORDS.get(cell.lower())
    if value is None:
        wanted = "a number or one of ALE's action names" if role == "actions" else "a number"
        raise ValueError(f"line {row.line} of {path} has {cell!r} under {role}; it needs {wanted}")
    return value
