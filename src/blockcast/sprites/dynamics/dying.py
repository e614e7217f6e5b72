"""Ends that come many steps after their cause, once a death's animation has played.

A dream seldom gets every step of such an animation right, and one wrong step would save the avatar.
So a regression learns how soon the end comes. Once it has been sure enough, the avatar is
*dying*, and a dream that strays from the animation ends there.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record
from blockcast.kernels.compiled import Array, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import (
    MAX_SIZES,
    Outcomes,
    learn_outcome,
    make_outcomes,
    predict_outcome,
)
from blockcast.sprites.dynamics.hindsight import MOST_OF_SITUATION
from blockcast.sprites.world.state import SCREEN, World

# Stored. The regression's classes are spans of steps until the end, after one for no end in sight.
_SPAN, _NO_END = 3, 0
_HORIZON = _SPAN * (MAX_SIZES - 1)
# Chances of the likeliest three spans in a row. Only a fixed script can be timed so well.
_SURE, _STRAYED = 0.9, 0.3
# A coherent draw also takes an end for certain if it has these chances within that many spans.
_SOON, _LIKELY_SOON = 2, 0.6
_LATER, _LIKELY_LATER = 8, 0.85

_RECENT = fields(first=np.uint32, count=np.uint32, age=np.uint32)


class Dying(Struct):
    delays: Outcomes
    # A ring of the latest steps, whose delays are not known yet.
    recent: Array
    features: Array
    lengths: Array

    def contents(self) -> Contents:
        yield from named("delays", self.delays.contents())
        yield from (("recent", self.recent), ("features", self.features), ("lengths", self.lengths))


def make_dying(memory: int) -> Dying:
    delays = make_outcomes(memory)
    delays.sizes["reward"], delays.sizes["count"] = np.arange(MAX_SIZES), 1
    features = np.zeros((_HORIZON, MOST_OF_SITUATION), np.uint32)
    return Dying(delays, record(_RECENT), features, np.zeros(_HORIZON, np.uint32))


@large_kernel
def learn_dying(dying: Dying, world: World, features: Array, ended: bool) -> None:
    """`features` describe the step just taken. An end with no frame leaves the age as it was."""
    recent, age = dying.recent[0], world.objects[SCREEN].age
    # Steps of an episode that was left count as having no end, or ends alone would be learned.
    is_elsewhere = not recent.age + (not ended) <= age <= recent.age + 1
    while recent.count > (0 if ended or is_elsewhere else _HORIZON - 1):
        oldest, delay = recent.first % _HORIZON, _NO_END
        if ended and not is_elsewhere:
            delay = 1 + (signed(recent.count) - 1) // _SPAN
        learn_outcome(dying.delays, dying.features[oldest, : dying.lengths[oldest]], delay, False)
        recent.first, recent.count = (oldest + 1) % _HORIZON, recent.count - 1
    newest = (recent.first + recent.count) % _HORIZON
    dying.lengths[newest] = min(len(features), MOST_OF_SITUATION)
    for index in range(dying.lengths[newest]):
        dying.features[newest, index] = features[index]
    recent.count, recent.age = recent.count + 1, age


@kernel
def has_strayed(dying: Dying, world: World, features: Array, is_drawn: bool) -> bool:
    """Whether the avatar was dying before this imagined step, and no longer seems to be."""
    predict_outcome(dying.delays, features[:MOST_OF_SITUATION])
    chances, surest = dying.delays.chances, 0.0
    for delay in range(_NO_END + 1, MAX_SIZES - 2):
        surest = max(surest, chances[delay] + chances[delay + 1] + chances[delay + 2])
    setting = world.setting[0]
    was_dying = setting.is_dying != 0
    soon, later = _chance_within(chances, _SOON), _chance_within(chances, _LATER)
    if was_dying:
        setting.is_dying = max(surest, later * is_drawn) > _STRAYED
    else:
        # Just after a loss, the rest of its animation would be taken for another.
        is_likely = not setting.grace and (soon > _LIKELY_SOON or later > _LIKELY_LATER)
        setting.is_dying = surest > _SURE or (is_drawn and is_likely)
    return bool(was_dying and not setting.is_dying)


@kernel
def _chance_within(chances: Array, spans: int) -> float:
    total = 0.0
    for delay in range(_NO_END + 1, _NO_END + 1 + spans):
        total += chances[delay]
    return total
