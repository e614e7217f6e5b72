"""Sending the camera's shifts ahead of a frame, so that its forecast may scroll.

They are read from the frame, so they are paid for: each adds its own log-loss to the frame's, as
the first part of a two-part code. A sample draws them from the same distribution.
"""

import math

from blockcast.kernels.compiled import Array, kernel, large_kernel, signed
from blockcast.kernels.random import uniform
from blockcast.mixing.count_mixer import ESCAPE
from blockcast.rollouts import LIKELIEST_STEP
from blockcast.screen.forecast.interface import Preface
from blockcast.screen.frames.history import BLOCK, INCOMING, PREVIOUS, History, block_corner
from blockcast.sprites.dynamics.groups import SHIFT
from blockcast.sprites.dynamics.questions import Questions, set_mode
from blockcast.sprites.dynamics.scrolls import ask_about_lines, turn_to_band
from blockcast.sprites.dynamics.weighing import weigh
from blockcast.sprites.tracking.shifts import FramePair, find_shift
from blockcast.sprites.world.camera import MOST_SHIFT, Camera
from blockcast.sprites.world.state import Events, World

_SHIFTS = 2 * MOST_SHIFT + 1


@large_kernel
def send_shifts(
    preface: Preface, history: History, questions: Questions, camera: Camera,
    world: World, events: Events, action: int, voters: Array,
) -> None:  # fmt: skip
    """Set the shifts and the likeliest lines in `events`."""
    pixels, corner = history.flat_pixels, block_corner(history, 1, 1)
    now = pixels[corner + INCOMING * history.plane_size :]
    frames = FramePair(now, pixels[corner + PREVIOUS * history.plane_size :], history.stride)
    set_mode(questions, LIKELIEST_STEP)
    preface.bits[:] = 0.0
    for index, band in enumerate(camera.bands[: camera.count[0]]):
        last = turn_to_band(questions, camera, world, events, index, action)
        options = questions.mixer.options[ESCAPE + 1 : weigh(questions, SHIFT, last)]
        if preface.is_drawn[0]:
            shift = _draw(options, preface.generator)
        else:
            shift = find_shift(frames, band, voters)
        preface.bits[band.top // BLOCK] -= math.log2(chance_of_shift(options, shift))
        events.shifts[index] = shift
        ask_about_lines(questions, camera, world, events, index)


@large_kernel
def chance_of_shift(options: Array, shift: int) -> float:
    """What the options leave over is shared by all shifts."""
    own, spare = 0.0, 1.0
    for option in options:
        own += option.probability * (option.value == shift)
        spare -= option.probability * (abs(option.value) <= MOST_SHIFT)
    return own + max(spare, 2.0**-53) / _SHIFTS


@kernel
def _draw(options: Array, generator: Array) -> int:
    left = uniform(generator)
    for shift in range(-MOST_SHIFT, MOST_SHIFT):
        left -= chance_of_shift(options, shift)
        if left < 0:
            return signed(shift)
    return MOST_SHIFT
