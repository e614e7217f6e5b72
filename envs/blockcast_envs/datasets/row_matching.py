"""Matching the rows of a table to a folder's pictures, so that no slip shifts the later actions."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

# Headings of a column that names a row's picture, and of one that only counts the rows.
FRAME_HEADINGS = ("frame", "frame_id", "frameid", "file", "filename", "image")
STEP_HEADINGS = ("step", "t", "index", "timestep")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return "".join(self.cells[column : column + 1])


def match_rows(
    rows: list[Row], headings: list[str], pictures: Sequence[Path], path: Path
) -> list[Row] | None:
    """The rows in the pictures' order, or None if no column tells which is whose."""
    lower = [heading.lower() for heading in headings]
    heading = next((name for name in FRAME_HEADINGS + STEP_HEADINGS if name in lower), None)
    if heading is None:
        return None
    column = lower.index(heading)
    by_name = {picture.stem.lower(): place for place, picture in enumerate(pictures)}
    places = [by_name.get(_stem(row.cell(column))) for row in rows]
    is_named = any(number(row.cell(column)) is None for row in rows)
    if not is_named or not any(place is not None for place in places):
        by_number = {last_number(picture.stem): place for place, picture in enumerate(pictures)}
        places = [by_number.get(last_number(row.cell(column))) for row in rows]
        is_unique = len(by_number) == len(pictures) and len(set(places)) == len(places)
        if heading in STEP_HEADINGS or None in places or not is_unique:
            _check_counting(rows, column, path)
            return rows
    return _join(rows, places, column, pictures, path)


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
            raise ValueError(f"{path} has no row for the frame {picture.name}")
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
