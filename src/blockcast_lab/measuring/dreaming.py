"""Comparing imagined play with real play under the same actions."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from blockcast.world_model import WorldModel, imagine_for_long
from blockcast_envs import Step

LENGTH = 30
_HORIZONS = (1, 5, 10, LENGTH)
WARM_UP = 50  # real steps before each dream, which carry it past a game's opening
_TOLERANCE = 4  # pixels, along each axis, by which a thing may be out of place


class Dream(NamedTuple):
    """Both sides have a frame for each step, after the same real one."""

    real: NDArray[np.uint8]
    imagined: NDArray[np.uint8]
    states: list[list[Any]]  # of each side


def make_dreams(
    model: WorldModel[Any], steps: Iterable[Step], rng: np.random.Generator | None,
    coherent: bool = False, length: int = LENGTH, warm_up: int = WARM_UP,
) -> Iterator[Dream]:  # fmt: skip
    """The model learns nothing. A stretch that an episode's end cuts short is left out."""
    stream = iter(steps)
    while follow(model, itertools.islice(stream, warm_up)):
        real, stretch = [model.state], []
        for step in itertools.islice(stream, length):
            stretch += follow(model, [step])
            if step.start:
                break
            real.append(model.state)
        if len(real) <= length:
            continue
        imagined = real[:1]
        for step in stretch:
            imagined.append(imagine_for_long(model, imagined[-1], step.action, rng, coherent)[0])
        frames = np.stack([model.render(state) for state in imagined])
        yield Dream(
            np.stack([frames[0], *(step.frame for step in stretch)]), frames, [real, imagined]
        )


class Tally:
    """The errors of one way to guess.

    A pixel is *moving* if it changes in the real stretch, and is *foreground* where it differs from
    its median there. Wrong pixels alone would reward a dream in which everything vanishes, so
    *things in place* is the F1 of the real and the guessed foreground.
    """

    def __init__(self, length: int = LENGTH) -> None:
        self._exact_steps: list[int] = []
        self._moving = 0
        self._wrong_moving, self._wrong_still = np.zeros((2, length + 1), np.int64)
        # For the real frame and then the guess: foreground pixels matched, and in all.
        horizons = [*(horizon for horizon in _HORIZONS if horizon < length), length]
        self._things = {horizon: np.zeros((2, 2), np.int64) for horizon in horizons}

    @property
    def dreams(self) -> int:
        return len(self._exact_steps)

    def add(self, real: NDArray[np.uint8], guess: NDArray[np.uint8]) -> None:
        real, guess = _one_number_a_pixel(real), _one_number_a_pixel(guess)
        wrong, moving = real != guess, (real != real[0]).any(axis=0)
        self._exact_steps.append(int(np.cumprod(~wrong[1:].any(axis=(1, 2))).sum()))
        self._moving += int(moving.sum())
        self._wrong_moving += wrong[:, moving].sum(axis=1)
        self._wrong_still += wrong[:, ~moving].sum(axis=1)
        background = np.sort(real, axis=0)[len(real) // 2]
        for horizon, counts in self._things.items():
            frames = real[horizon], np.broadcast_to(guess, real.shape)[horizon]
            counts += [_count_matches(*pair, background) for pair in (frames, frames[::-1])]

    def summary(self) -> dict[str, Any]:
        dreams, moving = self.dreams, max(self._moving, 1)
        wrong = self._wrong_moving + self._wrong_still
        return {
            "exact_steps": float(np.mean(self._exact_steps)),
            "moving_error": {str(h): float(self._wrong_moving[h] / moving) for h in self._things},
            "still_pixels_wrong": {
                str(h): float(self._wrong_still[h] / dreams) for h in self._things
            },
            "wrong_pixels": {str(h): float(wrong[h] / dreams) for h in self._things},
            "things_in_place": {str(h): _f1(self._things[h]) for h in self._things},
        }


def _one_number_a_pixel(frames: NDArray[Any]) -> NDArray[Any]:
    return frames if frames.ndim == 3 else frames @ 256 ** np.arange(frames.shape[3])


def _count_matches(
    frame: NDArray[np.uint8], other: NDArray[np.uint8], background: NDArray[np.uint8]
) -> tuple[int, int]:
    """How many foreground pixels have one of their colour near them in `other`, of how many."""
    foreground, matched = frame != background, 0
    reach = np.ones((2 * _TOLERANCE + 1,) * 2, np.uint8)
    for colour in np.unique(frame[foreground]):
        near = cv2.dilate(((other == colour) & (other != background)).view(np.uint8), reach)
        matched += int(near[foreground & (frame == colour)].sum())
    return matched, int(foreground.sum())


def _f1(counts: NDArray[np.int64]) -> float:
    """Where a side has no foreground, none of it is out of place."""
    recall, precision = (matched / total if total else 1.0 for matched, total in counts)
    return float(2 * recall * precision / (recall + precision)) if recall + precision else 0.0


def follow(model: WorldModel[Any], steps: Iterable[Step]) -> list[Step]:
    followed = list(steps)
    for step in followed:
        if step.start:
            model.reset(step.frame)
        else:
            model.observe(step.action, step.frame)
    return followed
