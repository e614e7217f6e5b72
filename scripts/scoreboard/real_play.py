"""The emulator's side of the scoreboard, which is stored: play, and what plans really lead to."""

import itertools
import pickle
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from blockcast.kernels.compiled import Array
from blockcast.kernels.hashing import GOLDEN
from blockcast.storage.files import write_then_rename
from blockcast_envs import make_atari
from blockcast_envs.atari import AtariEnv
from scripts.scoreboard.players import Box, make_judge

STORE = Path(__file__).parents[2] / "runs" / "scoreboard" / "emulator"
PLANS, PLAN_STEPS, COMPARED_STEP, DISCOUNT = 10, 16, 8, 0.97
DREAM_STEPS, FIRST_WATCHED = 150, 50
_KEEPS_ACTION, _LONGEST_HOLD = 0.8, 200
_PATCH = 4  # pixels a side
_JUDGED_EVERY = 10  # steps


class Lengths(NamedTuple):
    uniform: int = 6000  # steps, of which the second half is scored
    held: int = 12_000  # steps that are learned, before the trials
    trials: int = 120
    trial_gap: int = 25
    dreams: int = 12


class Moment(NamedTuple):
    action: int | None  # None at an episode's start
    packed_frame: bytes
    reward: float
    ended: bool  # or lost a life


class Trial(NamedTuple):
    plans: Array
    returns: Array
    contrasts: Array


@dataclass
class Stream:
    shape: tuple[int, ...]
    actions: int
    lives: int = 0
    moments: list[Moment] = field(default_factory=list)
    first_scored: int = 0  # of the moments
    players: dict[int, Box] = field(default_factory=dict)  # by moment

    def frame(self, moment: Moment) -> Array:
        return np.frombuffer(zlib.decompress(moment.packed_frame), np.uint8).reshape(self.shape)


@dataclass
class RealPlay:
    uniform: Stream  # under the paper's protocol
    held: Stream  # under the agents'
    trials: dict[int, Trial]  # by moment of the held play
    patches: Array  # of its learned frames
    runs: list[tuple[int, list[int]]] = field(default_factory=list)  # a moment, and actions
    habits: list[list[float]] = field(default_factory=list)  # in those runs


def stored_play(folder: Path, game: str, seed: int, lengths: Lengths) -> RealPlay:
    path = folder / f"{game}-{seed}-{'-'.join(map(str, lengths))}.pickle"
    if not path.exists():
        play = _record(game, seed, lengths)
        folder.mkdir(parents=True, exist_ok=True)
        with write_then_rename(path) as file:
            pickle.dump(play, file)
    stored: RealPlay = pickle.loads(path.read_bytes())
    return stored


def hold_actions(rng: np.random.Generator, count: int) -> Iterator[int]:
    """Random play that gets somewhere, as in Dabney, Ostrovski and Barreto (2021)."""
    while True:
        action = int(rng.integers(count))
        yield from itertools.repeat(action, min(rng.zipf(2), _LONGEST_HOLD))


def contrasts(start: Array, frames: list[Array]) -> Array:
    """How each plan's changes to the frame differ from the mean plan's. A near miss counts."""
    size = round(start.shape[1] / 4), round(start.shape[0] / 4)
    changes = ((frame != start).astype(np.float32) for frame in frames)
    small = (cv2.resize(plan, size, interpolation=cv2.INTER_AREA) for plan in changes)
    maps = np.array([cv2.GaussianBlur(plan, (0, 0), 1.0).ravel() for plan in small])
    return np.asarray(maps - maps.mean(axis=0))


def note_habits(run: Iterable[tuple[Array, float, bool]], known: Array) -> list[list[float]]:
    """The junk, motion, reward and end of each step that is watched."""
    habits = []
    watched = itertools.islice(run, FIRST_WATCHED - 1, None)
    for (before, _, _), (frame, reward, ended) in itertools.pairwise(watched):
        patches = _hash_patches(frame)
        junk = np.sum(known.take(np.searchsorted(known, patches), mode="clip") != patches)
        habits.append([float(x) for x in (junk, np.sum(frame != before), reward != 0, ended)])
    return habits


