"""Running the object layer ahead of the blocks, in a thread of its own.

It never reads the blocks. So on known steps it can list a frame's hypotheses, learn the frame and
go on, while the blocks paint those lists and code the frame. The losses are exactly the same.
"""

import itertools
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from blockcast.kernels.compiled import Array
from blockcast.screen.forecast.objects import (
    LISTS,
    PAINTS,
    ObjectForecaster,
    begin_frame,
    make_object_forecaster,
)
from blockcast.screen.frames.history import INCOMING, PREVIOUS, make_history
from blockcast.sprites.layer import ObjectLayer

_STEPS_AHEAD = 16


class KnownStep(NamedTuple):
    action: int
    frame: Array
    reward: float
    ended: bool


_Queue = queue.Queue[tuple[KnownStep, list[Array]] | None]


class Lookahead:
    def __init__(self, layer: ObjectLayer, painter: ObjectForecaster) -> None:
        self._layer, self._painter = layer, painter
        self._lister = make_object_forecaster(layer, make_history(*layer.frame.shape))
        self._lister.jobs[0] = LISTS
        # Two more than the queue holds, since each thread has one in hand.
        self._copies = [[*map(np.empty_like, painter.lists())] for _ in range(_STEPS_AHEAD + 2)]

    def run(self, steps: Sequence[KnownStep], code_frame: Callable[[KnownStep], object]) -> None:
        """Signals reach neither thread, so after Ctrl-C both layers stand at the same step."""
        listed = _Queue(_STEPS_AHEAD)
        stop = threading.Event()
        previous = self._painter.canvas.history.screen(PREVIOUS)
        self._lister.canvas.history.screen(INCOMING)[:] = previous
        with ThreadPoolExecutor(2) as pool:
            try:
                painting = pool.submit(self._paint, listed, code_frame, stop)
                for job in pool.submit(self._list, steps, listed, stop), painting:
                    job.result()
            finally:
                stop.set()

    def _list(self, steps: Sequence[KnownStep], listed: _Queue, stop: threading.Event) -> None:
        history, lists = self._lister.canvas.history, self._lister.lists()
        frame, previous = history.screen(INCOMING), history.screen(PREVIOUS)
        try:
            for step, copies in zip(steps, itertools.cycle(self._copies)):
                if stop.is_set():
                    break
                previous[:] = frame
                frame[:] = step.frame.reshape(frame.shape)
                begin_frame(self._lister, step.action, 0)
                _copy(lists, copies)
                listed.put((step, copies))
                self._layer.update(step.action, frame, step.reward, step.ended)
        finally:
            listed.put(None)

    def _paint(
        self, listed: _Queue, code_frame: Callable[[KnownStep], object], stop: threading.Event
    ) -> None:
        lists, waiting = self._painter.lists(), iter(listed.get, None)
        self._painter.jobs[0] = PAINTS
        try:
            for step, copies in waiting:
                _copy(copies, lists)
                code_frame(step)
        except BaseException:
            stop.set()
            list(waiting)  # or the other thread would wait for room for ever
            raise
        finally:
            self._painter.jobs[0] = LISTS | PAINTS


def _copy(sources: list[Array], targets: list[Array]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target.data[:] = source.data
