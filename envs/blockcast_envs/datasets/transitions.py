"""Data with a whole transition in each row, where `next_obs` may hold an episode's last frame."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast_envs.datasets.columns import Columns, check_flags, make_source, one_per_frame
from blockcast_envs.datasets.layouts import Layout
from blockcast_envs.datasets.stored_arrays import NamedArrays
from blockcast_envs.steps import Source

_MARKS = "terminated", "truncated", "starts"


def open_transitions(
    arrays: NamedArrays, key: str, next_key: str, columns: Columns, layout: Layout
) -> Source | None:
    """None if the second array of frames says nothing more."""
    name, shape = arrays.name, arrays.shape(key)
    count = shape[0]
    if count == 0 or arrays.shape(next_key) != shape or columns["actions"].size != count:
        return None
    if all(map(np.array_equal, arrays.rows(key), arrays.rows(next_key))):
        return None
    columns = dict.fromkeys(_MARKS, np.zeros(count, bool)) | columns
    columns = {
        role: one_per_frame(values, count, f"{role} in {name}", False)
        for role, values in columns.items()
    }
    terminated, truncated, starts = (check_flags(columns[r], f"{r} in {name}") for r in _MARKS)
    followers = itertools.islice(arrays.rows(key), 1, None)
    goes_on = np.array([*map(np.array_equal, arrays.rows(next_key), followers), False])
    is_end = terminated | truncated | np.append(starts[1:], False)
    within = goes_on[:-1][~is_end[:-1]]
    if 2 * within.sum() < len(within):
        raise ValueError(
            f"the rows of {name} are not in order: most rows' {next_key!r} is not the next row's "
            f"{key!r}. The model needs each env's steps in the order that they were taken."
        )
    # Some programs store the next episode's first frame as what followed an end.
    at_ends = goes_on[:-1][is_end[:-1]]
    keeps_last_frames = 2 * at_ends.sum() <= len(at_ends)
    has_last_frame = np.where(is_end, keeps_last_frames, ~goes_on)
    columns["starts"] = np.append(True, (is_end | ~goes_on)[:-1])
    added = np.flatnonzero(has_last_frame) + 1
    spaced = {role: np.insert(values, added, 0) for role, values in columns.items()}

    def read() -> Iterator[NDArray[Any]]:
        pairs = zip(arrays.rows(key), arrays.rows(next_key), has_last_frame, strict=True)
        for frame, next_frame, is_kept in pairs:
            yield from (frame, next_frame)[: 1 + is_kept]

    layout = layout._replace(keeps_last_frames=bool(keeps_last_frames))
    source = make_source(read, count + len(added), spaced, name, layout)
    return dataclasses.replace(source, rows=map(int, np.insert(np.arange(count), added, added - 1)))