def _record(game: str, seed: int, lengths: Lengths) -> RealPlay:
    rng, env = np.random.default_rng(seed), make_atari(game)
    uniform = _new_stream(env)
    actions = rng.integers(uniform.actions, size=lengths.uniform).tolist()
    list(_follow(env, uniform, actions, lengths.uniform // 2, seed))

    env = make_atari(game, minimal_actions=True, merge_flicker=True, no_op_frames=30)
    held, trials, patches, first_lives = _new_stream(env), {}, set[int](), []
    steps = lengths.held + lengths.trials * lengths.trial_gap
    actions = list(itertools.islice(hold_actions(rng, held.actions), steps))
    for step, frame in enumerate(_follow(env, held, actions, lengths.held, seed)):
        if step < lengths.held:
            patches.update(_hash_patches(frame).tolist())
        elif step % lengths.trial_gap == 0 and not env.ale.game_over():
            now = len(held.moments) - 1
            trials[now] = _try_plans(env, frame, _draw_plans(rng, held.actions))
            first_lives.append((env.ale.lives(), now, env.ale.cloneState(include_rng=True)))
    play = RealPlay(uniform, held, trials, np.array(sorted(patches), np.uint64))
    most = min(max(lives for lives, _, _ in first_lives), held.lives)
    starts = [start for lives, *start in first_lives if lives >= most]
    for index in np.linspace(0, len(starts) - 1, lengths.dreams, dtype=int):
        moment, snapshot = starts[index]
        taken = list(itertools.islice(hold_actions(rng, held.actions), DREAM_STEPS))
        env.ale.restoreState(snapshot)
        run = (_step(env, action) for action in taken if not env.ale.game_over())
        play.habits += (habits := note_habits(run, play.patches))
        play.runs.append((moment, taken[: FIRST_WATCHED + len(habits)]))
    return play


def _new_stream(env: AtariEnv) -> Stream:
    return Stream(env.observation_space.shape or (), len(env.action_names))


def _follow(
    env: AtariEnv, stream: Stream, actions: list[int], unscored: int, seed: int
) -> Iterator[Array]:
    """Fills the stream, and yields each step's frame."""
    judge = make_judge(env)
    for step, action in enumerate(actions):
        if step == 0 or env.ale.game_over():
            frame, info = env.reset(seed=None if step else seed)
            stream.lives = info["lives"]
            stream.moments.append(Moment(None, zlib.compress(frame.tobytes(), 1), 0.0, False))
            judge.reset()
        frame, reward, ended = _step(env, action)
        judge.note(len(stream.moments), frame, step >= unscored and step % _JUDGED_EVERY == 0)
        stream.moments.append(Moment(action, zlib.compress(frame.tobytes(), 1), reward, ended))
        stream.first_scored = len(stream.moments) if step < unscored else stream.first_scored
        yield frame
    stream.players = judge.boxes()


def _draw_plans(rng: np.random.Generator, count: int) -> Array:
    plans = rng.integers(count, size=(PLANS, PLAN_STEPS))
    for before, column in itertools.pairwise(plans.T):
        np.copyto(column, before, where=rng.random(PLANS) < _KEEPS_ACTION)
    return plans


def _hash_patches(frame: Array) -> Array:
    grid = np.lib.stride_tricks.sliding_window_view(frame, (_PATCH, _PATCH))
    top, bottom = grid[::_PATCH, ::_PATCH].reshape(-1, _PATCH * _PATCH).view(np.uint64).T
    return np.asarray(top * GOLDEN + bottom)


def _step(env: Any, action: int) -> tuple[Array, float, bool]:
    lives = env.ale.lives()
    frame, reward, terminated, _, info = env.step(action)
    return frame, reward, terminated or info["lives"] < lives


def _try_plans(env: AtariEnv, start: Array, plans: Array) -> Trial:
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
