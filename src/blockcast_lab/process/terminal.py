"""Progress and notices. They go to standard error."""

import io
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, TypeVar, cast

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_REDRAW_SECONDS = 0.25
_LOG_SECONDS = 10.0

_Item = TypeVar("_Item")


class _Forgiving:
    """A text stream whose failures stop no work."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.failure = self.failure or error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Results that could not be printed are an error at the end, unless no one was reading."""
    output, log = (_Forgiving(stream or io.StringIO()) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, log)):
        try:
            yield
        finally:
            output.flush()
            if output.failure and not isinstance(output.failure, BrokenPipeError):
                raise OSError(output.failure.errno, output.failure.strerror, "standard output")


class Failures:
    """Outputs that failed. They are raised once the results have been printed."""

    def __init__(self) -> None:
        self._errors: list[Exception] = []

    def __bool__(self) -> bool:
        return bool(self._errors)

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            self._errors.append(error)

    def raise_any(self) -> None:
        for error in self._errors[1:]:
            notice(f"error: {error}")
        if self._errors:
            raise self._errors[0]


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
