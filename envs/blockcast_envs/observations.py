"""Turning an env's observations into the single frames that pseudo-counts are kept for."""

import math
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from blockcast_envs.colours import could_be_indices, guess_is_indices
from blockcast_envs.provenance import known_form
from blockcast_envs.rendering import Frame

_MOST_CHANNELS = 4  # a longer last axis is a frame's width, unless it is a board's
_BOARD_SIDE, _BOARD_VALUES = 28, 32  # an image that is smaller and darker holds symbols
_MOSAIC_SIDE = 84  # the most that pseudo-counts keep without shrinking
_DIGIT_BITS = 3  # they keep 8 grey levels

AnyEnv = gymnasium.Env[Any, Any] | VectorEnv


class FrameReader:
    """Of a stack it takes the newest frame. It lays a board's cells out as pixels, to keep all."""

    def __init__(self, env: AnyEnv, space: Any, first: NDArray[Any], shape: object) -> None:
        """`shape` is that of the frames that a given model counts, or None."""
        self._low, self._high = float(space.low.min()), float(space.high.max())
        self._is_stack = _ask(env, "stack_size") is not None or hasattr(env.unwrapped, "grayscale")
        self._digits = 0
        image = first[-1] if first.ndim == 4 else first
        has_planes = image.ndim == 3 and image.shape[2] not in (1, 3)
        is_small = max(image.shape[:2]) <= _BOARD_SIDE
        is_symbolic = image.dtype.kind in "biu" and 0 <= self._low <= self._high <= 255
        is_dark = is_symbolic and (self._high < _BOARD_VALUES or 0 < image.max() < _BOARD_VALUES)
        if (
            is_small
            and (is_dark or (has_planes and image.shape[2] <= _BOARD_SIDE))
            and shape != self(first).shape
        ):
            self._digits = -(-int(self._high).bit_length() // _DIGIT_BITS) if is_symbolic else 1
            self._is_symbolic = is_symbolic
        is_deep = has_planes and image.shape[0] == image.shape[1] > image.shape[2] > _MOST_CHANNELS
        if image.size * self._digits > _MOSAIC_SIDE**2 or (is_deep and not self._digits):
            raise ValueError(
                f"a novelty bonus cannot count observations of shape {first.shape} whole. Draw "
                "each as one grey or RGB image first, with gymnasium.wrappers.TransformObservation."
            )

    @property
    def is_board(self) -> bool:
        return self._digits > 0

    def __call__(self, observation: NDArray[Any]) -> Frame:
        image = observation[-1] if observation.ndim == 4 else observation
        if self._digits:
            return self._mosaic(image)
        image = self._as_bytes(image)
        if image.ndim == 3 and image.shape[-1] > _MOST_CHANNELS:
            is_colour = len(image) == 3 and (observation.ndim == 4 or not self._is_stack)
            return np.moveaxis(image, 0, -1) if is_colour else image[-1]
        return image[..., -1] if image.ndim == 3 and image.shape[-1] not in (1, 3) else image

    def _as_bytes(self, image: NDArray[Any]) -> Frame:
        if image.dtype == np.uint8:
            return image
        return np.asarray(np.rint(np.interp(image, (self._low, self._high), (0, 255))), np.uint8)

    def _mosaic(self, board: NDArray[Any]) -> Frame:
        spare_bits = 8 - _DIGIT_BITS
        cells = board.astype(np.uint8) if self._is_symbolic else self._as_bytes(board) >> spare_bits
        planes = np.moveaxis(np.atleast_3d(cells), -1, 0)
        digits = np.ravel([planes >> _DIGIT_BITS * digit for digit in range(self._digits)])
        side = math.isqrt(digits.size - 1) + 1
        return np.pad(digits << spare_bits, (0, side * side - digits.size)).reshape(side, side)


def shows_indices(env: AnyEnv, frame: Frame) -> bool:
    """The env is asked first, since a frame's values cannot always tell."""
    form = "grayscale" if hasattr(env.unwrapped, "grayscale") else _ask(env, "obs_type")
    form = form or _ask(env, "_obs_type")  # ALE's own env
    if form == "frame":  # a dream's
        chosen = _ask(env, "palette")
        form = (
            known_form(_ask(env, "model", is_shared=True))
            if chosen is None
            else "palette" * chosen or "rgb"
        )
    if form is None:
        return guess_is_indices(frame, "Give model=PseudoCounts(shape, palette=...) if they are.")
    return form == "palette" and could_be_indices(frame)


def _ask(env: AnyEnv, name: str, is_shared: bool = False) -> Any:
    """An attribute of the env or of a vector's first. One that `is_shared` is never copied."""
    inner: Any = env.unwrapped
    if isinstance(env, gymnasium.Env):
        return getattr(inner, name, None) if is_shared else _wrapper_attribute(env, name)
    if hasattr(inner, "envs"):
        return _ask(inner.envs[0], name, is_shared)
    if hasattr(inner, "call") and not is_shared:
        return inner.get_attr(name)[0] if all(inner.call("has_wrapper_attr", name)) else None
    return getattr(inner, name, None)


def _wrapper_attribute(env: gymnasium.Env[Any, Any], name: str) -> Any:
    return env.get_wrapper_attr(name) if env.has_wrapper_attr(name) else None
