"""A step's reward, and whether it ends the episode.

One regression reads what happened in the step. But a hit with a chance of 0.4 never happens in a
likeliest step, so a second reads only what led up to it. Their predictions are averaged.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import (
    END,
    Outcomes,
    draw_outcome,
    learn_outcome,
    make_outcomes,
    predict_outcome,
)
from blockcast.sprites.dynamics.happenings import describe_events, describe_footing, describe_times
from blockcast.sprites.dynamics.omens import describe_approaches
from blockcast.sprites.dynamics.scenery import SceneryDynamics
from blockcast.sprites.edits import Edits
from blockcast.sprites.world import Events, World

_MOST_FEATURES = 512
_SIZES = fields(events=np.int64, omens=np.int64)


class OutcomeModel(Struct):
    hindsight: Outcomes
    foresight: Outcomes
    # Scratch space, for the features of each.
    events: Array
    omens: Array
    sizes: Array

    def contents(self) -> Contents:
        yield from named("hindsight", self.hindsight.contents())
        yield from named("foresight", self.foresight.contents())


def make_outcome_model(memory: int) -> OutcomeModel:
    events, omens = np.zeros((2, _MOST_FEATURES), np.uint32)
    return OutcomeModel(
        make_outcomes(memory), make_outcomes(memory // 2), events, omens, record(_SIZES)
    )


@kernel
def describe_omens(model: OutcomeModel, world: World, events: Events, action: int) -> None:
    """Before the objects move."""
    model.sizes[0].omens = describe_approaches(world, events, action, model.omens)


@kernel
def describe_step(
    model: OutcomeModel, world: World, variables: Record, scenery: SceneryDynamics, edits: Edits
) -> None:
    """Once they have moved, and the edits that they touch are settled."""
    events, omens = model.events, model.omens
    model.sizes[0].events = describe_events(world, variables, scenery, edits, events)
    count = describe_times(variables, omens, model.sizes[0].omens)
    model.sizes[0].omens = describe_footing(world, scenery, edits, omens, count)


@large_kernel
def learn_last_outcome(model: OutcomeModel, reward: float, ended: bool) -> None:
    sizes = model.sizes[0]
    learn_outcome(model.hindsight, model.events[: sizes.events], reward, ended)
    learn_outcome(model.foresight, model.omens[: sizes.omens], reward, ended)


@large_kernel
def settle_outcome(step: Record, model: OutcomeModel, generator: Array) -> None:
    """`generator` may be LIKELIEST."""
    sizes = model.sizes[0]
    reward, sign = predict_outcome(model.hindsight, model.events[: sizes.events])
    other_reward, other_sign = predict_outcome(model.foresight, model.omens[: sizes.omens])
    chances = model.hindsight.chances
    for index in range(END + 1):
        chances[index] = (chances[index] + model.foresight.chances[index]) / 2
    step.mean_reward, step.mean_sign = (reward + other_reward) / 2, (sign + other_sign) / 2
    step.end_chance = chances[END]
    step.reward, step.terminated = draw_outcome(model.hindsight, generator)
