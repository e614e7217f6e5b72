"""Plain `.npz` files, read and written a frame at a time. Nothing is ever unpickled."""

import itertools
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from blockcast.storage.files import write_then_rename
from blockcast_envs.datasets.columns import assign_roles, make_source
from blockcast_envs.datasets.frames import check_frame_shape
from blockcast_envs.steps import Source, Step

_MAX_WHOLE_BYTES = 1 << 30  # of an array that cannot be read in pieces
_MAX_DEFLATE_RATIO = 1_100


class _Array(NamedTuple):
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


def open_npz(path: Path) -> Source:
    with _archive(path) as archive:
        keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    roles = assign_roles(keys, str(path))
    for role in ("frames", "actions"):
        if role not in roles:
            found = ", ".join(map(repr, keys)) or "none"
            raise ValueError(f"{path} has no array named {role!r}; its arrays are: {found}")
    frames_key = roles.pop("frames")
    # A replay buffer keeps each episode's last frame in a second array.
    is_replay_buffer = roles.pop("next_frames", None) is not None

    with _open_array(path, frames_key) as frames:
        shape = frames.shape
    if len(shape) < 3:
        raise ValueError(f"{frames_key!r} in {path} has shape {shape}; frames need (N, H, W)")
    check_frame_shape(shape[1:], f"each frame in {path}")
    columns = {}
    for role, key in roles.items():
        with _open_array(path, key) as array:
            columns[role] = array.read(array.shape)

    def read() -> Iterator[NDArray[Any]]:
        with _open_array(path, frames_key) as frames:
            if frames.fortran_order:
                yield from frames.read(shape)
            else:
                yield from (frames.read(shape[1:]) for _ in range(shape[0]))

    return make_source(read, shape[0], columns, str(path), keeps_last_frames=not is_replay_buffer)


def write_npz(steps: Iterator[Step], count: int, path: Path, *, force: bool) -> None:
    """`count` is the number of steps, starts included."""
    first = next(steps)
    actions = np.zeros((count, *np.shape(first.action)), np.asarray(first.action).dtype)
    rewards, terminated, starts = np.zeros(count), np.zeros(count, bool), np.zeros(count, bool)
    header = {"descr": "|u1", "fortran_order": False, "shape": (count, *first.frame.shape)}
    with (
        write_then_rename(path, force=force) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        with archive.open("frames.npy", "w", force_zip64=True) as member:
            npy.write_array_header_1_0(member, header)
            for index, step in enumerate(itertools.chain([first], steps)):
                member.write(step.frame.tobytes())
                starts[index] = step.start
                if not step.start:
                    row = index - 1
                    actions[row], rewards[row] = step.action, step.reward
                    terminated[row] = step.terminated
        columns = {
            "actions": actions,
            "rewards": rewards,
            "terminated": terminated,
            "starts": starts,
        }
        for key, column in columns.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                np.save(member, column, allow_pickle=False)


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"{path} is truncated or damaged ({error})") from error


@contextmanager
def _open_array(path: Path, key: str) -> Iterator[_Array]:
    with _archive(path) as archive, archive.open(f"{key}.npy") as stream:
        array = _Array(*_read_header(stream, f"{key!r} in {path}"), stream)
        if array.dtype.hasobject:
            raise ValueError(
                f"{key!r} in {path} holds pickled Python objects, which are never opened. "
                "Save it as one numeric array."
            )
        info = archive.getinfo(f"{key}.npy")
        held = min(info.file_size, _MAX_DEFLATE_RATIO * path.stat().st_size)
        claimed = math.prod(array.shape) * array.dtype.itemsize
        if claimed > held or min(array.shape, default=0) < 0:
            raise ValueError(
                f"{key!r} in {path} claims shape {array.shape}, which is {claimed:,} bytes, "
                f"but holds at most {held:,}"
            )
        yield array


def _read_header(stream: IO[bytes], name: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        major, _ = npy.read_magic(stream)
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        return read(stream)
    except (ValueError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError(f"{name} has a damaged header ({error})") from error
