"""Finding the bands that scroll.

A few objects that move alike are no scroll. The evidence is a shift that explains changes over
most of the screen's height, or over most of a row's width, and does so often. The console draws by
lines, so each row is judged by itself, as in Mappy (Osborn, Summerville and Mateas, 2017).
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import LANES, count_ones, differing_lanes, lowest_one
from blockcast.kernels.structs import Struct
from blockcast.sprites.tracking.shifts import FramePair, count_errors, find_shift
from blockcast.sprites.world.camera import (
    ACROSS,
    DOWN,
    LEAST_LINES,
    MOST_BANDS,
    SCROLL_BAND,
    Camera,
)

# Stored.
_TALL, _WIDE = 0.55, 0.75  # the share of a screen's stretches of 16 rows, or a row's of 16 pixels
_GAIN = 3  # a shift explains a row if it leaves this many times fewer pixels wrong
_WHOLE_GAIN = 5  # likewise, for the middle of the screen
_LEAST_LOOKS = 8
_ADOPTED, _KEPT = 0.015, 0.003  # the share of looks at which a band must be seen to scroll
# The first and last rows of a band that scrolls down: their least share of the looks at which it
# does so, for a perfect match with a row inside it, and their most for a clash.
_LEAST_MATCHES, _MOST_CLASHES = 0.02, 0.25
_CLASH = 0.15  # of a row's pixels
_BELOW, _ABOVE = range(2)
_APART = 0.3  # the share of its shifts in which the first row of a band is unlike the row above

# The looks at which a row scrolled across, and where it changed at them.
_ROW = fields(across=np.uint32, apart=np.uint32, left=np.uint16, right=np.uint16)
_LINK = fields(matches=np.uint32, clashes=np.uint32, gain=np.int64)  # a gain is in pixels
_LOOKS = fields(every=np.uint32, down=np.uint32)


class Survey(Struct):
    looks: Array
    rows: Array
    links: Array  # by row: with the row that a scroll ties it to below, and above
    # Scratch space.
    band: Array
    shifts: Array  # by row
    voters: Array

    def contents(self) -> Contents:
        yield from (("looks", self.looks), ("rows", self.rows), ("links", self.links))


def make_survey(height: int) -> Survey:
    shifts, voters = np.zeros((2, height), np.int64)
    rows, links = np.zeros(height, _ROW), np.zeros((height, 2), _LINK)
    return Survey(record(_LOOKS), rows, links, record(SCROLL_BAND), shifts, voters)


@large_kernel
def look_for_scrolls(survey: Survey, frames: FramePair) -> None:
    survey.looks[0].every += 1
    if len(survey.rows) >= LEAST_LINES:
        _look_down(survey, frames)
    if frames.stride >= LEAST_LINES:
        _look_across(survey, frames)


@kernel
def _look_down(survey: Survey, frames: FramePair) -> None:
    band, height, explained = survey.band[0], len(survey.rows), survey.shifts
    _set_band(band, 0, height, 0, frames.stride, DOWN)
    for y in range(height):
        explained[y] = count_errors(frames, band, y, 0)
    if not _is_tall(explained):
        return
    # Panels above and below would outweigh a quiet scroll, so the middle chooses the shift.
    _set_band(band, height // 4, height - height // 4, 0, frames.stride, DOWN)
    shift = find_shift(frames, band, survey.voters)
    band.top, band.bottom = 0, height
    changed = errors = 0
    for y in range(height if shift else 0):
        wrong, is_middle = count_errors(frames, band, y, shift), height <= 4 * y < 3 * height
        changed, errors = changed + is_middle * explained[y], errors + is_middle * wrong
        explained[y] = _GAIN * wrong < explained[y]
    if _is_tall(explained) and _WHOLE_GAIN * errors < changed:
        survey.looks[0].down += 1
        for y in range(max(shift, 0), height + min(shift, 0)):
            wrong, upper, lower = (
                count_errors(frames, band, y, shift),
                min(y, y - shift),
                max(y, y - shift),
            )
            gain = count_errors(frames, band, y, 0) - wrong
            for link in survey.links[upper, _BELOW], survey.links[lower, _ABOVE]:
                link.gain += gain
                link.matches += explained[y] != 0 and wrong == 0
                link.clashes += wrong > _CLASH * frames.stride


@kernel
def _is_tall(rows: Array) -> bool:
    stretches, last = 0, -1
    for y in range(len(rows)):
        if rows[y] and y // LANES != last:
            stretches, last = stretches + 1, y // LANES
    return bool(stretches * LANES >= _TALL * len(rows))


@kernel
def _look_across(survey: Survey, frames: FramePair) -> None:
    band, height, shifts = survey.band[0], len(survey.rows), survey.shifts
    for y in range(height):
        shifts[y] = 0
        if _find_changes(frames, y)[0] * LANES >= _WIDE * frames.stride:
            _set_band(band, y, y + 1, 0, frames.stride, ACROSS)
            shift = find_shift(frames, band, survey.voters)
            shifts[y] = shift * _explains(frames, band, y, shift)
    _set_band(band, 0, height, 0, frames.stride, ACROSS)
    # The peaks of a range change too little to show a shift, but follow the rows beside them.
    for way in (1, -1):
        for y in range(1, height, 1) if way > 0 else range(height - 2, -1, -1):
            if shifts[y - way] and _explains(frames, band, y, shifts[y - way]):
                shifts[y] = shifts[y - way]
    for y, row in enumerate(survey.rows):
        if shifts[y]:
            _, left, right = _find_changes(frames, y)
            row.left = min(left, signed(row.left)) if row.across else left
            row.right, row.across = max(right, signed(row.right)), row.across + 1
            row.apart += y > 0 and shifts[y - 1] != 0 and shifts[y - 1] != shifts[y]


@kernel
def _explains(frames: FramePair, band: Record, y: int, shift: int) -> bool:
    return _GAIN * count_errors(frames, band, y, shift) < count_errors(frames, band, y, 0)


@large_kernel
def _find_changes(frames: FramePair, y: int) -> tuple[int, int, int]:
    """How many stretches of a row have any, and where they start and stop."""
    stretches, start, stop = 0, 0, 0
    for x in range(0, frames.stride, LANES):
        lanes = differing_lanes(
            frames.now, y * frames.stride + x, frames.before, y * frames.stride + x
        )
        lanes &= (1 << min(LANES, frames.stride - x)) - 1
        if lanes:
            start = start if stretches else x + lowest_one(lanes)
            for spread in (1, 2, 4, 8):
                lanes |= lanes >> spread
            stretches, stop = stretches + 1, x + count_ones(lanes)
    return stretches, start, stop


@large_kernel
def draw_bands(survey: Survey, camera: Camera, scrolls: Array, width: int) -> None:
    """Give the camera the bands that the looks so far show. `scrolls` has their rows until now."""
    (top, bottom), bands, count = _find_window(survey, camera), camera.bands, 0
    for y, row in enumerate(survey.rows):
        last, is_inside = bands[max(count - 1, 0)], top <= y < bottom
        is_across = _is_frequent(survey, row.across, scrolls[y] != 0)
        is_across &= signed(row.right) - row.left >= LEAST_LINES
        goes_on = count > 0 and last.bottom == y and last.axis == ACROSS
        if y == top < bottom and count < MOST_BANDS:
            _set_band(bands[count], top, bottom, 0, width, DOWN)
            count += 1
        elif is_across and not is_inside and goes_on and row.apart < _APART * row.across:
            left, right = min(signed(row.left), last.left), max(signed(row.right), last.right)
            _set_band(last, last.top, y + 1, left, right, ACROSS)
        elif is_across and not is_inside and count < MOST_BANDS:
            _set_band(bands[count], y, y + 1, row.left, row.right, ACROSS)
            count += 1
    camera.count[0] = count


@kernel
def _find_window(survey: Survey, camera: Camera) -> tuple[int, int]:
    """The rows that scroll down, if any do."""
    is_adopted, looks = False, survey.looks[0].down
    top, bottom = _find_edge(survey, _BELOW), _find_edge(survey, _ABOVE) + 1
    for band in camera.bands[: camera.count[0]]:
        is_adopted |= band.axis == DOWN
    is_band = _is_frequent(survey, looks, is_adopted) and bottom - top >= LEAST_LINES
    return (top, bottom) if is_band else (0, 0)


@kernel
def _find_edge(survey: Survey, side: int) -> int:
    """Outwards as far as the shifts have paid, to a row that is sound itself."""
    middle, way = len(survey.rows) // 2, 1 if side == _ABOVE else -1
    edge, gain, most, looks = middle, 0, 0, survey.looks[0].down
    for y in range(middle, len(survey.rows) if side == _ABOVE else -1, way):
        link = survey.links[y, side]
        if 2 * link.clashes > looks:
            break
        gain += link.gain
        is_sound = link.matches > _LEAST_MATCHES * looks and link.clashes <= _MOST_CLASHES * looks
        edge, most = y if gain > most and is_sound else edge, max(most, gain)
    return edge


@kernel
def _is_frequent(survey: Survey, looks: int, is_adopted: bool) -> bool:
    share = _KEPT if is_adopted else _ADOPTED
    return bool(looks >= max(_LEAST_LOOKS, share * survey.looks[0].every))


@kernel
def _set_band(band: Record, top: int, bottom: int, left: int, right: int, axis: int) -> None:
    band.top, band.bottom, band.left, band.right, band.axis = top, bottom, left, right, axis
