"""Feed each parser files that are wrong but whose checksums hold, and report what goes badly.

A file must be refused with a ValueError, or else work. Cases run in a process of their own, under
a memory cap, so that a crash or a hang is a finding too. A case depends on its number alone.
Run `make fuzz` to have every array access checked as well.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from scripts.fuzz_files import ActionTables, CompressedFiles, Recordings, SweepConfigs
from scripts.fuzz_models import Models
from scripts.fuzz_mutations import Target

TARGETS: dict[str, type[Target]] = {
    "models": Models,
    "recordings": Recordings,
    "compressed": CompressedFiles,
    "tables": ActionTables,
    "configs": SweepConfigs,
}
_MEMORY_CAP = 6 << 30  # of address space
_PATIENCE = 60  # seconds for one case
_REFUSED, _WORKED = "refused", "worked"


def fuzz(name: str, first: int, cases: int, seconds: float) -> Counter[str]:
    """How many cases were refused, worked and failed. The time leaves out compiling."""
    spawn, counts = multiprocessing.get_context("spawn"), Counter[str]()
    while counts.total() < cases and seconds > 0:
        connection, far_end = spawn.Pipe()
        with tempfile.TemporaryDirectory() as folder:
            worker = spawn.Process(target=_serve, args=(name, Path(folder), far_end))
            with far_end:
                worker.start()
            connection.recv()
            try:
                while counts.total() < cases and seconds > 0:
                    began, case = time.monotonic(), first + counts.total()
                    verdict = _ask(connection, case)
                    seconds -= time.monotonic() - began
                    if verdict not in (_REFUSED, _WORKED):
                        print(f"{name}, case {case}: {verdict}", flush=True)
                        counts["failed"] += 1
                        break
                    counts[verdict] += 1
            finally:
                worker.kill()
                worker.join()
    return counts


def _ask(connection: Connection, case: int) -> str:
    connection.send(case)
    try:
        return str(connection.recv()) if connection.poll(_PATIENCE) else "it hangs"
    except EOFError:
        return "it crashes"


def _serve(name: str, folder: Path, connection: Connection) -> None:
    warnings.simplefilter("ignore")
    target = TARGETS[name](folder)
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_CAP, _MEMORY_CAP))
    connection.send("ready")
    while True:
        change = target.write(np.random.default_rng(connection.recv()))
        try:
            connection.send(_verdict(target))
        except Exception:
            connection.send(f"{change:.300}\n{traceback.format_exc(limit=-3)}")


def _verdict(target: Target) -> str:
    try:
        opened = target.read()
    except (ValueError, MemoryError):
        return _REFUSED
    target.use(opened)
    return _WORKED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--minutes", type=float, default=10, help="for each target")
    parser.add_argument("--cases", type=int, default=sys.maxsize, help="at most, for each target")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    options, failed = parser.parse_args(), 0
    for name in options.targets:
        counts = fuzz(name, options.first, options.cases, 60 * options.minutes)
        figures = (f"{counts[verdict]} {verdict}" for verdict in (_REFUSED, _WORKED, "failed"))
        print(f"{name}: {', '.join(figures)}", flush=True)
        failed += counts["failed"]
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
