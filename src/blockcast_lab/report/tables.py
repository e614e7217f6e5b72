"""Tables as plain text, Markdown and CSV. A name from a config stays a name in each."""

import csv
import io
import re
from typing import Any

from rich.cells import cell_len

from blockcast_lab.report.analysis import Row


def as_text(rows: list[Row]) -> str:
    lines = _cells(rows)
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def pad(cell: str, width: int, is_text: bool) -> str:
        padding = " " * (width - cell_len(cell))
        return cell + padding if is_text else padding + cell

    return "\n".join("  ".join(map(pad, line, widths, _text_columns(rows))) for line in lines)


def as_markdown(rows: list[Row]) -> str:
    headings, *body = ([_escape(cell) for cell in line] for line in _cells(rows))
    rule = ["---" if is_text else "--:" for is_text in _text_columns(rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in (headings, rule, *body))


def as_csv(rows: list[Row]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.lstrip()[:1] in "=+-@":
            return f"'{value}"  # or a spreadsheet would run it as a formula
        return f"{value:.6g}" if isinstance(value, float) else value

    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        [rows[0], *(map(cell, row.values()) for row in rows)]
    )
    return text.getvalue()


def _cells(rows: list[Row]) -> list[list[str]]:
    headings = [key.replace("_", " ") for key in rows[0]]
    return [headings, *([_show(key, value) for key, value in row.items()] for row in rows)]


def _text_columns(rows: list[Row]) -> list[bool]:
    return [isinstance(value, str) for value in rows[0].values()]


def _show(key: str, value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, {"p": ".2g", "steps_per_second": ",.0f"}.get(key, ",.2f"))
    return str(value)


def _escape(text: str) -> str:
    """Underscores within a word, as in a game's name, mean nothing in Markdown."""
    return re.sub(r"[\\`*\[\]<>|&~$!:@]|(?<![^\W_])_|_(?![^\W_])|(?<=www)\.", r"\\\g<0>", text)
