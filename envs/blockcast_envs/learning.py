"""Teaching a model from any source of steps."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from blockcast.checks import whole_number
from blockcast_envs.conditions import translate_steps
from blockcast_envs.openings import Opening
from blockcast_envs.provenance import keeps_notes, note_conditions
from blockcast_envs.steps import About, Step, StepBeforeGap, about_of

if TYPE_CHECKING:
    from blockcast.world_model import WorldModel

_MOST_WAITING = 100  # steps


class LearningLog:
    """Notes in a model the conditions and the play that it is learning."""

    def __init__(self, model: object) -> None:
        self._model, self._opening = model, Opening()
        self._about: About = {}

    def add(self, step: Step) -> None:
        if not keeps_notes(self._model):
            return
        if not step.start and about_of(step) is not self._about:
            self._about = about_of(step)
            note_conditions(self._model, self._about)
        if self._opening.add(step):
            self._opening.note_in(self._model)

    def end(self) -> None:
        if self._opening.end():
            self._opening.note_in(self._model)


def learn(model: "WorldModel[Any]", steps: Iterable[Step], most_starts: int = 2000) -> list[Any]:
    """Teach a model, and return some of its real states for dreams to start from.

    They are spread evenly over the steps, and none is an episode's end. There are at least half of
    `most_starts`, if the steps allow. One takes from 3 to 45 kB.

    Steps are translated to the actions and the frames that the model has learned, or refused.
    For a model with `update_many`, up to 100 are read before they are learned.
    """
    most = whole_number("most_starts", most_starts, 0)
    starts, stride, offered = list[Any](), 1, 0
    log, waiting = LearningLog(model), list[Step]()
    most_waiting = _MOST_WAITING if hasattr(model, "update_many") else 1
    try:
        for count, step in enumerate(translate_steps(model, iter(steps))):
            if step.start or count == 0:
                _learn_waiting(model, waiting, log)
                model.reset(step.frame)
                learn_unseen_step(model, step)
                log.add(step)
            else:
                waiting.append(_with_own_frame(step))
            is_offered = most > 0 and not step.terminated
            is_kept, offered = is_offered and offered % stride == 0, offered + is_offered
            if is_kept or len(waiting) == most_waiting or isinstance(step, StepBeforeGap):
                _learn_waiting(model, waiting, log)
            if is_kept:
                starts.append(model.state)
            if len(starts) > most:
                starts, stride = starts[::2], 2 * stride
    finally:  # a source that fails has still given these
        _learn_waiting(model, waiting, log)
    log.end()
    return starts


def _with_own_frame(step: Step) -> Step:
    """A source may draw its next frame into the same array."""
    own = type(step)(np.array(step.frame), *step[1:])
    if hasattr(step, "__dict__"):
        vars(own).update(vars(step))
    return own


def _learn_waiting(model: Any, waiting: list[Step], log: LearningLog) -> None:
    steps, waiting[:] = waiting[:], []
    given = [(step.action, step.frame, step.reward, step.terminated) for step in steps]
    if len(given) > 1:
        model.update_many(*zip(*given, strict=True))
    elif given:
        model.update(*given[0])
    for step in steps:
        learn_unseen_step(model, step)
        log.add(step)


def learn_unseen_step(model: "WorldModel[Any]", step: Step) -> None:
    """Once the model has advanced to the step's frame."""
    if isinstance(step, StepBeforeGap) and hasattr(model, "_learn_outcome"):
        model._learn_outcome(*step.unseen)


def unbroken_runs(steps: Iterable[Step]) -> Iterator[list[Step]]:
    """Steps that `update_many` can take together. An episode's start is a run by itself."""
    run: list[Step] = []
    for step in steps:
        if run and (step.start or run[-1].start or isinstance(run[-1], StepBeforeGap)):
            yield run
            run = []
        run.append(step)
    if run:
        yield run
