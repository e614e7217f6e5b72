"""Plain `.npz` and `.npy` files, read and written a frame at a time. Nothing is ever unpickled."""

import contextlib
import dataclasses
import functools
import itertools
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from blockcast.storage.files import PathLike, write_then_rename
from blockcast_envs.datasets.arrays import NAMES_KEY, open_arrays
from blockcast_envs.datasets.dreamer import Chunk, chunk_length
from blockcast_envs.datasets.layouts import Layout
from blockcast_envs.datasets.stored_arrays import NamedArrays, Part, StoredArray, read_header
from blockcast_envs.provenance import sound_conditions
from blockcast_envs.steps import UNKNOWN_LIVES, About, Source, Step, about_of, stored_lives

MAX_DEFLATE_RATIO = 1_100


def open_npz(path: Path, layout: Layout | None = None) -> Source:
    part = Part(functools.partial(_open_array, path), chunk_length(path))
    about = _exported_about(path)
    source = open_arrays(NamedArrays(str(path), _keys(path), part), layout)
    return dataclasses.replace(source, about=about | source.about)


def open_chunks(chain: list[Chunk], layout: Layout | None) -> Source:
    parts = [Part(functools.partial(_open_array, each.path), each.length) for each in chain]
    keys = _keys(chain[0].path)
    for chunk in chain[1:]:
        if set(_keys(chunk.path)) != set(keys):
            raise ValueError(f"{chunk.path} and {chain[0].path} differ in their arrays")
    return open_arrays(NamedArrays(str(chain[0].path), keys, *parts), layout)


def open_npy_folder(folder: Path, layout: Layout | None) -> Source:
    """Each file is the array of its name."""

    @contextmanager
    def open_array(key: str) -> Iterator[StoredArray]:
        file = folder / f"{key}.npy"
        try:
            with file.open("rb") as stream:
                yield read_header(stream, str(file), file.stat().st_size)
        except EOFError as error:
            raise ValueError(f"{file} is truncated or damaged ({error})") from error

    return open_arrays(NamedArrays(str(folder), npy_keys(folder), Part(open_array)), layout)


def npy_keys(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.npy") if not path.name.startswith("."))


def _keys(path: Path) -> list[str]:
    with _archive(path) as archive:
        names = archive.namelist()
    if any(name.endswith("/data.pkl") for name in names):
        raise ValueError(
            f"{path} is a PyTorch file, which holds a pickle and is never opened. If you trust it, "
            "convert it: np.savez('data.npz', **{key: value.numpy() for key, value in "
            "torch.load(path).items() if torch.is_tensor(value)})"
        )
    return [name.removesuffix(".npy") for name in names if name.endswith(".npy")]


def _exported_about(path: Path) -> About:
    with _archive(path) as archive, contextlib.suppress(ValueError, TypeError, RecursionError):
        return sound_conditions(dict(json.loads(archive.comment)))
    return {}


def write_npz(steps: Iterator[Step], count: int, path: PathLike) -> None:
    """`count` is the number of steps, starts included."""
    first = next(steps)
    actions = np.zeros((count, *np.shape(first.action)), np.asarray(first.action).dtype)
    rewards, (terminated, truncated, starts) = np.zeros(count), np.zeros((3, count), bool)
    about, lives = sound_conditions(about_of(first)), np.zeros(count, np.int16)
    header = {"descr": "|u1", "fortran_order": False, "shape": (count, *first.frame.shape)}
    with (
        write_then_rename(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        with archive.open("frames.npy", "w", force_zip64=True) as member:
            npy.write_array_header_1_0(member, header)
            for index, step in enumerate(itertools.chain([first], steps)):
                member.write(step.frame.tobytes())
                starts[index], lives[index] = step.start, stored_lives(step)
                if not step.start:
                    row = index - 1
                    actions[row], rewards[row] = step.action, step.reward
                    terminated[row], truncated[row] = step.terminated, step.truncated
        columns = {
            "actions": actions,
            "rewards": rewards,
            "terminated": terminated,
            "truncated": truncated,
            "starts": starts,
        }
        if (lives != UNKNOWN_LIVES).any():
            columns["lives"] = lives
        if NAMES_KEY in about:
            columns[NAMES_KEY] = np.array(about.pop(NAMES_KEY))
        archive.comment = json.dumps(about).encode()  # where numpy's readers do not meet it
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
def _open_array(path: Path, key: str) -> Iterator[StoredArray]:
    with _archive(path) as archive, archive.open(f"{key}.npy") as stream:
        held = min(archive.getinfo(f"{key}.npy").file_size, MAX_DEFLATE_RATIO * path.stat().st_size)
        yield read_header(stream, f"{key!r} in {path}", held)
