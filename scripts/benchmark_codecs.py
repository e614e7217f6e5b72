"""Lossless video codecs on random play: the other way to get a code length for frames. Prints CSV.

Palette indices are coded as they are, with one key frame and one thread. Each stream is decoded
again and compared. Speed is the encoder's, over the emulator's.
"""

import argparse
import io
import time
from typing import Any

import av
import numpy as np

from blockcast.kernels.compiled import Array
from blockcast_lab.measuring.sources import game_source
from blockcast_lab.published.losses import WINDOW

_KEY_FRAME_GAP = 1 << 20
CODECS = {  # each one's pixel format and options
    "zmbv": ("pal8", {"keyint_min": str(_KEY_FRAME_GAP)}),
    "libx264": ("gray", {"qp": "0", "preset": "veryslow"}),
    "libx265": ("gray", {"x265-params": "lossless=1:pools=none:log-level=none"}),
    "libvpx-vp9": ("yuv420p", {"lossless": "1", "tune-content": "screen"}),
    "ffv1": ("gray", {"context": "1", "coder": "range_tab"}),
}


def as_picture(frame: Array, pixel_format: str) -> av.VideoFrame:
    """The frame is its first plane, and any others are blank."""
    picture = av.VideoFrame(frame.shape[1], frame.shape[0], pixel_format)
    for plane in picture.planes:
        plane.update(bytes(plane.buffer_size))
    first_plane(picture)[:] = frame
    return picture


def first_plane(picture: av.VideoFrame) -> Array:
    plane: Any = picture.planes[0]  # whose stubs do not show that it is a buffer
    return np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width]


def encode(frames: list[Array], codec: str) -> tuple[int, float]:
    """The bytes of its packets, and the seconds that they took."""
    pixel_format, options = CODECS[codec]
    pictures = [as_picture(frame, pixel_format) for frame in frames]
    with av.open(
        file := io.BytesIO(), "w", format="avi" if codec == "zmbv" else "matroska"
    ) as video:
        stream = video.add_stream(codec, options=options)
        assert isinstance(stream, av.VideoStream)
        stream.height, stream.width = frames[0].shape
        stream.pix_fmt, stream.thread_count = pixel_format, 1
        stream.codec_context.gop_size = _KEY_FRAME_GAP
        began, size = time.perf_counter(), 0
        for picture in [*pictures, None]:
            packets = stream.encode(picture)
            size += sum(packet.size for packet in packets)
            video.mux(packets)
        seconds = time.perf_counter() - began
    with av.open(io.BytesIO(file.getvalue()), "r") as video:
        for frame, decoded in zip(frames, video.decode(video=0), strict=True):
            if not np.array_equal(frame, first_plane(decoded)):
                raise ValueError(f"{codec} did not give its frames back")
    return size, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=["pong", "seaquest", "enduro"])
    parser.add_argument("--steps", type=int, default=WINDOW)
    options = parser.parse_args()
    print("game,codec,bits_per_frame,speed_ratio")
    for game in options.games:
        steps = game_source(game, options.steps).steps
        frames, began = [next(steps).frame], time.perf_counter()
        frames += [step.frame for step in steps]
        emulator_seconds = time.perf_counter() - began
        for codec in CODECS:
            size, seconds = encode(frames, codec)
            print(f"{game},{codec},{8 * size / len(frames):.0f},{emulator_seconds / seconds:.2f}")


if __name__ == "__main__":
    main()
