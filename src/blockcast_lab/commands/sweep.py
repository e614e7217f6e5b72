"""What `blockcast sweep` does."""

import itertools
from contextlib import closing
from pathlib import Path

from blockcast_lab.process.limits import usable_cores, usable_memory
from blockcast_lab.process.terminal import notice, progress_reporter
from blockcast_lab.sweep.cluster import run_on_cluster
from blockcast_lab.sweep.config import read_sweep
from blockcast_lab.sweep.local import run_locally
from blockcast_lab.sweep.store import is_done, save_result, write_manifest


def run_sweep(config: Path, out: Path, workers: int | None, scheduler: str | None) -> None:
    entries = read_sweep(config)
    write_manifest(out, entries)
    # Game by game, so that a sweep stopped early has whole rows to compare.
    interleaved = itertools.chain(*itertools.zip_longest(*entries.values()))
    trials = [trial for trial in dict.fromkeys(interleaved) if trial is not None]
    missing = [trial for trial in trials if not is_done(out, trial)]
    notice(f"{len(missing):,} of {len(trials):,} trials to run")
    if scheduler is None or not missing:
        outcomes = run_locally(missing, workers or usable_cores(), usable_memory())
    else:
        outcomes = run_on_cluster(missing, scheduler)

    failures, saved = [], len(trials) - len(missing)
    try:
        with closing(outcomes), progress_reporter(len(missing), "trials") as report:
            for finished, (trial, result) in enumerate(outcomes, start=1):
                if isinstance(result, str):
                    failures.append(f"{trial}: {result}")
                    notice(f"failed: {failures[-1]}")
                else:
                    save_result(out, trial, result)
                    saved += 1
                    notice(f"{trial}: {trial.headline(result)}")
                report(finished)
    finally:
        advice = "`blockcast report` shows them" if saved == len(trials) else "Run again to go on"
        print(f"{saved:,} of {len(trials):,} trials are done in {out}. {advice}.")
    if failures:
        raise ValueError("trials failed:" + "".join(f"\n  - {line}" for line in failures))
