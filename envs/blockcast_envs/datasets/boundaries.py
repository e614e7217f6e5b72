"""Telling from the frames where a stream of steps breaks, when the data does not say."""

import functools
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ENDS_PROBED = 20
_JUMP = 3  # a reset changes this many times more pixels than the step beside it
_MAJORITY = 0.8

_FRAMES_PROBED, _SIDE_PROBED = 1000, 70  # the last is about how many rows are compared
_ENV_COUNTS = (*range(2, 17), 20, 24, 32, 48, 64)
_LEAST_STEPS = 8  # of each env
_LEAST_CHANGES = 12  # of a pixel, for it to count
_STEADIER = 1.5  # times less often a pixel changes within one env than between two
_STANDARD_ERRORS = 2  # by which it must do so
_LEAST_STEADY_SHARE = 0.15  # of the pixels that count
_FAR_LAG, _RELATED = 25, 0.6  # neighbours in one game differ by less than this share of far frames

Pixels = NDArray[Any]


def keeps_last_frames(frames: Iterable[Pixels], ends: NDArray[np.bool_], name: str) -> bool:
    """Whether the frame after each end is that episode's last, and not the next one's first."""
    if not ends[:-1].any():
        return True
    rows = set(np.flatnonzero(ends[:-1])[:_ENDS_PROBED].tolist())
    wanted = {0} | {row + ahead for row in rows for ahead in range(3)}
    kept = {i: f for i, f in enumerate(itertools.islice(frames, max(wanted) + 1)) if i in wanted}
    triples = [[kept[i] for i in range(row, row + 3) if i in kept] for row in rows]
    for vote in functools.partial(_vote_by_first_frame, kept[0]), _vote_by_jump:
        votes = [each for each in map(vote, triples) if each is not None]
        for answer in (True, False) if 2 * len(votes) >= len(triples) else ():
            if votes.count(answer) >= _MAJORITY * len(votes):
                return answer
    if ends[-1] or not ends[:-2].any():  # then only one reading ends the data with an episode
        return not ends[-1]
    raise ValueError(
        f"{name} marks episode ends, but its frames do not show where the next episodes begin. "
        "Give --layout replay_buffer if the frame after an end is the next episode's first, or "
        "--layout plain if it is that episode's last (layout=)."
    )


def _vote_by_first_frame(first: Pixels, frames: list[Pixels]) -> bool | None:
    """Most games begin each episode with the same frame."""
    matches = [np.array_equal(frame, first) for frame in frames]
    return None if matches[0] or not any(matches) else not matches[1]


def _vote_by_jump(frames: list[Pixels]) -> bool | None:
    if len(frames) < 3:
        return None
    first, second = (np.count_nonzero(a != b) for a, b in itertools.pairwise(frames))
    return True if second > _JUMP * first else False if first > _JUMP * second else None


def check_one_env(frames: Iterable[Pixels], name: str) -> None:
    """Refuse the steps of several envs in turn, as a vector env's are when they are flattened."""
    pixels = np.array([_thin(frame) for frame in itertools.islice(frames, _FRAMES_PROBED)])
    pixels = pixels[:, (pixels != pixels[0]).any(axis=0)]

    @functools.cache
    def changes(lag: int) -> Pixels:
        """Of each pixel, as if over all the frames."""
        return np.asarray((pixels[lag:] != pixels[:-lag]).mean(axis=0) * len(pixels))

    def steady_share(envs: int) -> float:
        between = np.min([changes(lag) for lag in (1, envs - 1, envs + 1)], axis=0)
        is_steady = (_STEADIER * changes(envs) < between) & (between >= _LEAST_CHANGES)
        is_steady &= between - changes(envs) > _STANDARD_ERRORS * np.sqrt(between + changes(envs))
        if not changes(envs).any():  # one game in a loop
            return 0.0
        return float(is_steady.sum() / max(np.sum(changes(1) >= _LEAST_CHANGES), 1))

    counts = [envs for envs in _ENV_COUNTS if envs * _LEAST_STEPS <= len(pixels)]
    envs = max(counts, key=steady_share, default=0)
    if not envs or steady_share(envs) < _LEAST_STEADY_SHARE:
        return
    # A game that flickers alternates too, but not from two equal frames or between unrelated ones.
    may_flicker = envs == 2 and len(pixels) > 2 * _FAR_LAG and (pixels[0] != pixels[1]).any()
    if not (may_flicker and changes(1).sum() < _RELATED * changes(_FAR_LAG).sum()):
        raise ValueError(
            f"each frame of {name} is more like the one {envs} rows back than the one before, as "
            f"with {envs} interleaved envs. Give each env's steps in a row. If this is one game "
            "that flickers, give --layout plain or replay_buffer (layout=)."
        )


def _thin(frame: Pixels) -> Pixels:
    stride = max(len(frame) // _SIDE_PROBED, 1)
    return np.atleast_3d(frame)[::stride, ::stride, 0].flatten()
