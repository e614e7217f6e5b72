"""Random play in a process of its own, so that a second core runs the emulator beside the model."""

import dataclasses
import itertools
import multiprocessing
import queue
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from blockcast_agents import random_play
from blockcast_envs.atari import AtariEnv, Protocol
from blockcast_envs.steps import Source, Step
from blockcast_lab.process.limits import usable_cores
from blockcast_lab.process.signals import REQUESTS

_LEAST_STEPS = 5000  # for fewer, starting a process costs more than it saves
_BATCH_STEPS, _BATCHES_AHEAD = 100, 20
_PATIENCE = 1.0  # seconds between checks that the other process lives


class SideEmulator(Iterator[Step]):
    def __init__(self, source: Source) -> None:
        spawn = multiprocessing.get_context("spawn")
        self._batches = spawn.Queue(_BATCHES_AHEAD)
        arguments = self._batches, source.about, source.transitions
        self._process = spawn.Process(target=_play, args=arguments, daemon=True)
        self._process.start()
        self._steps = self._receive()
        self.seconds = 0.0  # that the emulator took for the steps received

    def __next__(self) -> Step:
        return next(self._steps)

    def close(self) -> None:
        self._process.kill()
        self._process.join()

    def _receive(self) -> Iterator[Step]:
        while True:
            try:
                batch, seconds = self._batches.get(timeout=_PATIENCE)
            except queue.Empty:
                if self._process.is_alive():
                    continue
                raise OSError(f"the emulator ended with status {self._process.exitcode}") from None
            if not batch:
                return
            self.seconds += seconds
            yield from batch


@contextmanager
def beside_if_worthwhile(source: Source) -> Iterator[Source]:
    """The same steps. `source` must not have been started."""
    if not source.live or source.transitions < _LEAST_STEPS or usable_cores() < 2:
        yield source
        return
    emulator = SideEmulator(source)
    try:
        yield dataclasses.replace(source, steps=emulator)
    finally:
        emulator.close()


def _play(batches: Any, about: dict[str, Any], steps: int) -> None:
    for number in (signal.SIGINT, *REQUESTS):
        signal.signal(number, signal.SIG_IGN)  # the model may still need a step, and ends us itself
    play = random_play(AtariEnv(about["game"], Protocol(**about["protocol"])), steps, about["seed"])
    parent = multiprocessing.parent_process()
    while parent is not None and parent.is_alive():
        if batches.full():
            time.sleep(_PATIENCE / _BATCH_STEPS)
            continue
        began = time.perf_counter()
        batch = list(itertools.islice(play, _BATCH_STEPS))
        batches.put((batch, time.perf_counter() - began))
    batches.cancel_join_thread()
