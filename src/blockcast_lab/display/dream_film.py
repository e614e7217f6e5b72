"""Pictures of real play beside imagined play."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from blockcast.sprites.layer import Thing
from blockcast_lab.display.video import AddFrame

_HEADER, _DIVIDER = 14, 4  # pixels
_LEAST_WIDTH = 128  # of a side, for its title
_BOX_COLOURS = {True: (255, 255, 255), False: (0, 255, 0)}  # by whether it is the avatar's


def film_dream(
    add: AddFrame, real: NDArray[Any], imagined: NDArray[Any], things: list[list[list[Thing]]]
) -> None:
    """Both are RGB. `things` is empty, or holds each side's objects at each step."""
    zoom = -(-_LEAST_WIDTH // real.shape[2])
    for time, frames in enumerate(zip(real, imagined, strict=True)):
        sides = [frame.repeat(zoom, axis=0).repeat(zoom, axis=1) for frame in frames]
        for side, seen in zip(sides, things, strict=False):
            for thing in seen[time]:
                left, top, width, height = (zoom * number for number in thing.box)
                corners = (left - 1, top - 1), (left + width, top + height)
                cv2.rectangle(side, *corners, _BOX_COLOURS[thing.is_avatar])
        add(_side_by_side(sides[0], sides[1], time))


def _side_by_side(real: NDArray[np.uint8], imagined: NDArray[np.uint8], time: int) -> NDArray[Any]:
    height, width, _ = real.shape
    picture = np.full((_HEADER + height, 2 * width + _DIVIDER, 3), 255, np.uint8)
    picture[_HEADER:, :width], picture[_HEADER:, -width:] = real, imagined
    for text, left in (("real", 2), (f"imagined, step {time}", width + _DIVIDER + 2)):
        cv2.putText(picture, text, (left, _HEADER - 4), cv2.FONT_HERSHEY_SIMPLEX, 0.4, (0, 0, 0))
    return picture
