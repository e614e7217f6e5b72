"""The unit that every source of frames yields."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_MOST_ROWS_AHEAD = 4096  # by which the reading of steps may lead that of their rows


class Step(NamedTuple):
    """A frame, with the action and reward that led *to* it.

    Nothing leads to an episode's first frame: there `start` is true and the rest are zero.
    """

    frame: NDArray[np.uint8]
    action: Any = 0  # an int, or an array in a recording of actions that are not discrete
    reward: float = 0.0
    terminated: bool = False
    truncated: bool = False
    start: bool = False


class StepBeforeGap(Step):
    """After it came one more step, whose frame was not kept."""

    unseen: tuple[int, float, bool]  # its action, its reward, and whether it ended the episode

    @classmethod
    def of(cls, step: Step, action: int, reward: float, terminated: bool) -> Self:
        marked = cls(*step)
        marked.unseen = action, reward, terminated
        return marked


@dataclass(frozen=True, kw_only=True)
class Source:
    """A stream of steps, and what a model must know to follow it."""

    frame_shape: tuple[int, ...]
    num_actions: int
    transitions: int  # steps that are not starts
    steps: Iterator[Step]
    live: bool = False  # whether an emulator makes the frames as they are read
    about: dict[str, Any] = field(default_factory=dict)  # game, seed and protocol, where known
    # How stored data was read.
    layout: str = ""
    episodes: int | None = None
    ignored: tuple[str, ...] = ()  # arrays
    is_counted: bool = True  # or else `transitions` is an upper bound, since counting takes long
    # For each of `steps`, where its frame is in its file. Read each after its step.
    rows: Iterator[int] = field(default_factory=itertools.count)


def with_rows(source: Source, numbered: Iterator[tuple[Step, int]]) -> Source:
    """The source with these steps and rows. Rows that are never read take no lasting memory."""
    waiting = deque[int](maxlen=_MOST_ROWS_AHEAD)

    def steps() -> Iterator[Step]:
        for step, row in numbered:
            waiting.append(row)
            yield step

    return replace(source, steps=steps(), rows=iter(waiting.popleft, None))
