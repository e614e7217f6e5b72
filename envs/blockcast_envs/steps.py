"""The unit that every source of frames yields."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_MOST_ROWS_AHEAD = 4096  # by which the reading of steps may lead that of their rows
UNKNOWN_LIVES, MOST_LIVES = -1, 2**15 - 1  # in arrays and files
_SPOILED_BY = {"frame": ("obs_type",), "action": ("action_names", "num_actions")}

About = dict[str, Any]  # the game, seed, protocol, action_names and obs_type, where known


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

    @property
    def lives(self) -> int | None:
        """Those left at this frame, if the source says. It is not one of the six fields."""
        return getattr(self, "_lives", None)


class LabelledStep(Step):
    """A step that knows its source, so that a model can tell what it is given."""

    about: About = {}  # noqa: RUF012
    is_first = False  # of its file or run

    def labelled(self, about: About, **changes: Any) -> Self:
        twin = super()._replace(**changes)
        vars(twin).update(vars(self), about=about)
        return twin

    def _replace(self, **changes: Any) -> Self:
        """What the label says of a changed field no longer holds."""
        spoiled = [key for name in changes for key in _SPOILED_BY.get(name, ())]
        about = {key: value for key, value in self.about.items() if key not in spoiled}
        return self.labelled(about, **changes)


class StepBeforeGap(LabelledStep):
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
    about: About = field(default_factory=dict)
    # How stored data was read.
    layout: str = ""
    episodes: int | None = None
    ignored: tuple[str, ...] = ()  # arrays
    is_complete: bool = True  # or else its writer was stopped early
    is_counted: bool = True  # or else `transitions` is an upper bound, since counting takes long
    # For each of `steps`, where its frame is in its file. Read each after its step.
    rows: Iterator[int] = field(default_factory=itertools.count)


def label(step: Step, about: About, is_first: bool = False) -> Step:
    """It may change `step`."""
    labelled = step if isinstance(step, LabelledStep) else LabelledStep(*step)
    labelled.about, labelled.is_first = about, is_first or labelled.is_first
    return labelled


def with_lives(step: Step, lives: Any) -> Step:
    """Anything but a count, such as None, is left out."""
    if not isinstance(lives, int | np.integer) or not 0 <= lives <= MOST_LIVES:
        return step
    labelled = label(step, about_of(step))
    vars(labelled)["_lives"] = int(lives)
    return labelled


def label_all(steps: Iterable[Step], about: About) -> Iterator[Step]:
    return (label(step, about, count == 0) for count, step in enumerate(steps))


def about_of(step: Step) -> About:
    return step.about if isinstance(step, LabelledStep) else {}


def with_rows(source: Source, numbered: Iterator[tuple[Step, int]]) -> Source:
    """The source with these steps and rows. Rows that are never read take no lasting memory."""
    waiting = deque[int](maxlen=_MOST_ROWS_AHEAD)

    def steps() -> Iterator[Step]:
        for step, row in numbered:
            waiting.append(row)
            yield step

    return replace(source, steps=steps(), rows=iter(waiting.popleft, None))


def stored_lives(step: Step) -> int:
    return UNKNOWN_LIVES if step.lives is None else step.lives
