"""The interface of all agents, and the one that plays at random."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from blockcast.checks import whole_number

Frame = NDArray[np.uint8]


class Agent(ABC):
    """Call `reset` with an episode's first frame, and then `act` and `observe` in turn.

    An agent explores and learns while `learning` is true. Its `rng` makes all its random choices.
    """

    _no_op_steps = 0  # that envs have played at resets, in training

    def __init__(self, num_actions: int, seed: int) -> None:
        self.num_actions = whole_number("num_actions", num_actions, 1)
        self.rng = np.random.default_rng([whole_number("seed", seed, 0), 2])
        self.learning = True

    @abstractmethod
    def reset(self, frame: Frame) -> None: ...

    @abstractmethod
    def act(self) -> int: ...

    @abstractmethod
    def observe(
        self, action: int, frame: Frame, reward: float, terminated: bool, life_lost: bool = False
    ) -> None: ...


class RandomAgent(Agent):
    """Takes each action with equal chance."""

    def __init__(self, num_actions: int, seed: int = 0) -> None:
        super().__init__(num_actions, seed)

    def reset(self, frame: Frame) -> None:
        pass

    def act(self) -> int:
        return int(self.rng.integers(self.num_actions))

    def observe(
        self, action: int, frame: Frame, reward: float, terminated: bool, life_lost: bool = False
    ) -> None:
        pass
