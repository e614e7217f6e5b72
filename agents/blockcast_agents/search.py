"""Two textbook planners. Their model learns from random play, and they learn no values."""

import math
from collections import defaultdict

import numpy as np

from blockcast_agents.planner import Planner

_PLANS = 48  # imagined for each decision
_OPTIMISM = math.sqrt(2)  # the exploration constant of UCB1


class RolloutAgent(Planner):
    """Takes the action with the best mean return over random continuations."""

    _NAME = "rollout"

    def _plan(self) -> int:
        # All actions get the same continuations, so that luck cancels out.
        tries = max(_PLANS // self.num_actions, 1)
        continuations = self.rng.integers(self.num_actions, size=(tries, self.depth))
        plans = np.tile(continuations, (self.num_actions, 1))
        order = self.rng.permutation(self.num_actions)  # breaks ties
        plans[:, 0] = order.repeat(tries)
        returns = self._returns(self.model.rollout(self.model.state, plans))[:, -1]
        return int(order[returns.reshape(-1, tries).sum(axis=1).argmax()])


class UCTAgent(Planner):
    """Kocsis and Szepesvári (2006). A node of the tree is the sequence of actions that reach it."""

    _NAME = "uct"

    def _plan(self) -> int:
        state, actions = self.model.state, self.rng.permutation(self.num_actions).tolist()
        visits: dict[tuple[int, ...], int] = defaultdict(int)
        means: dict[tuple[int, ...], float] = defaultdict(float)

        def bound(node: tuple[int, ...]) -> float:
            if visits[node] == 0:
                return math.inf
            return means[node] + _OPTIMISM * math.sqrt(math.log(visits[node[:-1]]) / visits[node])

        for plan in self.rng.integers(self.num_actions, size=(_PLANS, self.depth)):
            leaf: tuple[int, ...] = ()
            while len(leaf) < self.depth and (visits[leaf] or not leaf):
                leaf = max(((*leaf, action) for action in actions), key=bound)
            plan[: len(leaf)] = leaf
            result = self._returns(self.model.rollout(state, plan[None]))[0, -1]
            for length in range(len(leaf) + 1):
                node = leaf[:length]
                visits[node] += 1
                means[node] += (result - means[node]) / visits[node]
        return int(max(actions, key=lambda action: (visits[action,], means[action,])))
