"""Teaching a model from any source of steps."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from blockcast.checks import whole_number
from blockcast_envs.steps import Step, StepBeforeGap

if TYPE_CHECKING:
    from blockcast.world_model import WorldModel


def learn(model: "WorldModel[Any]", steps: Iterable[Step], most_starts: int = 2000) -> list[Any]:
    """Teach a model, and return some of its real states for dreams to start from.

    They are spread evenly over the steps, and none is an episode's end. There are at least half of
    `most_starts`, if the steps allow. One takes from 3 to 45 kB.
    """
    most = whole_number("most_starts", most_starts, 0)
    starts, stride, offered = list[Any](), 1, 0
    for count, step in enumerate(steps):
        if not isinstance(step, Step):
            raise TypeError(f"steps must yield blockcast_envs.Step, not {type(step).__name__}")
        if step.start or count == 0:
            model.reset(step.frame)
        else:
            model.update(step.action, step.frame, step.reward, step.terminated)
        learn_unseen_step(model, step)
        if most and not step.terminated:
            if offered % stride == 0:
                starts.append(model.state)
            offered += 1
            if len(starts) > most:
                starts, stride = starts[::2], 2 * stride
    return starts


def learn_unseen_step(model: "WorldModel[Any]", step: Step) -> None:
    """Once the model has advanced to the step's frame."""
    if isinstance(step, StepBeforeGap) and hasattr(model, "_learn_outcome"):
        model._learn_outcome(*step.unseen)
