"""Stopping on request. Slurm, Docker and a closed terminal are treated as Ctrl-C is."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

REQUESTS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_RETRY_SECONDS = 0.05


@contextmanager
def stop_on_request() -> Iterator[None]:
    """Make each request raise KeyboardInterrupt."""

    def interrupt(number: int) -> None:
        raise KeyboardInterrupt

    def retry_if_swallowed(unraisable: Any) -> None:
        # While numba compiles, the exception may land in a callback that cannot pass it on.
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        else:
            previous(unraisable)

    previous, sys.unraisablehook = sys.unraisablehook, retry_if_swallowed
    try:
        with _handling(interrupt):
            yield
    finally:
        sys.unraisablehook = previous


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn requests into a flag, so that work stops between steps. A second Ctrl-C raises."""
    requested = threading.Event()

    def note(number: int) -> None:
        if number == signal.SIGINT and requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    with _handling(note):
        yield requested


@contextmanager
def _handling(action: Callable[[int], None]) -> Iterator[None]:
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def handle(number: int, _: object) -> None:
        if number == getattr(signal, "SIGHUP", None):  # printing would now fail, and stop a save
            for descriptor in terminals:
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        action(number)

    # nohup ignores SIGHUP, and means it.
    heeded = [number for number in REQUESTS if signal.getsignal(number) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, *heeded)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def end_with_parent() -> None:
    """For a worker, which would otherwise outlive a command that is killed."""
    import multiprocessing  # which `--help` should not wait for

    def watch() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
