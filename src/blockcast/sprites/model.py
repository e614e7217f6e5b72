"""`SpriteModel`: checks its arguments, and hands scenes to the compiled loops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.checks import whole_number
from blockcast.kernels.compiled import Array
from blockcast.kernels.random import LIKELIEST, generator_from
from blockcast.sprites.dynamics import CONTEXTS, make_dynamics
from blockcast.sprites.features import FEATURES, check_packing
from blockcast.sprites.rollouts import (
    ASK_POLICY,
    STEP,
    learn_reward,
    list_features,
    make_world,
    roll_out,
)
from blockcast.sprites.scene import MAX_SPRITES, SPRITE
from blockcast.sprites.shapes import paint
from blockcast.sprites.tracking import NEW, NO_ACTION, OLD, make_tracker, track
from blockcast.sprites.transitions import learn_step
from blockcast.world_model import Action, WorldModel, check_outcome

MAX_SIDE = 512
MAX_ROLLOUT_STEPS = 1_000_000
_NO_WEIGHTS = np.zeros(0, np.float32)
_NO_POLICY = np.zeros((0, 0), np.float32)


@dataclass(frozen=True, slots=True)
class SpriteState:
    """A moment of a real or imagined episode. Imagined ones share their scenery with the root."""

    _owner: object = field(repr=False)
    _scene: bytes = field(repr=False)
    _scenery: bytes = field(repr=False)


@dataclass(frozen=True)
class Rollouts:
    """What followed each plan. The arrays have the shape of the plans: (plans, depth)."""

    actions: NDArray[np.int64]
    rewards: NDArray[np.float64]  # the mean reward of each step
    reward_signs: NDArray[np.float64]  # the chance of a gain, less the chance of a loss
    end_chances: NDArray[np.float64]  # that the step ends the episode; a plan goes on regardless
    values: NDArray[np.float64]  # of the state after each step, or zeros without `weights`
    _root: SpriteState = field(repr=False)
    _last_scenes: Array = field(repr=False)
    _last_lengths: Array = field(repr=False)

    def last_state(self, plan: int) -> SpriteState:
        scene = self._last_scenes[plan, : self._last_lengths[plan]]
        return SpriteState(self._root._owner, scene.tobytes(), self._root._scenery)


class SpriteModel(WorldModel[SpriteState]):
    """The fast world model for planning. It predicts how sprites move over still scenery.

    It gives no log-loss, and never changes the scenery: `ScreenModel` does both.

    Args:
        frame_shape: (H, W) or (H, W, 1). Frames are uint8 palette indices or grey levels.
        num_actions: actions are the integers below this.
    """

    _KIND = "SpriteModel"
    _last_scenery: bytes  # which real states share while it stays the same
    num_features = FEATURES

    def __init__(self, frame_shape: Sequence[int] = (210, 160), num_actions: int = 18) -> None:
        self._build(frame_shape, num_actions, CONTEXTS)

    @property
    def memory_filled(self) -> bool:
        """Whether the table of shapes is full, so that new shapes count as scenery."""
        return bool(self._tracker.shapes.sizes["filled"][0])

    def reset(self, frame: ArrayLike) -> None:
        self._advance(NO_ACTION, self._check_frame(frame), learning=False)
        self._started = True

    def update(
        self, action: Action, frame: ArrayLike, reward: float = 0.0, terminated: bool = False
    ) -> None:
        outcome = check_outcome(reward, terminated)
        index, pixels = self._check_action(action), self._check_frame(frame)
        world, tracker = self._world, self._tracker
        scene = tracker.scene(NEW)
        learn_reward(world.outcomes, world.features, scene, tracker.scenery, index, *outcome)
        self._advance(index, pixels, learning=True)
        learn_step(
            world.dynamics, tracker.scene(OLD), tracker.scene(NEW), tracker.successors, index
        )

    def observe(self, action: Action, frame: ArrayLike) -> None:
        self._advance(self._check_action(action), self._check_frame(frame), learning=False)

    @property
    def state(self) -> SpriteState:
        self._check_started()
        scenery = self._tracker.scenery.tobytes()
        if scenery != self._last_scenery:
            self._last_scenery = scenery
        return SpriteState(self._identity, self._tracker.scene(NEW).tobytes(), self._last_scenery)

    def imagine(
        self, state: SpriteState, action: Action, rng: np.random.Generator | None
    ) -> tuple[SpriteState, float, bool]:
        """Draw the next state, the reward, and whether the episode ends. Changes only `rng`.

        With None for `rng`, every choice is the likeliest.
        """
        plans = np.array([[self._check_action(action)]])
        steps, rollouts = self._roll_out(state, plans, rng, _NO_WEIGHTS, _NO_POLICY)
        return rollouts.last_state(0), steps["reward"].item(), steps["terminated"].item()

    def rollout(
        self,
        state: SpriteState,
        plans: ArrayLike,
        rng: np.random.Generator | None = None,
        *,
        weights: NDArray[np.float32] | None = None,
        policy: NDArray[np.float32] | None = None,
    ) -> Rollouts:
        """Imagine many sequences of actions from one state, in compiled code. Changes only `rng`.

        Args:
            plans: actions, as (plans, depth).
            rng: draws each move. None takes the likeliest, which is sharper and faster.
            weights: a linear value function: one float32 for each of `num_features`.
            policy: linear scores, as (`num_features`, `num_actions`). Where a plan says −1, the
                action with the best score is taken.
        """
        actions = self._check_plans(plans, 0 if policy is None else ASK_POLICY)
        weights = _NO_WEIGHTS if weights is None else _check_table("weights", weights, (FEATURES,))
        shape = FEATURES, self._num_actions
        policy = _NO_POLICY if policy is None else _check_table("policy", policy, shape)
        return self._roll_out(state, actions, rng, weights, policy)[1]

    def features(self, state: SpriteState) -> NDArray[np.uint32]:
        """The state's active features, each below `num_features`. One may be listed twice."""
        out = self._world.features
        return out[: list_features(*self._open(state), out)].copy()

    def render(self, state: SpriteState) -> NDArray[np.uint8]:
        scene, frame = self._open(state)
        paint(self._tracker.shapes, scene, frame)
        return frame.reshape(self._frame_shape)

    def __repr__(self) -> str:
        return f"SpriteModel(frame_shape={self.frame_shape}, num_actions={self.num_actions})"

    def _build(
        self, frame_shape: Sequence[int], num_actions: int, contexts: Mapping[str, Sequence[str]]
    ) -> None:
        self._set_spaces(frame_shape, num_actions, MAX_SIDE)
        if self._frame_shape[2:] == (3,):
            raise ValueError(
                "a SpriteModel takes palette indices or grey levels, not RGB. "
                "Use blockcast_envs.make_atari, or obs_type='grayscale'."
            )
        check_packing(max(self._frame_shape))
        self._contexts = contexts
        self._tracker = make_tracker(*self._frame_shape[:2])
        self._world = make_world(make_dynamics(contexts), self._tracker.shapes, self._num_actions)
        self._last_scenery = b""

    def _advance(self, action: int, pixels: Array, learning: bool) -> None:
        self._tracker.cutter.frame[:] = pixels.reshape(self._frame_shape[:2])
        track(self._tracker, action, learning)

    def _open(self, state: SpriteState) -> tuple[Array, Array]:
        """Copies, because read-only arrays would make every kernel compile twice."""
        self._check_state(state)
        scenery = np.frombuffer(bytearray(state._scenery), np.uint8)
        return np.frombuffer(bytearray(state._scene), SPRITE), scenery.reshape(
            self._frame_shape[:2]
        )

    def _roll_out(
        self,
        state: SpriteState,
        plans: Array,
        rng: np.random.Generator | None,
        weights: Array,
        policy: Array,
    ) -> tuple[Array, Rollouts]:
        scene, scenery = self._open(state)
        generator = LIKELIEST if rng is None else generator_from(rng)
        steps = np.empty(plans.shape, STEP)
        last = np.zeros((len(plans), MAX_SPRITES), SPRITE), np.zeros(len(plans), np.int64)
        roll_out(self._world, scene, scenery, plans, generator, weights, policy, steps, *last)
        means = steps["mean_reward"], steps["mean_sign"], steps["end_chance"], steps["value"]
        return steps, Rollouts(steps["action"], *means, state, *last)

    def _check_plans(self, plans: ArrayLike, least: int) -> Array:
        actions = np.asarray(plans)
        if actions.ndim != 2 or actions.size == 0 or actions.dtype.kind not in "iu":
            found = f"{actions.dtype} of shape {actions.shape}"
            raise TypeError(f"plans must be integers of shape (plans, depth), not {found}")
        whole_number("the number of steps in all plans", actions.size, 1, MAX_ROLLOUT_STEPS)
        for extreme in actions.min(), actions.max():
            whole_number("each action in plans", extreme, least, self._num_actions - 1)
        return np.array(actions, np.int64, order="C")

    def _contents(self) -> Contents:
        yield from named("tracker", self._tracker.contents())
        yield from self._world.contents()

    def _description(self) -> dict[str, Any]:
        return super()._description() | {"contexts": self._contexts}

    def _rebuild(self, saved: dict[str, Any]) -> None:
        self._build(saved["frame_shape"], saved["num_actions"], saved["contexts"])


def _check_table(name: str, table: object, shape: tuple[int, ...]) -> Array:
    if not isinstance(table, np.ndarray) or table.dtype != np.float32:
        raise TypeError(f"{name} must be a float32 array")
    if table.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {table.shape}")
    return table if table.flags.carray else table.copy()
