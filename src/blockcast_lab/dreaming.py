"""Comparing imagined play with real play under the same actions."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blockcast.world_model import WorldModel
from blockcast_envs import Step

LENGTH = 30
HORIZONS = (1, 5, 10, LENGTH)
WARM_UP = 50  # real steps before each dream, which carry it past a game's opening


class Dream(NamedTuple):
    """Both are (LENGTH + 1, H, W), and begin with the same real frame."""

    real: NDArray[np.uint8]
    imagined: NDArray[np.uint8]


def make_dreams(
    model: WorldModel[Any], steps: Iterable[Step], rng: np.random.Generator
) -> Iterator[Dream]:
    """The model learns nothing. A stretch that an episode's end cuts short is left out."""
    stream = iter(steps)
    while True:
        _follow(model, itertools.islice(stream, WARM_UP))
        state = model.state
        stretch = _follow(model, itertools.islice(stream, LENGTH))
        if len(stretch) < LENGTH:
            return
        if any(step.start for step in stretch):
            continue
        imagined = [model.render(state)]
        for step in stretch:
            state, _, _ = model.imagine(state, step.action, rng)
            imagined.append(model.render(state))
        yield Dream(np.stack([imagined[0], *(step.frame for step in stretch)]), np.stack(imagined))


class Tally:
    """The errors of one way to guess. A pixel is *moving* if it changes in the real stretch."""

    def __init__(self) -> None:
        self._exact_steps: list[int] = []
        self._moving = 0
        self._wrong_moving, self._wrong_still = np.zeros((2, LENGTH + 1), np.int64)

    def add(self, real: NDArray[np.uint8], guess: NDArray[np.uint8]) -> None:
        wrong, moving = real != guess, (real != real[0]).any(axis=0)
        self._exact_steps.append(int(np.cumprod(~wrong[1:].any(axis=(1, 2))).sum()))
        self._moving += int(moving.sum())
        self._wrong_moving += wrong[:, moving].sum(axis=1)
        self._wrong_still += wrong[:, ~moving].sum(axis=1)

    def summary(self) -> dict[str, Any]:
        dreams, moving = len(self._exact_steps), max(self._moving, 1)
        return {
            "exact_steps": float(np.mean(self._exact_steps)),
            "moving_error": {str(h): float(self._wrong_moving[h] / moving) for h in HORIZONS},
            "still_pixels_wrong": {str(h): float(self._wrong_still[h] / dreams) for h in HORIZONS},
        }


def _follow(model: WorldModel[Any], steps: Iterable[Step]) -> list[Step]:
    followed = list(steps)
    for step in followed:
        if step.start:
            model.reset(step.frame)
        else:
            model.observe(step.action, step.frame)
    return followed
