"""A batch of plans, as the compiled rollouts take it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcast.kernels.compiled import Array
from blockcast.world_model import ASK_POLICY, check_plans


class Batch(NamedTuple):
    plans: Array
    weights: Array  # empty if there are none
    policy: Array  # likewise


def make_batch(
    plans: ArrayLike,
    num_actions: int,
    num_features: int,
    weights: Array | None = None,
    policy: Array | None = None,
) -> Batch:
    return Batch(
        plans=check_plans(plans, num_actions, 0 if policy is None else ASK_POLICY),
        weights=_check_table("weights", weights, (num_features,)),
        policy=_check_table("policy", policy, (num_features, num_actions)),
    )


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
