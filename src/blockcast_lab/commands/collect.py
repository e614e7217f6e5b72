"""What `blockcast collect` does."""

import dataclasses
import multiprocessing
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blockcast.storage.files import check_destination
from blockcast_envs import convert_frames
from blockcast_envs.games import resolve_game
from blockcast_envs.recording.layout import Header
from blockcast_envs.recording.writer import RecordingWriter
from blockcast_envs.steps import Source, Step
from blockcast_lab.measuring.sources import game_source
from blockcast_lab.process.limits import usable_cores
from blockcast_lab.process.signals import deferred_interrupt, end_with_parent
from blockcast_lab.process.terminal import Failures, progress_reporter

_POLL_SECONDS = 0.2
_shared: Any = None  # in a worker: the steps done in each game, and then whether to stop


class Collection(NamedTuple):
    """The settings that all the games share."""

    steps: int
    seed: int
    agent: Path | None
    obs_type: str
    size: int | None
    force: bool
    protocol: dict[str, Any]  # None leaves a setting at its default


class _Recorded(NamedTuple):
    summary: str
    is_complete: bool


def collect_games(names: Sequence[str], out: Path, settings: Collection) -> bool:
    """Returns whether every step was recorded."""
    games = list(dict.fromkeys(map(resolve_game, names)))
    for game in games:
        _open(game, settings)  # to refuse before any work
    paths = [out]
    if len(games) > 1 or out.is_dir():
        if out.is_file() or (out.suffix == ".rec" and not out.exists()):
            raise ValueError(f"several games need a folder for --out, not the file {out}")
        out.mkdir(parents=True, exist_ok=True)
        paths = [out / f"{game}.rec" for game in games]
    for path in paths:
        check_destination(path, force=settings.force)
    label, failures = games[0] if len(games) == 1 else f"{len(games)} games", Failures()
    with (
        deferred_interrupt() as interrupt,
        progress_reporter(len(games) * settings.steps, label) as report,
    ):

        def goes_on(steps: int) -> bool:
            report(steps)
            return not interrupt.is_set()

        if len(games) == 1:
            results = [_record(games[0], paths[0], settings, goes_on)]
        else:
            results = _record_in_parallel(games, paths, settings, goes_on, failures)
    print("\n".join(result.summary for result in results))
    failures.raise_any()
    return all(result.is_complete for result in results)


def _record_in_parallel(
    games: list[str], paths: list[Path], settings: Collection,
    goes_on: Callable[[int], bool], failures: Failures,
) -> list[_Recorded]:  # fmt: skip
    spawn, results = multiprocessing.get_context("spawn"), []
    shared, workers = spawn.RawArray("q", len(games) + 1), min(usable_cores(), len(games))
    with ProcessPoolExecutor(workers, spawn, _start_worker, (shared,)) as pool:
        jobs = [pool.submit(_work, i, games[i], paths[i], settings) for i in range(len(games))]
        while wait(jobs, _POLL_SECONDS).not_done:
            shared[-1] = not goes_on(sum(shared[:-1]))
    for game, job in zip(games, jobs, strict=True):
        with failures.noted():
            if isinstance(job.exception(), BrokenProcessPool):
                raise ChildProcessError(f"the process that was to record {game} died")
            results.append(job.result())
    return results


def _start_worker(shared: Any) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command tells its workers when to stop
    end_with_parent()


def _work(index: int, game: str, path: Path, settings: Collection) -> _Recorded:
    def goes_on(steps: int) -> bool:
        _shared[index] = steps
        return not (_shared[-1] or interrupt.is_set())

    with deferred_interrupt() as interrupt:  # a scheduler signals every process
        if not goes_on(0):
            return _Recorded(f"Interrupted before recording {game}", False)
        return _record(game, path, settings, goes_on)


def _record(
    game: str, path: Path, settings: Collection, goes_on: Callable[[int], bool]
) -> _Recorded:
    source, steps = _open(game, settings), 0
    header = Header(
        frame_shape=source.frame_shape, num_actions=source.num_actions, about=source.about
    )
    with RecordingWriter(path, header, force=settings.force) as writer:
        for step in source.steps:
            writer.add(step)
            steps += not step.start
            if not goes_on(steps):
                break
        writer.close(complete=steps == settings.steps)
    size = path.stat().st_size
    opening = "Recorded" if steps == settings.steps else "Interrupted after recording"
    sizes = f"{size:,} bytes, {8 * size / writer.frames_saved:,.1f} bits per frame"
    return _Recorded(f"{opening} {steps:,} steps in {path}: {sizes}", steps == settings.steps)


def _open(game: str, settings: Collection) -> Source:
    steps, seed, agent, form, size, _, protocol = settings
    if agent is None:
        source = game_source(game, steps, seed, **protocol)
    else:
        from blockcast_lab.commands.agent_play import agent_source  # numba is slow to import

        source = agent_source(agent, game, steps, seed, **protocol)

    def converted(step: Step) -> Step:
        return step._replace(frame=convert_frames(step.frame, form, size))

    if (form, size) == ("palette", None):
        return source
    return dataclasses.replace(
        source,
        frame_shape=convert_frames(np.zeros(source.frame_shape, np.uint8), form, size).shape,
        steps=map(converted, source.steps),
        about=source.about | {"obs_type": form} | ({"size": size} if size else {}),
    )
