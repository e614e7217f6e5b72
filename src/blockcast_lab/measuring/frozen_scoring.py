"""Scoring a frozen model on several cores, with exactly the losses of one.

Each process follows every step, which is cheap, and scores only its share. The helpers are forked,
so all read one copy of the model's tables.
"""

import multiprocessing
import signal
import sys
from collections.abc import Sequence
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

import numpy as np
from numpy.typing import NDArray

from blockcast import ScreenModel
from blockcast_envs.steps import Step
from blockcast_lab.process.signals import REQUESTS, end_with_parent

Score = tuple[float, NDArray[np.float64]]  # a frame's loss, and that of each block


class FrozenScorer:
    def __init__(self, model: ScreenModel, cores: int = 1) -> None:
        """The model's kernels must be compiled. Forking is only safe on Linux."""
        self._model, self._helpers = model, dict[Connection, BaseProcess]()
        shares = cores if sys.platform == "linux" else 1
        for share in range(1, shares):
            ours, theirs = multiprocessing.Pipe()
            helper = multiprocessing.get_context("fork").Process(
                target=_help, args=(model, theirs, share, shares), daemon=True
            )
            with theirs:
                helper.start()
            self._helpers[ours] = helper

    def score(self, steps: Sequence[Step]) -> list[Score]:
        """One for each step that starts no episode. The model advances to the last."""
        plain = [Step(step.frame, step.action, start=step.start) for step in steps]
        try:
            for pipe in self._helpers:
                pipe.send(plain)
            scores = _score_share(self._model, plain, 0, 1 + len(self._helpers))
            for pipe in self._helpers:
                scores |= pipe.recv()
        except (EOFError, ConnectionError):
            raise OSError("a process that was scoring frames has ended") from None
        return [scores[index] for index in sorted(scores)]

    def close(self) -> None:
        while self._helpers:
            pipe, helper = self._helpers.popitem()
            helper.kill()
            helper.join()
            pipe.close()


def _score_share(
    model: ScreenModel, steps: Sequence[Step], share: int, shares: int
) -> dict[int, Score]:
    scores = {}
    for index, step in enumerate(steps):
        if step.start:
            model.reset(step.frame)
            continue
        if index * shares // len(steps) == share:
            scores[index] = model.log_loss(step.action, step.frame), model.block_losses
        model.observe(step.action, step.frame)
    return scores


def _help(model: ScreenModel, pipe: Connection, share: int, shares: int) -> None:
    for number in (signal.SIGINT, *REQUESTS):
        signal.signal(number, signal.SIG_IGN)  # the command finishes its batch, and ends us itself
    end_with_parent()
    while True:
        pipe.send(_score_share(model, pipe.recv(), share, shares))
