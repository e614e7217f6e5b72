"""Dopamine's replay buffers, as in DQN Replay (Agarwal, Schuurmans and Norouzi, 2020).

A log is a gzipped array for each key. It is a ring, with rows of zeros before each episode.
Only its frames tell those from play, and they take gigabytes, so they are read as they are needed.
"""

import gzip
import itertools
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast_envs.datasets.arrays import open_arrays
from blockcast_envs.datasets.columns import check_actions, check_flags, check_numbers, one_per_frame
from blockcast_envs.datasets.frames import check_frame_shape, tidy_frame
from blockcast_envs.datasets.layouts import DQN_REPLAY, Layout
from blockcast_envs.datasets.npz import MAX_DEFLATE_RATIO
from blockcast_envs.datasets.stored_arrays import NamedArrays, Part, StoredArray, read_header
from blockcast_envs.steps import Source, Step, StepBeforeGap, with_rows

_NAME = re.compile(r"(\$store\$_)?(?P<key>\w+?)(?P<checkpoint>_ckpt\.\d+)?\.gz")
_KEYS = "observation", "action", "reward", "terminal"
_QUICK_BYTES = 1 << 28  # of frames, which unpack in about a second


def is_replay_log(path: Path) -> bool:
    """Its file of frames stands for each log."""
    match = _NAME.fullmatch(path.name)
    return match is not None and match["key"] == "observation"


def open_replay_log(path: Path, layout: Layout | None, counts: bool = True) -> Source:
    """It `counts` its steps only if that is quick."""
    arrays = _named_arrays(path)
    is_whole = set(_KEYS) <= set(arrays.keys) and len(arrays.shape("observation")) == 3
    if layout not in (None, DQN_REPLAY) or not is_whole:
        return open_arrays(arrays, layout or DQN_REPLAY)
    capacity, *frame_shape = shape = arrays.shape("observation")
    check_frame_shape(shape[1:], f"each frame in {path}")
    is_quick = math.prod(shape) < _QUICK_BYTES
    stretches = _written_rows(arrays, capacity, "_ckpt" in path.name, is_quick)
    written = np.zeros(capacity, bool)
    for stretch in stretches:
        written[stretch.start : stretch.stop] = True
    actions, rewards, ends = (
        one_per_frame(arrays.whole(key), capacity, f"{key}s in {path}", False) for key in _KEYS[1:]
    )
    actions = check_actions(actions, written, f"actions in {path}")
    ends = check_flags(np.where(written, ends, 0), f"terminals in {path}")
    most, most_action = int(np.sum(written & ~ends)), int(actions.max(initial=0))
    check_numbers(rewards, f"rewards in {path}")

    is_counted, episodes = counts and is_quick, None
    if is_counted:
        starts = [step.start for step, _ in _read_steps(arrays, stretches)]
        episodes, most = sum(starts), len(starts) - sum(starts)
    source = Source(
        frame_shape=tuple(frame_shape),
        num_actions=most_action + 1,
        transitions=most,
        is_counted=is_counted,
        steps=iter(()),
        layout=f"{DQN_REPLAY.name}: {DQN_REPLAY.alignment()}",
        episodes=episodes,
        ignored=tuple(key for key in arrays.keys if key not in (*_KEYS, "add_count")),
    )
    return with_rows(source, _read_steps(arrays, stretches))


def _named_arrays(path: Path) -> NamedArrays:
    own = _NAME.fullmatch(path.name)
    assert own is not None
    matches = ((_NAME.fullmatch(file.name), file) for file in path.parent.glob("*.gz"))
    files = {m["key"]: file for m, file in matches if m and m["checkpoint"] == own["checkpoint"]}

    @contextmanager
    def open_array(key: str) -> Iterator[StoredArray]:
        file = files[key]
        try:
            with gzip.open(file) as stream:
                yield read_header(stream, str(file), MAX_DEFLATE_RATIO * file.stat().st_size)  # type: ignore[arg-type]
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{file} is truncated or damaged ({error})") from error

    return NamedArrays(str(path), sorted(files), Part(open_array))


def _written_rows(
    arrays: NamedArrays, capacity: int, is_checkpoint: bool, is_quick: bool
) -> list[range]:
    """Oldest first."""
    if "add_count" not in arrays.keys:  # d4rl-atari renames logs whose last row is stale
        return [range(capacity if is_checkpoint else capacity - 1)]
    count = arrays.whole("add_count")
    if count.size != 1 or count.dtype.kind not in "iu" or count.item() < 0:
        raise ValueError(f"the add_count beside {arrays.name} is not a number of rows")
    if count.item() <= capacity or not capacity:
        return [range(min(count.item(), capacity))]
    cursor = count.item() % capacity
    if cursor == capacity - 1 and not is_quick:  # one old row is not worth unpacking all to reach
        return [range(cursor)]
    return [range(cursor, capacity), range(cursor)]


def _read_steps(arrays: NamedArrays, stretches: list[range]) -> Iterator[tuple[Step, int]]:
    """Each with its row. A step is held back until it is known whether another follows it."""
    actions, rewards, ends = (arrays.whole(key).ravel() for key in _KEYS[1:])
    held: tuple[Step, int] | None = None
    onward = 0, 0.0, False  # what the held row says came next
    for row, raw in _frames(arrays, stretches):
        is_padding = not (actions[row] or rewards[row] or ends[row] or raw.any())
        goes_on = held is not None and not (is_padding or onward[2])
        if held is not None:
            yield held if goes_on else (StepBeforeGap.of(held[0], *onward), held[1])
        frame = tidy_frame(raw, f"frame {row:,} of {arrays.name}")
        step = Step(frame, *onward) if goes_on else Step(frame, start=True)
        held = None if is_padding else (step, row)
        onward = int(actions[row]), float(rewards[row]), bool(ends[row])
    if held is not None:
        yield (StepBeforeGap.of(held[0], *onward), held[1]) if any(onward[1:]) else held


def _frames(arrays: NamedArrays, stretches: list[range]) -> Iterator[tuple[int, NDArray[Any]]]:
    for rows in filter(None, stretches):
        yield from itertools.islice(enumerate(arrays.rows("observation")), rows.start, rows.stop)
