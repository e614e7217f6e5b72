"""Ends that a total brings about: the time running out, or a score such as pong's 21.

They come once in an episode, which is too seldom for the regressions to pin them down.
"""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel
from blockcast.sprites.world.state import SCREEN, World

# Stored.
_TIME, _TOTALS = 0, 3  # the others are the sums of the positive and the negative rewards
_LEAST_ENDS = 3
_TIME_SLACK = 0.01  # a share of the limit, since no-ops at a reset shift the time
_LEAST_TIMEOUTS = 0.5  # of all episodes, or the longest few might be alike by chance

LIMIT = fields(
    survived=np.float64,  # the highest total that play has gone on from
    least_end=np.float64,  # the lowest of the ends beyond it
    ends=np.uint32,
    episodes=np.uint32,
)


def make_limits() -> Array:
    return np.zeros(_TOTALS, LIMIT)


@kernel
def add_reward(world: World, reward: float) -> None:
    world.setting[0].gains += max(reward, 0.0)
    world.setting[0].losses -= min(reward, 0.0)
    if reward:
        world.setting[0].rewarded_at = world.objects[SCREEN].age


@large_kernel
def learn_limits(limits: Array, world: World, ended: bool) -> None:
    for which, total in enumerate(_totals(world)):
        limit = limits[which]
        limit.episodes += world.objects[SCREEN].age == 1
        limit.survived = limit.survived if ended else max(limit.survived, total)
        bar = limit.survived * (1 - _TIME_SLACK * (which == _TIME))
        limit.ends *= limit.least_end > bar
        if ended and total > bar:
            limit.least_end = min(limit.least_end, total) if limit.ends else total
            limit.ends += 1


@large_kernel
def chance_at_limit(limits: Array, world: World) -> float:
    """Of an end, by the estimator of Krichevsky and Trofimov (1981). 0 if no limit is reached."""
    chance = 0.0
    for which, total in enumerate(_totals(world)):
        limit = limits[which]
        if total > limit.survived and total >= limit.least_end and _is_credible(limit, which):
            chance = max(chance, (limit.ends + 0.5) / (limit.ends + 1))
    return chance


@kernel
def _is_credible(limit: Record, which: int) -> bool:
    return bool(limit.ends >= max(_LEAST_ENDS, _LEAST_TIMEOUTS * limit.episodes * (which == _TIME)))


@kernel
def _totals(world: World) -> tuple[float, float, float]:
    return float(world.objects[SCREEN].age), world.setting[0].gains, world.setting[0].losses
