"""A batch of plans, as the compiled rollouts of both models take it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import END, Outcomes, draw_outcome, predict_outcome
from blockcast.world_model import ASK_POLICY, Rollouts, check_plans

STEP = fields(
    mean_reward=np.float64,
    mean_sign=np.float64,
    end_chance=np.float64,
    value=np.float64,
    reward=np.float64,
    action=np.int64,
    terminated=np.bool_,
)


class Batch(Struct):
    plans: Array
    weights: Array  # empty if there are none
    policy: Array  # likewise
    steps: Array  # to be filled in

    def rollouts(self, last_state: Callable[[int], Any]) -> Rollouts:
        names = "action", "mean_reward", "mean_sign", "end_chance", "value"
        actions, rewards, signs, end_chances, values = (self.steps[name] for name in names)
        return Rollouts(actions, rewards, signs, end_chances, values, last_state)

    def only_outcome(self) -> tuple[float, bool]:
        return self.steps["reward"].item(), self.steps["terminated"].item()


def make_batch(
    plans: ArrayLike,
    num_actions: int,
    num_features: int,
    weights: Array | None = None,
    policy: Array | None = None,
) -> Batch:
    actions = check_plans(plans, num_actions, 0 if policy is None else ASK_POLICY)
    return Batch(
        plans=actions,
        weights=_check_table("weights", weights, (num_features,)),
        policy=_check_table("policy", policy, (num_features, num_actions)),
        steps=np.zeros(actions.shape, STEP),
    )


@kernel
def record_outcome(step: Record, outcomes: Outcomes, features: Array, generator: Array) -> None:
    step.mean_reward, step.mean_sign = predict_outcome(outcomes, features)
    step.end_chance = outcomes.chances[END]
    step.reward, step.terminated = draw_outcome(outcomes, generator)


def _check_table(name: str, table: object, shape: tuple[int, ...]) -> Array:
    if table is None:
        return np.zeros((0,) * len(shape), np.float32)
    if shape[0] == 0:
        raise ValueError(f"this model has no features for {name}: only a sprite layer gives them")
    if not isinstance(table, np.ndarray) or table.dtype != np.float32:
        raise TypeError(f"{name} must be a float32 array")
    if table.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {table.shape}")
    return table if table.flags.carray else table.copy()
