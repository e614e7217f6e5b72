"""The emulator's half of `benchmark_dreams.py`: one game's play, and what plans really lead to."""

import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cv2
import gymnasium
import numpy as np

from blockcast.kernels.compiled import Array
from blockcast.kernels.hashing import GOLDEN
from blockcast_envs import make_atari

LEARNED_STEPS, TRIALS, TRIAL_GAP = 30_000, 400, 25
PLANS, PLAN_STEPS, COMPARED_STEP, DISCOUNT = 10, 16, 8, 0.97
DREAMS, DREAM_STEPS, FIRST_WATCHED = 48, 150, 50
_KEEPS_ACTION, _LONGEST_HOLD = 0.8, 200
_PATCH = 4  # pixels a side
FORMS = {"palette": "palette", "grey": "grayscale", "rgb": "rgb", "rgb64": "rgb"}
_CHANNEL_HASHES = np.array([1, 37, 101], np.uint8)


class Moment(NamedTuple):
    action: int | None  # None at an episode's start
    packed_frame: bytes
    reward: float
    ended: bool  # or lost a life


class Trial(NamedTuple):
    plans: Array
    returns: Array
    contrasts: Array


class Shown(NamedTuple):
    """A step of a long run, real or dreamt."""

    frame: Array
    reward: float
    ended: bool
    contrasts_of: Callable[[Array], Array]  # some plans that start here


@dataclass
class RealPlay:
    shape: tuple[int, ...]
    actions: int
    lives: int = 0
    moments: list[Moment] = field(default_factory=list)
    learned: int = 0  # how many of the moments a model learns from
    trials: dict[int, Trial] = field(default_factory=dict)  # by moment
    patches: Array = field(default_factory=lambda: np.zeros(0, np.uint64))  # of learned frames
    runs: list[tuple[int, list[int]]] = field(default_factory=list)  # a moment, and actions
    habits: list[list[float]] = field(default_factory=list)  # in those runs

    def frame(self, moment: Moment) -> Array:
        return np.frombuffer(zlib.decompress(moment.packed_frame), np.uint8).reshape(self.shape)


def record_play(game: str, form: str = "palette", seed: int = 0) -> RealPlay:
    env: Any = make_atari(
        game, minimal_actions=True, merge_flicker=True, no_op_frames=30, obs_type=FORMS[form]
    )
    ale, actions_in_game = env.ale, len(env.action_names)
    if form == "rgb64":
        env = gymnasium.wrappers.ResizeObservation(env, (64, 64))
        env.ale = ale
    play = RealPlay(env.observation_space.shape, actions_in_game)
    rng, patches, first_lives = np.random.default_rng(seed), set[int](), []
    actions, is_over = hold_actions(rng, play.actions), True
    for step in range(LEARNED_STEPS + TRIALS * TRIAL_GAP):
        action = next(actions)
        if is_over:
            frame, info = env.reset(seed=None if step else seed)
            play.lives = info["lives"]
            play.moments.append(Moment(None, zlib.compress(frame.tobytes(), 1), 0.0, False))
        frame, reward, ended = _step(env, action)
        is_over = env.ale.game_over()
        play.moments.append(Moment(action, zlib.compress(frame.tobytes(), 1), reward, ended))
        if step < LEARNED_STEPS:
            patches.update(np.unique(hash_patches(frame)).tolist())
            play.learned = len(play.moments)
        elif step % TRIAL_GAP == 0 and not is_over:
            now = len(play.moments) - 1
            play.trials[now] = _try_plans(env, frame, draw_plans(rng, play.actions))
            if env.ale.lives() >= play.lives:
                first_lives.append((now, env.ale.cloneState(include_rng=True)))
    play.patches = np.array(sorted(patches), np.uint64)
    for index in np.linspace(0, len(first_lives) - 1, DREAMS, dtype=int):
        moment, snapshot = first_lives[index]
        taken = list(itertools.islice(hold_actions(rng, play.actions), DREAM_STEPS))
        env.ale.restoreState(snapshot)
        habits = note_habits(_run(env, taken), play)
        play.habits += habits
        play.runs.append((moment, taken[: FIRST_WATCHED + len(habits)]))
    return play


