"""The errors of a predicted frame, as papers on neural models report them."""

import math
from array import array
from typing import Any

import numpy as np

from blockcast_envs.colours import convert, guess_is_indices
from blockcast_envs.rendering import Frame

_PEAK = 255
_ADVICE = "For PSNR in their colours, convert them with blockcast_envs.convert_frames."


class PixelErrors:
    """Of the model's likeliest frame, and of a copy of the last one."""

    def __init__(self, form: str | None) -> None:
        self._are_indices = None if form is None else form == "palette"
        self._wrong = {name: array("d") for name in ("predicted", "copied")}
        self._squared = {name: array("d") for name in self._wrong}

    def add(self, frame: Frame, predicted: Frame, before: Frame) -> None:
        if self._are_indices is None:
            self._are_indices = guess_is_indices(frame, _ADVICE)
        truth = self._values(frame)
        for name, guess in ("predicted", predicted), ("copied", before):
            errors = self._values(guess) - truth
            self._wrong[name].append(float(errors.any(axis=2).sum()))
            self._squared[name].append(float(np.square(errors, dtype=np.int32).mean()))

    def summary(self, window: int) -> dict[str, Any]:
        """PSNR is that of the mean squared error, since an exact frame's own is infinite."""
        figures = {}
        for name, wrong in self._wrong.items():
            squared = float(np.mean(self._squared[name][-window:]))
            psnr = 10 * math.log10(_PEAK**2 / squared) if squared else None
            figures[name] = {"wrong_pixels": float(np.mean(wrong[-window:])), "psnr": psnr}
        return figures

    def _values(self, frame: Frame) -> Any:
        pixels = np.atleast_3d(frame)
        return (convert(pixels[..., 0], "rgb") if self._are_indices else pixels).astype(np.int16)
