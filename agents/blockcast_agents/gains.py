"""What a reward is worth to the value agent: its size, compressed, over the mean of such sizes.

So a usual reward is worth about 1 in every game, as much as a life.
"""

import math

import numpy as np
from numpy.typing import NDArray

from blockcast.kernels.arrays import Contents, fields, record
from blockcast.storage.integrity import MOST_COUNT, require_range
from blockcast.world_model import Rollouts

MOST_GAIN = 10.0  # a score that rolls over pays minus a million once
_SIZES = fields(mean=np.float64, count=np.int64)


class Gains:
    def __init__(self, power: float) -> None:
        """A `power` of 0 counts rewards by their signs."""
        self._power, self._sizes = power, record(_SIZES, mean=1.0)

    def learn(self, reward: float) -> float:
        """Count a real reward, and return its gain."""
        if reward == 0:
            return 0.0
        sizes, size = self._sizes[0], abs(reward) ** self._power
        if sizes["count"]:
            size = min(size, MOST_GAIN * sizes["mean"])
        sizes["count"] += 1
        sizes["mean"] = (sizes["mean"] * (sizes["count"] - 1) + size) / sizes["count"]
        return math.copysign(min(size / sizes["mean"], MOST_GAIN), reward)

    def expected(self, rollouts: Rollouts) -> NDArray[np.float64]:
        """Of each imagined step. It is exact where one size of reward is possible."""
        signs = rollouts.reward_signs
        if self._power == 0:
            return signs
        sizes = np.abs(signs) ** (1 - self._power) * np.abs(rollouts.rewards) ** self._power
        return np.asarray(np.sign(signs) * np.minimum(sizes / self._sizes["mean"], MOST_GAIN))

    def contents(self) -> Contents:
        if self._power:
            yield "reward_sizes", self._sizes

    def check_loaded(self) -> None:
        limits = np.finfo(np.float64)
        require_range(self._sizes["mean"], limits.smallest_subnormal, limits.max, "mean reward")
        require_range(self._sizes["count"], 0, MOST_COUNT, "count of rewards")