def hold_actions(rng: np.random.Generator, count: int) -> Iterator[int]:
    """Random play that gets somewhere, as in Dabney, Ostrovski and Barreto (2021)."""
    while True:
        action = int(rng.integers(count))
        yield from itertools.repeat(action, min(rng.zipf(2), _LONGEST_HOLD))


def draw_plans(rng: np.random.Generator, count: int) -> Array:
    plans = rng.integers(count, size=(PLANS, PLAN_STEPS))
    for before, column in itertools.pairwise(plans.T):
        np.copyto(column, before, where=rng.random(PLANS) < _KEEPS_ACTION)
    return plans


def contrasts(start: Array, frames: list[Array]) -> Array:
    """How each plan's changes to the frame differ from the mean plan's. A near miss counts."""
    differs = np.not_equal([*map(as_bytes, frames)], as_bytes(start))
    changed = differs.reshape(PLANS, -1, *start.shape[:2]).mean(axis=1)
    size, area = tuple(round(side / 4) for side in start.shape[1::-1]), cv2.INTER_AREA
    small = (cv2.resize(plan.astype(np.float32), size, interpolation=area) for plan in changed)
    maps = np.array([cv2.GaussianBlur(plan, (0, 0), 1.0).ravel() for plan in small])
    return np.asarray(maps - maps.mean(axis=0))


def as_bytes(frame: Array) -> Array:
    """One for each pixel."""
    return frame if frame.ndim == 2 else np.asarray(frame @ _CHANNEL_HASHES)


def hash_patches(frame: Array) -> Array:
    grid = np.lib.stride_tricks.sliding_window_view(as_bytes(frame), (_PATCH, _PATCH))
    top, bottom = grid[::_PATCH, ::_PATCH].reshape(-1, _PATCH * _PATCH).view(np.uint64).T
    return np.asarray(top * GOLDEN + bottom)


def note_habits(run: Iterable[Shown], play: RealPlay) -> list[list[float]]:
    """The junk, motion, reward, end and obedience of each step that is watched."""
    habits = []
    for step, (before, now) in enumerate(itertools.pairwise(run), start=1):
        if step < FIRST_WATCHED:
            continue
        patches = hash_patches(now.frame)
        nearest = play.patches.take(np.searchsorted(play.patches, patches), mode="clip")
        obedience = np.nan
        if step % TRIAL_GAP == 0:
            plans = draw_plans(np.random.default_rng(step), play.actions)[:, :COMPARED_STEP]
            obedience = np.abs(now.contrasts_of(plans)).mean()
        junk = np.sum(nearest != patches)
        motion = np.sum(as_bytes(now.frame) != as_bytes(before.frame))
        habits.append([float(x) for x in (junk, motion, now.reward != 0, now.ended, obedience)])
    return habits


def _step(env: Any, action: int) -> tuple[Array, float, bool]:
    lives = env.ale.lives()
    frame, reward, terminated, _, info = env.step(action)
    return frame, reward, terminated or info["lives"] < lives


def _try_plans(env: Any, start: Array, plans: Array) -> Trial:
    snapshot, returns, frames = env.ale.cloneState(include_rng=True), [], []
    for plan in plans:
        lives, total, is_alive = env.ale.lives(), 0.0, True
        for depth, action in enumerate(plan):
            frame, reward, ended = _step(env, action)
            total += is_alive * DISCOUNT**depth * (np.sign(reward) - (env.ale.lives() < lives))
            is_alive &= not ended
            frames += [frame] if depth + 1 == COMPARED_STEP else []
        returns.append(total)
        env.ale.restoreState(snapshot)
    return Trial(plans, np.array(returns), contrasts(start, frames))


def _run(env: Any, actions: list[int]) -> Iterator[Shown]:
    for action in actions:
        frame, reward, ended = _step(env, action)
        yield Shown(frame, reward, ended, lambda plans: _try_plans(env, frame, plans).contrasts)  # noqa: B023
        if env.ale.game_over():
            return
