"""Writing RGB frames as a video."""

import contextlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from PIL import Image

from blockcast.storage.files import Destination, PathLike, draft_of
from blockcast_lab.process.terminal import notice

FRAMES_PER_SECOND = 15  # real time, at four emulated frames a step
MAX_GIF_FRAMES = 2000  # Pillow holds them all in memory
_CODECS = {".mp4": "libx264", ".webm": "libvpx-vp9"}
_QUALITY = {"crf": "18"}  # high enough that a ball of two pixels stays sharp
_ZOOM = 2  # these codecs keep colour at half resolution

AddFrame = Callable[[NDArray[Any]], None]


def video_destination(path: Path, force: bool) -> Destination:
    if path.suffix.lower() not in (*_CODECS, ".gif"):
        raise ValueError(f"a video's name must end in .mp4, .webm or .gif, but {path} does not")
    return Destination(path, force=force)


@contextlib.contextmanager
def video_writer(path: PathLike) -> Iterator[AddFrame]:
    """The file appears when the block ends well. Give it one frame at least."""
    suffix = Path(path).suffix.lower()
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
    import av  # slow to import

    # It is written at the end, by Python, whose errors say what went wrong.
    with av.open(film := io.BytesIO(), "w", format=path.suffix[1:]) as container:
        stream = container.add_stream(_CODECS[path.suffix], FRAMES_PER_SECOND, _QUALITY)
        assert isinstance(stream, av.VideoStream)
        stream.pix_fmt = "yuv420p"  # the one that every browser plays

        def add(frame: NDArray[Any]) -> None:
            picture = frame.repeat(_ZOOM, axis=0).repeat(_ZOOM, axis=1)
            if not stream.codec_context.is_open:
                stream.height, stream.width = picture.shape[:2]
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))

        yield add
        container.mux(stream.encode())
    path.write_bytes(film.getbuffer())
