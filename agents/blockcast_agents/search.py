"""Two textbook planners. Their model learns from random play, and they learn no values."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast_agents.planner import Planner, offers

_OPTIMISM = math.sqrt(2)  # the exploration constant of UCB1


class _Searcher(Planner):
    def _random_plans(self, count: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Actions, and for each step the earlier one whose action it takes, or else itself.

        One step of an action changes little in a game, so plans hold theirs for a while.
        """
        actions = self.rng.integers(self.num_actions, size=(count, self.depth))
        sources = np.tile(np.arange(self.depth), (count, 1))
        if self._search.persistence:
            sources[self.rng.random(sources.shape) < self._search.persistence] = 0
        return actions, np.maximum.accumulate(sources, axis=1)

    def _try(self, state: Any, plans: NDArray[np.int64]) -> NDArray[np.float64]:
        """The return of each."""
        is_focused = self._search.focused and offers(self.model, "focused")
        options: dict[str, Any] = {"focused": True} if is_focused else {}
        return self._returns(self.model.rollout(state, plans, **options))[:, -1]


class RolloutAgent(_Searcher):
    """Takes the action with the best mean return over random continuations."""

    _NAME = "rollout"

    def _plan(self) -> int:
        # All actions get the same continuations, so that luck cancels out.
        tries = max(self._search.plans // self.num_actions, 1)
        continuations, sources = self._random_plans(tries)
        plans = np.tile(continuations, (self.num_actions, 1))
        order = self.rng.permutation(self.num_actions)  # breaks ties
        plans[:, 0] = order.repeat(tries)
        plans = np.take_along_axis(plans, np.tile(sources, (self.num_actions, 1)), axis=1)
        totals = self._try(self.model.state, plans).reshape(-1, tries).sum(axis=1)
        return int(order[np.argmax(totals >= totals.max() - tries * self._search.indifference)])


class UCTAgent(_Searcher):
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

        def simulate(first: int, leaves: list[tuple[int, ...]]) -> None:
            for row, leaf in enumerate(leaves, first):
                plan, length = plans[row], len(leaf)
                plan[:length] = leaf
                plan[length:] = plan[np.maximum(sources[row, length:], length - 1)]
            results = self._try(state, plans[first : first + len(leaves)])
            for leaf, result in zip(leaves, results.tolist(), strict=True):
                for length in range(len(leaf) + 1):
                    node = leaf[:length]
                    visits[node] += 1
                    means[node] += (result - means[node]) / visits[node]

        plans, sources = self._random_plans(self._search.simulations)
        if self._search.holds_first:
            sources[: len(actions)] = 0  # random plans can all miss a reward that needs a long run
        # The first trial of each action waits for no other, so they share one call of the model.
        simulate(0, [(action,) for action in actions[: len(plans)]])
        for row in range(len(actions), len(plans)):
            leaf: tuple[int, ...] = ()
            while len(leaf) < self.depth and visits[leaf]:
                leaf = max(((*leaf, action) for action in actions), key=bound)
            simulate(row, [leaf])
        best = max(actions, key=lambda action: (visits[action,], means[action,]))
        gaps = {action: abs(means[best,] - means[action,]) for action in actions if visits[action,]}
        return int(next((a for a in gaps if gaps[a] < self._search.indifference), best))
