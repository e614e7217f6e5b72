"""Running the object layer ahead of the blocks, in a thread of its own.

It never reads the blocks. So on known steps it can list a frame's hypotheses, learn the frame and
go on, while the blocks paint those lists and code the frame. The losses are exactly the same.
"""

import queue
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, hot_kernel
from blockcast.kernels.intrinsics import copy_bytes
from blockcast.kernels.structs import Struct
from blockcast.screen.coders import cascade
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.dreams.outcomes import OutcomeReader, learn_outcome_of_grid
from blockcast.screen.forecast.handover import hand_over, make_room_for_lists
from blockcast.screen.forecast.objects import (
    LISTS,
    PAINTS,
    ObjectForecaster,
    begin_frame,
    make_object_forecaster,
)
from blockcast.screen.frames.history import INCOMING, PREVIOUS, make_history, show_frame
from blockcast.sprites.layer import ObjectLayer
from blockcast.sprites.tracking.tracker import LEARNING

# Each return to Python may wait for the other thread, so steps go in chunks.
_CHUNK_STEPS, _CHUNKS = 8, 6
_STEP = fields(action=np.int64, reward=np.float64, ended=np.int64, bits=np.float64)


class KnownStep(NamedTuple):
    action: int
    frame: Array
    reward: float
    ended: bool


NoteLoss = Callable[[KnownStep, float, Array], object]  # with the loss of each block


class _Chunk(Struct):
    steps: Array
    frames: Array
    lists: Array
    block_bits: Array


class _Lister(Struct):
    forecaster: ObjectForecaster
    layer: ObjectLayer
    begin_frame: Callback
    see: Callback


class _Painter(Struct):
    forecaster: ObjectForecaster
    coder: MixtureCoder
    outcomes: OutcomeReader
    code_frame: Callback


_Queue = queue.SimpleQueue[tuple[Sequence[KnownStep], _Chunk] | None]


class Lookahead:
    def __init__(
        self, layer: ObjectLayer, painter: ObjectForecaster,
        coder: MixtureCoder, outcomes: OutcomeReader,
    ) -> None:  # fmt: skip
        lister = make_object_forecaster(layer, make_history(*layer.frame.shape))
        lister.jobs[0] = LISTS
        self._lister = _Lister(lister, layer, Callback(begin_frame, lister), layer.follower())
        self._painter = _Painter(painter, coder, outcomes, cascade.frame_callback(coder))
        parts = np.zeros((), _STEP), layer.frame, make_room_for_lists(painter), coder.block_bits
        self._chunks = [
            _Chunk(*(np.stack([part] * _CHUNK_STEPS) for part in parts)) for _ in range(_CHUNKS)
        ]
        # Compiled here, where Ctrl-C can stop it.
        _list_chunk(self._lister, self._chunks[0], 0, True)
        _paint_chunk(self._painter, self._chunks[0], 0)

    def run(self, steps: Sequence[KnownStep], note_loss: NoteLoss) -> None:
        """This thread fills chunks, and the other two finish all that it has filled.

        Signals reach neither of them, so after Ctrl-C both layers stand at the same step.
        """
        free, filled, listed = queue.SimpleQueue[_Chunk | None](), _Queue(), _Queue()
        for spare in self._chunks:
            free.put(spare)
        with ThreadPoolExecutor(2) as pool:
            try:
                jobs = [
                    pool.submit(self._list, filled, listed),
                    pool.submit(self._paint, listed, free, note_loss),
                ]
                firsts = range(0, len(steps), _CHUNK_STEPS)
                for first, chunk in zip(firsts, iter(free.get, None), strict=False):
                    own = steps[first : first + _CHUNK_STEPS]
                    for index, known in enumerate(own):
                        chunk.steps[index] = known.action, known.reward, known.ended, 0.0
                        chunk.frames[index] = known.frame.reshape(chunk.frames.shape[1:])
                    filled.put((own, chunk))
                filled.put(None)
                for job in jobs:  # here, so that the pool still waits after Ctrl-C
                    job.result()
            finally:
                filled.put(None)

    def _list(self, filled: _Queue, listed: _Queue) -> None:
        try:
            for number, (own, chunk) in enumerate(iter(filled.get, None)):
                _list_chunk(self._lister, chunk, len(own), number == 0)
                listed.put((own, chunk))
        finally:
            listed.put(None)

    def _paint(
        self, listed: _Queue, free: queue.SimpleQueue[_Chunk | None], note_loss: NoteLoss
    ) -> None:
        jobs = self._painter.forecaster.jobs
        jobs[0] = PAINTS
        try:
            for own, chunk in iter(listed.get, None):
                _paint_chunk(self._painter, chunk, len(own))
                for scored in zip(
                    own, chunk.steps["bits"].tolist(), chunk.block_bits, strict=False
                ):
                    note_loss(*scored)
                free.put(chunk)
        finally:
            jobs[0] = LISTS | PAINTS
            free.put(None)


@hot_kernel
def _list_chunk(lister: _Lister, chunk: _Chunk, count: int, is_first: bool) -> None:
    layer, history = lister.layer, lister.forecaster.canvas.history
    foreground, outcome = layer.tracker.foreground, layer.dynamics.outcome[0]
    for index, known in enumerate(chunk.steps[:count]):
        frame, has_stripes = chunk.frames[index], is_first and index == 0
        if layer.catalogue.camera.count[0]:  # or else listing reads no frame
            show_frame(history, PREVIOUS, foreground.last_frame[: frame.size].reshape(frame.shape))
            show_frame(history, INCOMING, frame)
        call(lister.begin_frame, known.action, 0)
        for stripe in layer.events.stripes:
            has_stripes |= stripe.old != stripe.new
        hand_over(lister.forecaster, chunk.lists[index], has_stripes)
        copy_bytes(foreground.frame, frame, frame.size)
        outcome.reward, outcome.terminated = known.reward, known.ended
        call(lister.see, known.action, LEARNING)


@hot_kernel
def _paint_chunk(painter: _Painter, chunk: _Chunk, count: int) -> None:
    coder = painter.coder
    for index, known in enumerate(chunk.steps[:count]):
        hand_over(painter.forecaster, chunk.lists[index], False)
        show_frame(coder.history, INCOMING, chunk.frames[index])
        call(painter.code_frame, known.action, cascade.LEARN)
        known.bits = coder.uncertainty[0]
        copy_bytes(chunk.block_bits[index], coder.block_bits, coder.block_bits.nbytes)
        learn_outcome_of_grid(painter.outcomes, coder.history.grid, known.reward, known.ended != 0)
