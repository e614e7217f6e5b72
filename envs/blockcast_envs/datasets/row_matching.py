"""Matching the rows of a table to a folder's pictures, so that no slip shifts the later actions."""

import itertools
import math
import re
from collections.abc import Container, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from blockcast_envs.datasets.columns import role_of

# Headings of a column that names a row's picture, and of one that only counts the rows.
FRAME_HEADINGS = ("frame", "frame_id", "frameid", "file", "filename", "image")
STEP_HEADINGS = ("step", "t", "index", "timestep")
_MOSTLY = 0.7


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return "".join(self.cells[column : column + 1])


def match_rows(
    rows: list[Row], headings: list[str], pictures: Sequence[Path], path: Path
) -> list[Row] | None:
    """The rows in the pictures' order, or None if nothing but their own order tells it."""
    by_name = {picture.stem.lower(): place for place, picture in enumerate(pictures)}
    for column in range(len(headings)):
        named = [row.cell(column) for row in rows if number(row.cell(column)) is None]
        if 2 * sum(_stem(cell) in by_name for cell in named) > len(rows):
            places = [by_name.get(_stem(row.cell(column))) for row in rows]
            return _join(rows, places, column, pictures, path)
    lower = [heading.lower() for heading in headings]
    heading = next((name for name in FRAME_HEADINGS + STEP_HEADINGS if name in lower), None)
    by_number = {last_number(picture.stem): place for place, picture in enumerate(pictures)}
    found = lower.index(heading) if heading else _find_counter(rows, headings, by_number)
    if found is None:
        return None
    places = [by_number.get(last_number(row.cell(found))) for row in rows]
    is_unique = len(by_number) == len(pictures) and len(set(places)) == len(places)
    if heading in STEP_HEADINGS or None in places or not is_unique:
        _check_counting(rows, found, path)
        return rows if rows and last_number(rows[0].cell(found)) == 0 else None
    return _join(rows, places, found, pictures, path)


def _find_counter(
    rows: list[Row], headings: list[str], pictures: Container[int | None]
) -> int | None:
    """A column of no known meaning that holds pictures' numbers, or mostly counts up by one."""
    for column in (place for place, heading in enumerate(headings) if not role_of(heading)):
        values = [number(row.cell(column)) for row in rows]
        counts = [last_number(row.cell(column)) for row in rows]
        if len(rows) < 2 or any(value is not None and value % 1 for value in values):
            continue
        ones = sum(a is not None and b == a + 1 for a, b in itertools.pairwise(counts))
        names_pictures = len(set(counts)) == len(rows) and all(n in pictures for n in counts)
        is_index = not headings[column] and len(set(counts) - {None}) == len(rows)
        if names_pictures or ones >= _MOSTLY * (len(rows) - 1) or is_index:
            return column
    return None


def number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def last_number(cell: str) -> int | None:
    value, digits = number(cell), re.findall(r"\d+", re.sub(r"[.,]0+$", "", cell))
    if value is None:
        return int(digits[-1]) if digits else None
    return int(value) if math.isfinite(value) else None


def _stem(cell: str) -> str:
    return PureWindowsPath(cell).name.lower().removesuffix(".png")  # which splits at either slash


def _join(
    rows: list[Row], places: list[int | None], column: int, pictures: Sequence[Path], path: Path
) -> list[Row]:
    by_place: dict[int, Row] = {}
    for row, place in zip(rows, places, strict=True):
        if place is None or place in by_place:
            problem = "is not among the frames" if place is None else "has a row already"
            raise ValueError(
                f"line {row.line} of {path} names {row.cell(column)!r}, which {problem}"
            )
        by_place[place] = row
    for place, picture in enumerate(pictures[:-1]):  # the last leads nowhere
        if place not in by_place:
            later = [by_place[each].line for each in sorted(by_place) if each > place]
            where = f", which belongs before line {later[0]}" if later else ""
            raise ValueError(
                f"{path} has no row for the frame {picture.name}{where}. "
                "If its numbers count steps and not frames, head their column `step`."
            )
    return [by_place[place] for place in sorted(by_place)]


def _check_counting(rows: list[Row], column: int, path: Path) -> None:
    """These rows are matched by position, so a sorted table or a lost row would be misread."""
    counts = [(row, last_number(row.cell(column))) for row in rows]
    steps = [
        (row, last, count - last)
        for (_, last), (row, count) in itertools.pairwise(counts)
        # A count may restart with each episode.
        if last is not None and count is not None and not count <= 1 < last - 1
    ]
    stride = min((step for _, _, step in steps if step > 0), default=1)
    for row, last, step in sorted(steps, key=lambda each: each[2] > 0):
        if step != stride:
            problem = "is out of order" if step <= 0 else "skips a row"
            raise ValueError(
                f"line {row.line} of {path} {problem}: {row.cell(column)!r} follows {last}. "
                "Give one row for each frame, in order."
            )
