"""Named arrays as a source of steps, in any of the layouts. Nothing is ever unpickled."""

import dataclasses
import math
import tokenize
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from blockcast_envs.datasets.columns import assign_roles, make_source
from blockcast_envs.datasets.frames import check_frame_shape
from blockcast_envs.datasets.layouts import BUFFER, EPISODES, IMITATION, PLAIN, Layout, recognise
from blockcast_envs.steps import Source

_MAX_WHOLE_BYTES = 1 << 30  # of an array that cannot be read in pieces

Columns = dict[str, NDArray[Any]]


class StoredArray(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    stream: IO[bytes]

    def read(self, shape: tuple[int, ...]) -> NDArray[Any]:
        size = math.prod(shape) * self.dtype.itemsize
        if size > _MAX_WHOLE_BYTES:
            raise ValueError(
                f"an array of shape {shape} is past the limit of 1 GiB; "
                "frames in C order have no such limit"
            )
        data = self.stream.read(size)
        if len(data) < size:
            raise EOFError("an array is shorter than its header claims")
        return np.frombuffer(data, self.dtype).reshape(
            shape, order="F" if self.fortran_order else "C"
        )


ArrayOpener = Callable[[str], AbstractContextManager[StoredArray]]


def read_header(stream: IO[bytes], name: str, most_bytes: int) -> StoredArray:
    """Of an array in numpy's format."""
    try:
        major, _ = npy.read_magic(stream)
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        array = StoredArray(*read(stream), stream)
    except (ValueError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError(f"{name} has a damaged header ({error})") from error
    if array.dtype.hasobject:
        raise ValueError(
            f"{name} holds pickled Python objects, which are never opened. "
            "Save it as one numeric array."
        )
    claimed = math.prod(array.shape) * array.dtype.itemsize
    if claimed > most_bytes or min(array.shape, default=0) < 0:
        raise ValueError(
            f"{name} claims shape {array.shape}, which is {claimed:,} bytes, "
            f"but holds at most {most_bytes:,}"
        )
    return array


def open_arrays(
    keys: list[str], open_array: ArrayOpener, name: str, layout: Layout | None
) -> Source:
    """`layout` None takes the one that the keys and shapes give away."""

    def whole(key: str) -> NDArray[Any]:
        with open_array(key) as array:
            return array.read(array.shape)

    roles = assign_roles(keys, name)
    for role in ("frames", "actions"):
        if role not in roles:
            found = ", ".join(map(repr, keys)) or "none"
            raise ValueError(f"{name} has no array named {role!r}; its arrays are: {found}")
    with open_array(roles["frames"]) as frames:
        shape = frames.shape
    if len(shape) < 3:
        raise ValueError(f"{roles['frames']!r} in {name} has shape {shape}; frames need (N, H, W)")
    columns = {role: whole(key) for role, key in roles.items() if not role.endswith("frames")}
    layout = layout or _guess_layout(keys, "next_frames" in roles, shape, columns["actions"], name)
    used = {key for role, key in roles.items() if role != "next_frames"}

    leading = shape[: 2 if layout == EPISODES else 1]
    count, frame_shape = math.prod(leading), shape[len(leading) :]
    check_frame_shape(frame_shape, f"each frame in {name}")
    if layout == EPISODES:
        columns = _join_episodes(columns, shape[0], shape[1], name)
    elif layout == IMITATION:
        columns, used = _space_out(columns, whole("indices"), name), used | {"indices"}

    def read() -> Iterator[NDArray[Any]]:
        with open_array(roles["frames"]) as frames:
            if frames.fortran_order:
                yield from frames.read(shape).reshape(count, *frame_shape)
            else:
                yield from (frames.read(frame_shape) for _ in range(count))

    source = make_source(read, count, columns, name, layout)
    return dataclasses.replace(source, ignored=tuple(key for key in keys if key not in used))


def _guess_layout(
    keys: list[str], has_next: bool, shape: tuple[int, ...], actions: NDArray[Any], name: str
) -> Layout:
    layout = recognise(keys)
    if layout == PLAIN and len(shape) > 3 and actions.ndim > 1 and actions.shape[1] > 1:
        if actions.shape[:2] == (shape[0], shape[1] - 1):
            return EPISODES
        if actions.shape[:2] == shape[:2]:
            raise ValueError(
                f"the arrays in {name} may be (episode, time, ...) or (time, env, ...). For the "
                "first, give --layout episodes. For the second, swap the two axes and do so too."
            )
    # A replay buffer keeps each episode's last frame in a second array.
    return BUFFER if layout == PLAIN and has_next else layout


def _join_episodes(columns: Columns, episodes: int, length: int, name: str) -> Columns:
    joined = {}
    for role, values in columns.items():
        if values.shape[:2] not in ((episodes, length), (episodes, length - 1)):
            raise ValueError(
                f"{role} in {name} has shape {values.shape}, which does not fit "
                f"{episodes:,} episodes of {length:,} frames"
            )
        padded = np.zeros((episodes, length, *values.shape[2:]), values.dtype)
        padded[:, : values.shape[1]] = values
        joined[role] = padded.reshape(episodes * length, *values.shape[2:])
    # An end before an episode's last two frames means that others follow it, or padding.
    for role in ("terminated", "truncated"):
        if "starts" not in joined and role in joined and columns[role][:, : length - 2].any():
            raise ValueError(f"{role} in {name} marks an end inside an episode; add `starts`")
    firsts = np.arange(episodes * length) % length == 0
    return joined | {"starts": firsts | joined.get("starts", firsts).reshape(-1).astype(bool)}


def _space_out(columns: Columns, indices: NDArray[Any], name: str) -> Columns:
    """imitation has no rows for episodes' last frames, and one `terminal` for each episode."""
    steps, terminal = len(columns["actions"]), columns.pop("terminated").reshape(-1)
    ends = np.append(indices, steps).astype(np.int64)
    if len(ends) != len(terminal) or (np.diff(ends, prepend=0) <= 0).any():
        raise ValueError(f"the indices in {name} do not split its steps into its episodes")
    spaced = {role: np.insert(values, ends, 0, axis=0) for role, values in columns.items()}
    last_frames = ends + np.arange(len(ends))
    terminated, starts = np.zeros((2, steps + len(ends)), bool)
    terminated[last_frames - 1], starts[last_frames[:-1] + 1] = terminal, True
    return spaced | {"terminated": terminated, "starts": starts}
