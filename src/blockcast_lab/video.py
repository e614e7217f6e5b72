"""Writing RGB frames as a video."""

import contextlib
import errno
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
from numpy.typing import NDArray
from PIL import Image

from blockcast.storage.files import check_destination, draft_of
from blockcast_lab.terminal import notice

FRAMES_PER_SECOND = 15  # real time, at four emulated frames a step
MAX_GIF_FRAMES = 2000  # Pillow holds them all in memory
_CODECS = {".mp4": "mp4v", ".webm": "VP90"}  # OpenCV's wheels cannot write H.264
_ZOOM = 2  # these codecs keep colour at half resolution

AddFrame = Callable[[NDArray[Any]], None]


def check_video(path: Path, force: bool) -> None:
    if path.suffix.lower() not in (*_CODECS, ".gif"):
        raise ValueError(f"a video's name must end in .mp4, .webm or .gif, but {path} does not")
    check_destination(path, force=force)


@contextlib.contextmanager
def video_writer(path: Path) -> Iterator[AddFrame]:
    """The file appears when the block ends well. Give it one frame at least."""
    suffix = path.suffix.lower()
    write = _write_gif if suffix == ".gif" else _write_film
    with draft_of(path, suffix) as draft, write(draft) as add:
        yield add


@contextlib.contextmanager
def _write_gif(path: Path) -> Iterator[AddFrame]:
    images: list[Image.Image] = []
    dropped = 0

    def add(frame: NDArray[Any]) -> None:
        nonlocal dropped
        if len(images) < MAX_GIF_FRAMES:
            images.append(Image.fromarray(frame).quantize(dither=Image.Dither.NONE))
        else:
            dropped += 1

    yield add
    duration = round(1000 / FRAMES_PER_SECOND, -1)
    images[0].save(path, save_all=True, append_images=images[1:], duration=duration, loop=0)
    if dropped:
        notice(
            f"A GIF holds the first {MAX_GIF_FRAMES:,} frames. Use .mp4 for the other {dropped:,}."
        )


@contextlib.contextmanager
def _write_film(path: Path) -> Iterator[AddFrame]:
    writer, written = cv2.VideoWriter(), 0

    def add(frame: NDArray[Any]) -> None:
        nonlocal written
        written += 1
        picture = frame[..., ::-1].repeat(_ZOOM, axis=0).repeat(_ZOOM, axis=1)
        if not writer.isOpened():
            codec = cv2.VideoWriter.fourcc(*_CODECS[path.suffix])
            writer.open(str(path), codec, FRAMES_PER_SECOND, picture.shape[1::-1])
            if not writer.isOpened():
                raise ValueError(f"this build of OpenCV cannot write {path.suffix}; use .gif")
        writer.write(picture)

    try:
        yield add
    finally:
        writer.release()
    # OpenCV raises nothing when the disk is full.
    if _count_frames(path) != written:
        raise OSError(errno.ENOSPC, "the video does not read back whole; is the disk full?")


def _count_frames(path: Path) -> int:
    reader, count = cv2.VideoCapture(str(path)), 0
    while reader.grab():
        count += 1
    reader.release()
    return count
