"""The replays of Dreamer (Hafner et al., 2021 and 2023) and Crafter (Hafner, 2022).

They share their keys, but not the frame that an action goes with. Each leaves the action that leads
nowhere at zero, and that tells them apart.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blockcast_envs.datasets.columns import Columns, one_per_frame
from blockcast_envs.datasets.layouts import CRAFTER, DREAMER2, DREAMER3, Layout
from blockcast_envs.datasets.stored_arrays import NamedArrays

_CHUNK_NAME = re.compile(r"\d{8}T\d{6}(F\d+)?-(?P<id>\w+)-(?P<successor>\w+)-(?P<length>\d+)\.npz")


class Chunk(NamedTuple):
    """A file of DreamerV3's, which holds some steps of one env."""

    length: int
    path: Path
    successor: str


def chunk_length(path: Path) -> int | None:
    match = _CHUNK_NAME.fullmatch(path.name)
    return match and int(match["length"])


def chain_chunks(paths: Iterable[Path]) -> list[list[Chunk]]:
    """Each env's chunks in order. Of a chunk that was saved twice, the longer is taken."""
    chunks: dict[str, Chunk] = {}
    for path in sorted(paths):
        if match := _CHUNK_NAME.fullmatch(path.name):
            chunk = Chunk(int(match["length"]), path, match["successor"])
            chunks[match["id"]] = max(chunk, chunks.get(match["id"], chunk))
    successors, chains = {chunk.successor for chunk in chunks.values()}, []
    for name in sorted(chunks, key=lambda name: name in successors):  # first chunks first
        chain = []
        while name in chunks:
            chain.append(chunks.pop(name))
            name = chain[-1].successor
        chains += [chain] if any(chunk.length for chunk in chain) else []
    return chains


def recognise_dreamer(arrays: NamedArrays, columns: Columns) -> Layout | None:
    keys, actions = set(arrays.keys), columns["actions"]
    has_marks = keys >= {"is_first", "is_terminal"} and bool(keys & {"is_last", "discount"})
    if not keys >= {"image", "action"} or not (has_marks or keys >= {"reward", "discount"}):
        return None
    is_blank = np.atleast_1d(~actions.any(axis=tuple(range(1, actions.ndim))))
    is_one_hot = actions.ndim == 2 and actions.shape[1] > 1
    firsts = _marked(arrays, "is_first", len(is_blank)) if has_marks else np.zeros(1, int)
    starts_blank = bool(len(firsts) and len(is_blank) and is_blank[firsts].all())
    if "discount" not in keys:
        lasts = _marked(arrays, "is_last", len(is_blank))
        if not is_one_hot or not starts_blank:
            return DREAMER3
        if not is_blank[lasts].any():
            return DREAMER2
    elif starts_blank and (is_one_hot or has_marks):
        return DREAMER2
    elif starts_blank and not arrays.whole("discount").ravel()[:1].any():
        return CRAFTER
    raise ValueError(
        f"{arrays.name} has Dreamer's keys, but its data does not show which frame an action goes "
        "with. Give --layout dreamer2 or crafter if row t's action led to frame t, dreamer3 if "
        "only its reward did, or plain if neither did."
    )


def mark_ends_by_discount(arrays: NamedArrays, columns: Columns) -> Columns:
    """A discount of 0 is an end, and `done` with any other is a time limit."""
    count = len(columns["actions"])
    discounts = one_per_frame(arrays.whole("discount"), count, f"discounts in {arrays.name}", False)
    starts = np.arange(count) == 0
    starts[_marked(arrays, "reset", count)] = True
    is_last = columns.get("terminated", np.arange(count) == count - 1)
    terminated = (discounts == 0) & ~starts
    return columns | {"starts": starts, "terminated": terminated, "truncated": is_last}


def _marked(arrays: NamedArrays, key: str, count: int) -> np.typing.NDArray[np.intp]:
    return np.flatnonzero(arrays.whole(key).ravel()[:count] if key in arrays.keys else [])
