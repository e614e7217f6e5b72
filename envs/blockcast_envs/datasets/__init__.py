"""Frames stored in any of the supported ways, as one kind of source."""

import dataclasses
import hashlib
import itertools
import os
import re
from pathlib import Path

from blockcast.checks import whole_number
from blockcast.storage.files import PathLike
from blockcast_envs.datasets.columns import MAX_ACTIONS, role_of
from blockcast_envs.datasets.dqn_replay import is_replay_log, open_replay_log
from blockcast_envs.datasets.dreamer import chain_chunks, chunk_length
from blockcast_envs.datasets.layouts import Layout, layout_named
from blockcast_envs.datasets.minari_io import is_minari_folder, open_minari
from blockcast_envs.datasets.npz import npy_keys, open_chunks, open_npy_folder, open_npz
from blockcast_envs.datasets.png_folder import open_png_folder, places_of_table
from blockcast_envs.provenance import shared_conditions
from blockcast_envs.recording.layout import SIGNATURE
from blockcast_envs.recording.reader import Recording
from blockcast_envs.steps import Source, label_all, with_rows


def open_dataset(
    path: PathLike, *, layout: str | None = None, num_actions: int | None = None
) -> Source:
    """Stored steps of any supported kind, to be read once from the result's `steps`.

    Args:
        layout: of arrays or tables, where their keys do not give it away.
        num_actions: where the data does not state it, and may not use them all.
    """
    source = _open(Path(path), None if layout is None else layout_named(layout))
    if layout is not None and not source.layout.startswith(layout):
        raise ValueError(f"{path} states its own layout, so none can be chosen")
    count = source.num_actions
    if num_actions is not None:
        count = whole_number("num_actions", num_actions, count, MAX_ACTIONS)
    steps = label_all(source.steps, source.about | {"num_actions": count})
    return dataclasses.replace(source, steps=steps, num_actions=count)


def digest_of(data: PathLike) -> str:
    """Of the names and the content of all the files that reading the data may open."""
    path, digest = Path(data), hashlib.sha256()
    if is_replay_log(path):
        files = list(path.parent.glob("*.gz"))
    elif path.is_dir():
        files = [*path.rglob("*"), *places_of_table(path)]
    else:
        files = list(path.parent.iterdir()) if _is_in_minari(path) else [path]
    for file in sorted(filter(Path.is_file, files)):
        with file.open("rb") as stream:
            content = hashlib.file_digest(stream, "sha256").digest()
        digest.update(os.fsencode(os.path.relpath(file, path)) + content)
    return digest.hexdigest()


def is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def _is_in_minari(file: Path) -> bool:
    return is_minari_folder(file.parent) and file.suffix in (".hdf5", ".json")


def _open(path: Path, layout: Layout | None) -> Source:
    """Files are told apart by their content, not their name."""
    if path.is_dir():
        if is_minari_folder(path):
            return dataclasses.replace(open_minari(path), layout="Minari")
        return _open_folder(path, layout)
    if not path.is_file():
        raise ValueError(f"{path} is not an ordinary file; pipes and devices cannot be read")
    with path.open("rb") as file:
        start = file.read(len(SIGNATURE))
    if start == SIGNATURE:
        return _open_recording(path)
    if start.startswith(b"PK"):
        return open_npz(path, layout)
    if is_replay_log(path):
        return open_replay_log(path, layout)
    if _is_in_minari(path):
        return _open(path.parent, layout)
    hint = ""
    if start.startswith(b"\x93NUMPY"):
        hint = " It is a single array: save it with np.savez(path, frames=..., actions=...)."
    elif start.startswith(b"\x80"):
        hint = " It looks like a pickle, which is never opened."
    elif start.startswith(b"\x89PNG"):
        hint = " It is one image: give the folder that holds the frames."
    elif start.startswith((b"GIF8", b"RIFF", b"\x1aE\xdf\xa3")) or start[4:8] == b"ftyp":
        hint = " It is a video, which may be lossy and has no actions: save the frames as PNG."
    raise ValueError(f"{path} is not a recording or an .npz file.{hint}")


def _open_folder(folder: Path, layout: Layout | None) -> Source:
    paths = _episode_paths(folder)
    if not paths:
        is_arrays = _has_arrays(folder) and not _has_pictures(folder)
        return (open_npy_folder if is_arrays else open_png_folder)(folder, layout)
    parts = {chain[0].path: open_chunks(chain, layout) for chain in chain_chunks(paths)}
    for path in (path for path in paths if chunk_length(path) is None):
        is_one_of_many = is_replay_log(path) and len(paths) > 1
        parts[path] = (
            open_replay_log(path, layout, False) if is_one_of_many else _open(path, layout)
        )
    if not parts:
        raise ValueError(f"{folder} holds no frames")
    return _chain(parts)


def _has_pictures(path: Path) -> bool:
    return path.is_dir() and sum(file.suffix.lower() == ".png" for file in path.iterdir()) > 1


def _has_arrays(path: Path) -> bool:
    return path.is_dir() and "frames" in map(role_of, npy_keys(path))


def _is_episode(path: Path) -> bool:
    kinds = is_replay_log, _has_pictures, _has_arrays, is_recording
    return path.suffix == ".npz" or any(is_kind(path) for is_kind in kinds)


def _episode_paths(folder: Path) -> list[Path]:
    """Nothing, if the folder has frames of its own."""
    if _has_pictures(folder) or _has_arrays(folder):
        return []
    inside = [path for path in folder.iterdir() if not path.name.startswith(".")]
    parts = filter(_is_episode, inside)
    return sorted(parts, key=lambda part: (tuple(map(int, re.findall(r"\d+", part.name))), part))


def _chain(sources: dict[Path, Source]) -> Source:
    paths, parts = list(sources), list(sources.values())
    names = [part.layout.partition(":")[0] for part in parts]
    for path, part, name in zip(paths, parts, names, strict=True):
        if (part.frame_shape, name) != (parts[0].frame_shape, names[0]):
            raise ValueError(f"{path} and {paths[0]} differ in their frames' shape or their layout")
    is_counted = all(part.is_counted for part in parts)
    numbered = (zip(label_all(part.steps, {}), part.rows, strict=False) for part in parts)
    return dataclasses.replace(
        with_rows(parts[0], itertools.chain.from_iterable(numbered)),
        about=shared_conditions({str(path): part.about for path, part in sources.items()}),
        is_complete=all(part.is_complete for part in parts),
        is_counted=is_counted,
        num_actions=max(part.num_actions for part in parts),
        transitions=sum(part.transitions for part in parts),
        episodes=sum(part.episodes or 0 for part in parts) if is_counted else None,
    )


def _open_recording(path: Path) -> Source:
    recording = Recording(path)
    actions = recording.actions
    if actions is None:
        raise ValueError(
            f"{path} has continuous or compound actions; the model needs discrete ones"
        )
    steps = (
        step if step.start else step._replace(action=step.action - actions.start)
        for step in recording
    )
    return Source(
        frame_shape=recording.frame_shape,
        num_actions=len(actions),
        transitions=recording.transitions,
        steps=steps if actions.start else iter(recording),
        about=recording.about,
        is_complete=recording.complete,
        layout="recording",
        episodes=len(recording) - recording.transitions,
    )
