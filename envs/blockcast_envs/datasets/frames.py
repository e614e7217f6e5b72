"""Users' frames as uint8 arrays of shape (H, W) or (H, W, 3), exactly or not at all."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_SIDE = 2048
_CHANNEL_COUNTS = (3, 4)
_STACK_PROBE = 200  # frames looked at to tell three stacked grey frames from RGB
_ONE_FRAME = "Give one frame a step: the model keeps its own history."

Frame = NDArray[np.uint8]
FrameReader = Callable[[], Iterator[NDArray[Any]]]  # each call starts from the first frame


def tidy_frames(
    read: FrameReader, name: str, is_uniform: bool
) -> tuple[tuple[int, ...], Iterator[Frame]]:
    """The frames' shape, and the frames. Colour frames that are all grey count as grey.

    Those that are `is_uniform` all have the first one's channels, so need not be searched for more.
    """

    def tidied() -> Iterator[Frame]:
        size = None
        for index, raw in enumerate(read()):
            frame = tidy_frame(raw, f"frame {index:,} of {name}")
            size = size or frame.shape[:2]
            if frame.shape[:2] != size:
                raise ValueError(
                    f"frame {index:,} of {name} is {frame.shape[:2]}, but the first is {size}"
                )
            yield frame

    size = next(tidied()).shape[:2]
    if (is_uniform and next(tidied()).ndim == 2) or all(map(_is_grey, tidied())):
        return size, (frame if frame.ndim == 2 else frame[..., 0] for frame in tidied())
    if _is_stack(itertools.islice(tidied(), _STACK_PROBE)):
        raise ValueError(f"{name} holds stacks of 3 grey frames, not RGB. {_ONE_FRAME}")
    return (*size, 3), (np.dstack([f] * 3) if f.ndim == 2 else f for f in tidied())


def check_frame_shape(shape: tuple[int, ...], name: str) -> None:
    """Refuse, from its shape alone, what cannot be one frame."""
    shape = _without_unit_axes(shape)
    if len(shape) < 2 or 0 in shape:
        raise ValueError(f"{name} has shape {shape}, which is not an image")
    if len(shape) > 3 or (len(shape) == 3 and _channel_axis(shape) is None):
        raise ValueError(f"{name} has shape {shape}, like several stacked frames. {_ONE_FRAME}")
    if max(shape) > MAX_SIDE:
        raise ValueError(f"{name} has shape {shape}, past the limit of {MAX_SIDE:,} pixels a side")


def _without_unit_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    while len(shape) > 2 and 1 in (shape[0], shape[-1]):
        shape = shape[:-1] if shape[-1] == 1 else shape[1:]
    return shape


def _channel_axis(shape: tuple[int, ...]) -> int | None:
    return next((axis for axis in (2, 0) if shape[axis] in _CHANNEL_COUNTS), None)


def tidy_frame(raw: NDArray[Any], name: str) -> Frame:
    check_frame_shape(raw.shape, name)
    frame = _as_bytes(raw.reshape(_without_unit_axes(raw.shape)), name)
    if frame.ndim == 3 and _channel_axis(frame.shape) == 0:
        frame = np.moveaxis(frame, 0, 2)
    if frame.shape[2:] == (4,):
        if not (frame[..., 3] == 255).all():
            raise ValueError(
                f"{name} has 4 channels and the last is not opaque, so it is either transparent "
                f"or 4 stacked frames. {_ONE_FRAME}"
            )
        frame = frame[..., :3]
    return frame


def _as_bytes(raw: NDArray[Any], name: str) -> Frame:
    if raw.dtype == np.uint8:
        return raw
    if raw.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {raw.dtype} values, not pixels")
    low, high = raw.min(), raw.max()
    if not 0 <= low <= high <= 255:
        raise ValueError(f"{name} has values from {low} to {high}; pixels must be from 0 to 255")
    frame = raw.astype(np.uint8)
    if raw.dtype.kind == "f" and (frame != raw).any():
        kind = "floats from 0 to 1" if high <= 1 else "fractional values"
        raise ValueError(
            f"{name} holds {kind}. The model needs the exact pixels, as integers from 0 to 255."
        )
    return frame


def _is_grey(frame: Frame) -> bool:
    return frame.ndim == 2 or all(np.array_equal(frame[..., 0], frame[..., c]) for c in (1, 2))


def _is_stack(frames: Iterable[Frame]) -> bool:
    """In a stack, each step moves the channels along by one. Episode starts break the pattern."""
    shifted = changed = 0
    for before, after in itertools.pairwise(frames):
        if before.ndim == after.ndim == 3 and not np.array_equal(before, after):
            changed += 1
            shifted += np.array_equal(before[..., 1:], after[..., :2]) or np.array_equal(
                before[..., :2], after[..., 1:]
            )
    return 2 * shifted > changed
