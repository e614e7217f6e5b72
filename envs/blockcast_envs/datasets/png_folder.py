"""A folder of PNG frames, with an optional table of actions."""

import dataclasses
import itertools
import re
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast_envs.datasets.action_table import (
    check_no_table_is_missed,
    find_action_table,
    read_action_table,
)
from blockcast_envs.datasets.columns import make_source
from blockcast_envs.datasets.frames import check_frame_shape
from blockcast_envs.datasets.layouts import GUESSED, Layout
from blockcast_envs.datasets.numbering import find_breaks, numbers_in
from blockcast_envs.steps import Source

_PNG_START = struct.Struct(">8s8xII")
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_LOSSY = "JPEG is lossy, and turns a few colours into thousands. Save the frames as PNG."


def open_png_folder(folder: Path, layout: Layout | None = None) -> Source:
    files = [path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~"]
    paths = _frame_paths(files, folder)
    breaks, missing = find_breaks(paths)
    outside = [path for path in places_of_table(folder) if path.is_file()]
    table = find_action_table(files, folder) or find_action_table(outside, folder)
    if table is None:
        check_no_table_is_missed(files, len(paths))
        warnings.warn(
            f"{folder} has no table of actions, such as actions.csv, so every action is taken as 0",
            stacklevel=2,
        )
    columns, own = ({}, GUESSED) if table is None else read_action_table(table, paths, missing)
    stride = _pictures_a_step(paths, len(columns.get("actions", paths)))
    if stride > 1 and breaks[1:].any():
        raise ValueError(
            f"{folder} has {stride} pictures for each action, but their numbering breaks at "
            f"{paths[1 + breaks[1:].argmax()].name}; give each unbroken run a folder of its own"
        )
    if stride > 1:
        warnings.warn(
            f"{folder} has {stride} pictures for each action, as ALE records them, so action k is "
            f"taken to lead from picture {stride}k to picture {stride}k + {stride}",
            stacklevel=2,
        )
    kept, columns["breaks"] = paths[::stride], breaks[::stride]

    def read() -> Iterator[NDArray[Any]]:
        return map(_read_png, kept)

    layout = (layout or own)._replace(has_ale_codes=own.has_ale_codes)
    source = make_source(read, len(kept), columns, str(folder), layout, is_uniform=False)
    return dataclasses.replace(source, rows=itertools.count(0, stride))


def _pictures_a_step(paths: list[Path], actions: int) -> int:
    """ALE saves each emulated frame, at twice its width, under a number of six digits."""
    stride, spare = divmod(len(paths), actions) if actions > 1 else (1, 0)
    if stride < 2 or spare > 1:
        return 1
    last = _read_png(paths[-1])
    is_doubled = np.array_equal(last[:, ::2], last[:, 1::2])
    return stride if is_doubled or re.fullmatch(r"\d{6}", paths[0].stem) else 1


def places_of_table(folder: Path) -> list[Path]:
    """Atari-HEAD keeps it beside the folder, and Atari Grand Challenge under `trajectories`."""
    folder, name = folder.resolve(), f"{folder.resolve().name}.txt"
    places = [folder.parent / name]
    if folder.parent.parent.name == "screens":
        places.append(folder.parents[2] / "trajectories" / folder.parent.name / name)
    return places


def _frame_paths(files: list[Path], folder: Path) -> list[Path]:
    """The PNG files whose names differ only in their numbers, in numerical order."""
    series: dict[str, list[Path]] = {}
    for path in files:
        if path.suffix.lower() == ".png":
            series.setdefault(re.sub(r"\d+", "#", path.stem.lower()), []).append(path)
    ranked = sorted(series.values(), key=len, reverse=True)
    if not ranked or len(ranked[0]) < 2:
        if any(path.suffix.lower() in (".jpg", ".jpeg") for path in files):
            raise ValueError(f"{folder} holds JPEG frames. {_LOSSY}")
        raise ValueError(f"{folder} has no numbered PNG frames, such as frame1.png and frame2.png")
    paths, strays = sorted(ranked[0], key=numbers_in), sorted(itertools.chain(*ranked[1:]))
    if strays and 2 * len(ranked[1]) > len(paths):
        raise ValueError(
            f"{folder} holds more than one series of images, such as {paths[0].name} and "
            f"{min(ranked[1]).name}; keep one"
        )
    if strays:
        warnings.warn(
            f"ignoring {len(strays)} PNG file(s) named unlike the frames, such as {strays[0].name}",
            stacklevel=2,
        )
    return paths


def _read_png(path: Path) -> NDArray[Any]:
    import cv2  # slow to import, and needed only here

    data = path.read_bytes()
    if data.startswith(b"\xff\xd8"):
        raise ValueError(f"{path} is really a JPEG file. {_LOSSY}")
    if len(data) < _PNG_START.size or not data.startswith(_PNG_SIGNATURE):
        raise ValueError(f"{path} is not a PNG image")
    _, width, height = _PNG_START.unpack_from(data)
    check_frame_shape((height, width), str(path))
    image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if image is None:
        raise ValueError(f"{path} is truncated or damaged")
    if image.dtype == np.uint16 and image.max() > 255 and not (image % 257).any():
        image = image // 257  # 8-bit values stretched to 16
    if image.ndim == 3:
        image[..., [0, 2]] = image[..., [2, 0]]  # OpenCV has blue first
    return image
