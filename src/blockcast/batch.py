"""A batch of plans, as the compiled rollouts take it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcast.checks import whole_number
from blockcast.kernels.compiled import Array
from blockcast.world_model import ASK_POLICY, MAX_ACTIVE_FEATURES, check_plans

_MOST_LISTED_STEPS = 100_000  # whose features take 216 MB


class Batch(NamedTuple):
    plans: Array
    weights: Array  # empty if there are none
    policy: Array  # likewise
    features: Array  # to be filled for each step, if they are wanted


def make_batch(
    plans: ArrayLike,
    num_actions: int,
    num_features: int,
    weights: Array | None = None,
    policy: Array | None = None,
    features: bool = False,
) -> Batch:
    actions = check_plans(plans, num_actions, 0 if policy is None else ASK_POLICY)
    if features:
        _check_has_features(num_features, "features=True")
        whole_number("with features=True, the number of steps", actions.size, 1, _MOST_LISTED_STEPS)
    return Batch(
        plans=actions,
        weights=_check_table("weights", weights, (num_features,)),
        policy=_check_table("policy", policy, (num_features, num_actions)),
        features=np.full((*actions.shape, MAX_ACTIVE_FEATURES if features else 0), -1, np.int32),
    )


def _check_has_features(num_features: int, name: str) -> None:
    if num_features == 0:
        raise ValueError(f"this model has no features for {name}: only a sprite layer gives them")


def _check_table(name: str, table: object, shape: tuple[int, ...]) -> Array:
    if table is None:
        return np.zeros((0,) * len(shape), np.float32)
    _check_has_features(shape[0], name)
    if not isinstance(table, np.ndarray) or table.dtype != np.float32:
        raise TypeError(f"{name} must be a float32 array")
    if table.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {table.shape}")
    return table if table.flags.carray else table.copy()
