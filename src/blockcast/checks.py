"""Checks on arguments, shared so that every error reads the same way."""

import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import bitmath
import numpy as np
from numpy.typing import NDArray

MAX_SEED = 2**63 - 1
MIN_MEMORY = 10**6
MAX_MEMORY = 64 * 2**30


def scalar(value: Any) -> Any:
    """What an array or tensor of one element holds. Any other value is returned as it is."""
    is_single = hasattr(value, "item") and math.prod(getattr(value, "shape", (0,))) == 1
    return value.item() if is_single else value


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int. Numpy integers pass; floats and bools do not."""
    if type(value) is int and most is not None and least <= value <= most:  # every step asks
        return value
    value = scalar(value)
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if number < least or (most is not None and number > most):
        allowed = f"at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise ValueError(f"{name} must be {allowed}, not {number:,}")
    return number


class NotANumberError(TypeError, ValueError):
    """Callers may catch it as either."""


def real_number(
    name: str, value: Any, least: float = -math.inf, most: float = math.inf, what: str = "a number"
) -> float:
    """`value` as a float. Bools pass, as 0 and 1. NaN passes only where there are no bounds."""
    value = scalar(value)
    bounded = (least, most) != (-math.inf, math.inf)
    is_real = isinstance(value, float | int | Real)
    if is_real and (not bounded or least <= value <= most):
        return float(value)
    allowed = f"{what} from {least:g} to {most:g}" if bounded else what
    raise (ValueError if is_real else NotANumberError)(f"{name} must be {allowed}, not {value!r}")


def check_bounds(config: Any, least: float, most: float, *names: str) -> None:
    for name in names:
        real_number(name, getattr(config, name), least, most)


def check_lengths(config: Any, most: int, *names: str) -> None:
    for name in names:
        check_room(f"entries in {name}", len(getattr(config, name)), most)


def check_room(what: str, needed: int, room: int) -> None:
    """Kernels pack numbers into fields and tables without looking, so models check once."""
    if needed > room:
        raise ValueError(f"this model needs {needed:,} {what}, and the limit is {room:,}")


def whole_numbers(name: str, values: Any, limit: int) -> NDArray[np.int64]:
    """A sequence of integers from 0 to `limit` − 1, or bytes, as a fresh array."""
    is_bytes = isinstance(values, bytes | bytearray)
    array = np.frombuffer(values, np.uint8) if is_bytes else np.asarray(values)
    if array.ndim != 1 or (array.dtype.kind not in "iu" and array.size):
        found = f"{array.dtype} of shape {array.shape}"
        raise TypeError(f"{name} must be bytes or a flat sequence of integers, not {found}")
    for extreme in (array.min(), array.max()) if array.size else ():
        whole_number(f"each of the {name}", extreme, 0, limit - 1)
    return array.astype(np.int64)


def memory_budget(memory: int | str) -> int:
    budget = byte_count("memory", memory)
    if not MIN_MEMORY <= budget <= MAX_MEMORY:
        raise ValueError(f"memory must be from '1MB' to '64GiB', not {memory!r}")
    return budget


@contextmanager
def reserving(
    memory: int | str, advice: str = "lower it with --memory (memory=)"
) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise MemoryError(f"this machine cannot reserve a budget of {memory!r}; {advice}") from None


def byte_count(name: str, size: int | str) -> int:
    """A size given in bytes or as text: "2GB" is 2 × 10⁹ bytes, and "2GiB" is 2 × 2³⁰."""
    if not isinstance(size, str):
        return whole_number(name, size, 0)
    text = size.strip().replace("b", "B")  # bytes, never bits
    try:
        return int(bitmath.parse_string(text, strict=False, system=bitmath.SI).bytes)
    except (ValueError, OverflowError):
        raise ValueError(f"{name} must be a size such as '500MB' or '2GB', not {size!r}") from None


def check_frame_shape(frame_shape: Sequence[int], max_side: int) -> tuple[int, ...]:
    if (
        np.ndim(frame_shape) != 1
        or tuple(frame_shape[2:]) not in ((), (1,), (3,))
        or len(frame_shape) < 2
    ):
        raise ValueError(
            f"frame_shape must be (H, W), (H, W, 1) or (H, W, 3), not {frame_shape!r}. "
            "Pass single frames, channels last: the model keeps its own history."
        )
    return tuple(
        whole_number("each side of frame_shape", side, 1, max_side) for side in frame_shape
    )


def check_frame(frame: Any, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    if isinstance(frame, tuple):
        raise TypeError("frame must be an array, not a tuple; env.reset() gives (frame, info)")
    pixels = np.asarray(frame)
    if pixels.dtype != np.uint8:
        raise TypeError(f"frame must have dtype uint8, not {pixels.dtype}")
    if pixels.shape != shape:
        raise ValueError(f"frame must have shape {shape}, not {pixels.shape}")
    return pixels
