"""Teaching a model from any source of steps."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from blockcast.checks import whole_number
from blockcast_envs.conditions import translate_steps
from blockcast_envs.openings import Opening
from blockcast_envs.provenance import keeps_notes, note_conditions
from blockcast_envs.steps import About, Step, StepBeforeGap, about_of

if TYPE_CHECKING:
    from blockcast.world_model import WorldModel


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
    """
    most = whole_number("most_starts", most_starts, 0)
    starts, stride, offered = list[Any](), 1, 0
    log = LearningLog(model)
    for count, step in enumerate(translate_steps(model, iter(steps))):
        if step.start or count == 0:
            model.reset(step.frame)
        else:
            model.update(step.action, step.frame, step.reward, step.terminated)
        learn_unseen_step(model, step)
        log.add(step)
        if most and not step.terminated:
            if offered % stride == 0:
                starts.append(model.state)
            offered += 1
            if len(starts) > most:
                starts, stride = starts[::2], 2 * stride
    log.end()
    return starts


def learn_unseen_step(model: "WorldModel[Any]", step: Step) -> None:
    """Once the model has advanced to the step's frame."""
    if isinstance(step, StepBeforeGap) and hasattr(model, "_learn_outcome"):
        model._learn_outcome(*step.unseen)
