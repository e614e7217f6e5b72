"""Progress and notices. Everything here goes to standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

COMPILING = "Compiling the model. This happens once, and takes about a minute."
_REDRAW_SECONDS = 0.25
_LOG_SECONDS = 10.0

_Item = TypeVar("_Item")


def notice(text: str) -> None:
    """While a bar is showing, rich stands in for standard error and prints this above it."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def notice_if_slow(text: str, seconds: float = 2.0) -> Iterator[None]:
    timer = threading.Timer(seconds, notice, [text])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def show_progress(
    items: Iterable[_Item], total: int, label: str, status: Callable[[], str] = str
) -> Iterator[_Item]:
    with progress_reporter(total, label, status) as report:
        for done, item in enumerate(items, start=1):
            yield item
            report(done)


@contextmanager
def progress_reporter(
    total: int | None, label: str, status: Callable[[], str] = str
) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line every ten seconds in a log."""
    console = Console(stderr=True)
    columns = [
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.fields[status]}"),
        *([TimeRemainingColumn(), TextColumn("left")] if total else []),
    ]
    live = console.is_terminal
    progress = Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        disable=not live,
    )
    task = progress.add_task(label, total=total, status="")
    began = shown = time.monotonic()

    def report(done: int) -> None:
        nonlocal shown
        if (now := time.monotonic()) - shown < (_REDRAW_SECONDS if live else _LOG_SECONDS):
            return
        shown = now
        if live:
            progress.update(task, completed=done, status=status(), refresh=True)
        elif total and done:
            left = (now - began) * max(total - done, 0) / done
            notice(f"{label}  {done:,}/{total:,}  {status()}  {left:,.0f} s left")
        else:
            notice(f"{label}  {done:,}  {status()}")

    with progress:
        yield report
