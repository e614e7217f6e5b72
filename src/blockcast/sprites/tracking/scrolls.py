"""Saying how the bands have scrolled, and what has entered them."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.tracking.foreground import Foreground, is_object_colour
from blockcast.sprites.tracking.shifts import FramePair, find_shift
from blockcast.sprites.tracking.survey import Survey, draw_bands
from blockcast.sprites.world.camera import (
    DOWN,
    NO_LINE,
    Camera,
    find_line,
    hash_line,
    length_of_line,
    locate_line,
    slide_band,
)
from blockcast.sprites.world.scene import MAX_WIDTH
from blockcast.sprites.world.state import Events, World
from blockcast.sprites.world.transition import Catalogue


@large_kernel
def find_scrolls(
    foreground: Foreground, survey: Survey, world: World,
    catalogue: Catalogue, events: Events, adding: bool,
) -> None:  # fmt: skip
    """The last frame scrolls too, so that only what moves against the camera seems to change."""
    camera, width = catalogue.camera, foreground.frame.shape[1]
    frames = FramePair(foreground.flat_frame, foreground.last_frame, width)
    for index, band in enumerate(camera.bands[: camera.count[0]]):
        shift = events.shifts[index] = find_shift(frames, band, survey.voters)
        if not shift:
            continue
        slide_band(band, shift, foreground.last_frame, width)
        first, step = locate_line(band, shift, 0, width)
        for place in range(length_of_line(band)):
            foreground.line[place] = world.flat_scenery[first + place * step]
        for turn in range(abs(shift)):
            first = locate_line(band, shift, abs(shift) - 1 - turn, width)[0]
            _read_line(foreground, catalogue.control.moves, band, first, step)
            events.lines[index, turn] = _find_or_add(camera, foreground.line, band, adding)


@kernel
def _read_line(foreground: Foreground, moves: Array, band: Record, first: int, step: int) -> None:
    """Under an object, `line` stays as the line before left it."""
    pixels, row, start = foreground.flat_frame, first // foreground.frame.shape[1], 0
    for stop in range(1, length_of_line(band) + 1):
        colour = signed(pixels[first + start * step])
        if stop == length_of_line(band) or pixels[first + stop * step] != colour:
            y = row if band.axis == DOWN else row + start
            if stop - start > MAX_WIDTH or not is_object_colour(foreground, moves, y, colour):
                foreground.line[start:stop] = colour
            start = stop


@kernel
def _find_or_add(camera: Camera, pixels: Array, band: Record, adding: bool) -> int:
    line_hash = hash_line(camera, pixels, 0, 1, length_of_line(band))
    line = find_line(camera, line_hash)
    if line > NO_LINE:
        return line if camera.lines[line].length == length_of_line(band) else NO_LINE
    if line == NO_LINE or not adding:
        return NO_LINE
    camera.lines[-line].hash, camera.lines[-line].length = line_hash, length_of_line(band)
    for place in range(length_of_line(band)):
        camera.pixels[-line, place] = pixels[place]
    return -line


@large_kernel
def renew_bands(foreground: Foreground, survey: Survey, catalogue: Catalogue) -> None:
    """The edits in a new band's rows were mostly the scroll, so dreams drop them."""
    camera, edits, scrolls = catalogue.camera, catalogue.edits, foreground.scrolls
    draw_bands(survey, camera, scrolls, foreground.frame.shape[1])
    index = 0
    for y in range(len(scrolls)):
        index += index < camera.count[0] and y >= camera.bands[index].bottom
        is_inside = index < camera.count[0] and y >= camera.bands[index].top
        for entry in edits.entries[: edits.sizes[0].edits if is_inside and not scrolls[y] else 0]:
            if entry.y <= y < entry.y + entry.height:
                entry.occasions = 0
        scrolls[y] = is_inside
