"""Losses that a dream has skipped. A loss is an end that play goes on from, or a negative reward.

Its timing is seldom certain, so a dream can miss every draw for it and yet serve the next ball. A
regression learns what the steps just after a loss look like. A dream that comes to such steps
without one is charged then. Doing the same for gains would overpay careless play.
"""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import END, Outcomes, learn_outcome, make_outcomes, predict_outcome
from blockcast.sprites.dynamics.hindsight import MOST_OF_SITUATION, describe_situation
from blockcast.sprites.world.state import AFTERMATH, World

# The second is higher, since much the same steps follow a point for either side.
_END_CHANCE, _PENALTY_CHANCE = 0.5, 0.8
_LEAST_PENALTIES = 32  # of one size, for a game's losses to be taken for negative rewards


class Aftermath(Struct):
    regression: Outcomes
    features: Array  # scratch


def make_aftermath(memory: int) -> Aftermath:
    return Aftermath(make_outcomes(memory, ends_only=True), np.zeros(MOST_OF_SITUATION, np.uint32))


@large_kernel
def learn_aftermath(aftermath: Aftermath, world: World, variables: Record) -> None:
    """Before the step's own loss is noted."""
    count = describe_situation(world, variables, aftermath.features, False)
    has_lost = world.setting[0].grace > AFTERMATH
    learn_outcome(aftermath.regression, aftermath.features[:count], 0.0, has_lost)


@kernel
def note_outcome(world: World, reward: float, ended: bool) -> None:
    setting = world.setting[0]
    setting.grace = 2 * AFTERMATH if reward < 0 or ended else max(setting.grace - 1, 0)


@large_kernel
def charge_skipped_loss(
    step: Record, aftermath: Aftermath, world: World, variables: Record, sizes: Array
) -> None:
    """The commonest of the game's negative rewards if it has any, or else an end."""
    if world.setting[0].grace or step.reward or step.terminated:
        return
    penalty, most = 0.0, _LEAST_PENALTIES - 1
    for size in sizes:
        if size.reward < 0 and size.count > most:
            penalty, most = size.reward, size.count
    count = describe_situation(world, variables, aftermath.features, False)
    predict_outcome(aftermath.regression, aftermath.features[:count])
    if aftermath.regression.chances[END] > (_PENALTY_CHANCE if penalty else _END_CHANCE):
        step.reward, step.terminated = penalty, not penalty
