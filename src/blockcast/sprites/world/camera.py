"""The camera: *bands* of rows whose scenery scrolls, and the *lines* that have scrolled into them.

A line is one row of a band that scrolls down, or one column of a band that scrolls across. A
*shift* is how far a band moves in a step.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import bucket, odd_constants, scramble
from blockcast.kernels.structs import Struct

# Stored.
MOST_BANDS = 12
MOST_SHIFT = 16  # pixels
LEAST_LINES = 2 * MOST_SHIFT  # in a band
ACROSS, DOWN = range(2)
NO_LINE = 0  # stands for a line that the table lacks. The one before it is repeated
_PROBES = 8

SCROLL_BAND = fields(top=np.int32, bottom=np.int32, left=np.int32, right=np.int32, axis=np.int32)
_LINE = fields(hash=np.uint32, length=np.uint32)


class Camera(Struct):
    count: Array  # one number
    bands: Array  # from the top down
    lines: Array
    pixels: Array  # by line
    scales: Array  # by which a line's pixels are hashed

    def contents(self) -> Contents:
        yield from (("count", self.count), ("bands", self.bands))
        yield from (("lines", self.lines), ("pixels", self.pixels.reshape(-1).view(np.uint32)))


def make_camera(height: int, width: int, memory: int) -> Camera:
    longest = -(-max(height, width) // 4) * 4
    lines = max(memory // longest, 2)
    return Camera(
        count=np.zeros(1, np.int64),
        bands=np.zeros(MOST_BANDS, SCROLL_BAND),
        lines=np.zeros(lines, _LINE),
        pixels=np.zeros((lines, longest), np.uint8),
        scales=odd_constants(longest).astype(np.uint32),
    )


@kernel
def length_of_line(band: Record) -> int:
    return signed(band.right - band.left if band.axis == DOWN else band.bottom - band.top)


@kernel
def count_lines(band: Record) -> int:
    return signed(band.bottom - band.top if band.axis == DOWN else band.right - band.left)


@kernel
def locate_line(band: Record, shift: int, depth: int, stride: int) -> tuple[int, int]:
    """Its first pixel and the step to the next. Depth 0 is the edge at which that shift enters."""
    index = depth if shift > 0 else count_lines(band) - 1 - depth
    corner = signed(band.top) * stride + band.left
    return (corner + index * stride, 1) if band.axis == DOWN else (corner + index, stride)


@large_kernel
def hash_line(camera: Camera, pixels: Array, first: int, step: int, length: int) -> int:
    total, line = np.uint32(length), pixels[first:]
    if step == 1:  # which compiles to vectors
        for index in span(0, length):
            total = np.uint32(total + line[index] * camera.scales[index])
    else:
        for index in span(0, length):
            total = np.uint32(total + line[index * np.uint64(step)] * camera.scales[index])
    return signed(total)


@kernel
def find_line(camera: Camera, line_hash: int) -> int:
    """Its number, or else minus that of a free entry, or else NO_LINE."""
    home = bucket(scramble(line_hash), len(camera.lines))
    for probe in range(_PROBES):
        line = 1 + (home + probe) % (len(camera.lines) - 1)
        if not camera.lines[line].length:
            return -line
        if camera.lines[line].hash == line_hash:
            return line
    return NO_LINE


@kernel
def known_line(camera: Camera, band: Record, line: int) -> int:
    """A predicted line may be none at all, or one from before the band was measured again."""
    is_known = 0 < line < len(camera.lines) and camera.lines[line].length == length_of_line(band)
    return line if is_known else NO_LINE


@large_kernel
def scroll_band(
    camera: Camera, band: Record, shift: int, lines: Array, pixels: Array, width: int
) -> None:
    """In flat pixels. `lines` are those that enter, in turn."""
    slide_band(band, shift, pixels, width)
    for turn in range(abs(shift)):
        first, step = locate_line(band, shift, abs(shift) - 1 - turn, width)
        before, line = locate_line(band, shift, abs(shift) - turn, width)[0], lines[turn]
        for index in range(length_of_line(band)):
            repeated = pixels[before + index * step]
            pixels[first + index * step] = camera.pixels[line, index] if line else repeated


@large_kernel
def slide_band(band: Record, shift: int, pixels: Array, width: int) -> None:
    """The lines that enter keep their old pixels."""
    if band.axis == DOWN:
        for depth in range(count_lines(band) - 1, abs(shift) - 1, -1):
            target = pixels[locate_line(band, shift, depth, width)[0] :]
            source = pixels[locate_line(band, shift, depth - abs(shift), width)[0] :]
            for x in span(0, length_of_line(band)):
                target[x] = source[x]
        return
    start, stop = band.left + max(shift, 0), band.right + min(shift, 0)
    for y in range(band.top, band.bottom):
        for x in range(stop - 1, start - 1, -1) if shift > 0 else range(start, stop, 1):
            pixels[np.uint64(y * width + x)] = pixels[np.uint64(y * width + x - shift)]
