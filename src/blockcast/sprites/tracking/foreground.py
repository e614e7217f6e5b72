"""Finding where a frame differs from the scenery, and telling objects from changes to the scenery.

A colour belongs to objects, in a band of rows, if pixels there keep it only briefly or it
travels there. A *static* pixel has hardly ever changed, and is never part of an object.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.intrinsics import (
    LANES,
    copy_lanes,
    count_ones,
    differing_lanes,
    lanes_equal_to,
    lowest_one,
)
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.control import BAND, is_travelled
from blockcast.sprites.world.scene import MAX_WIDTH
from blockcast.sprites.world.state import SCREEN, World

NONE = -1
# Stored.
_LONGEST_STAY = 30.0  # steps: the mean for which a pixel keeps an object's colour
_LONGEST_VISIT = 120.0  # likewise, for a colour that is mostly absent, as digits never are
_WIDEST_SHARE = 0.45  # of a row, that objects of one colour can fill
_UNSETTLING = 24  # what another colour takes from a pixel's constancy
_BROAD = 0.075  # of a band, that a colour of scrolling scenery fills when it shows
_SCROLLING_MEMORY = 256  # looks
_REACH = 8  # pixels by which an object may outrun its last move
_MOST_RUNS = 1 << 14

STAYS = fields(
    held=np.float64,  # pixel-steps with a colour
    gained=np.float64,  # those in which it was new
    shown=np.float64,  # steps with any of it
    shown_at=np.float64,  # the last of them
)
RUN = fields(
    root=np.int32,  # an earlier run of the same group, or itself if it is the first
    group=np.int32,
    y=np.int16,
    start=np.int16,
    stop=np.int16,
    colour=np.uint8,
    is_object=np.uint8,
)


class Foreground(Struct):
    stays: Array  # by band and colour
    looks: Array  # the frames that `stays` holds for each band, and then all that it has counted
    usual: Array  # flat: the colour that each pixel mostly has
    constancy: Array  # and how steadily
    scrolls: Array  # by row: whether the camera has it in a band
    frame: Array
    flat_frame: Array  # the same memory, with a vector's worth after it
    last_frame: Array  # flat, likewise
    # Scratch space.
    runs: Array  # of one colour, where the frame differs from the scenery
    row_starts: Array
    line: Array

    def contents(self) -> Contents:
        yield from (("stays", self.stays), ("looks", self.looks))
        yield from (("usual", self.usual), ("constancy", self.constancy))
        yield from (("scrolls", self.scrolls), ("last_frame", self.last_frame))

    def with_own_frames(self) -> "Foreground":
        names = "stays", "looks", "usual", "constancy", "scrolls"
        learned = {name: getattr(self, name) for name in names}
        return make_foreground(*self.frame.shape).replace(**learned)


def make_foreground(height: int, width: int) -> Foreground:
    size = (height * width + 2 * LANES) & -LANES
    flat_frame, last_frame, usual, constancy = np.zeros((4, size), np.uint8)
    return Foreground(
        stays=np.zeros((-(-height // BAND), 256), STAYS),
        looks=np.zeros(-(-height // BAND) + 1),
        usual=usual,
        constancy=constancy,
        scrolls=np.zeros(height, np.uint32),
        frame=flat_frame[: height * width].reshape(height, width),
        flat_frame=flat_frame,
        last_frame=last_frame,
        runs=np.zeros(min(height * width, _MOST_RUNS), RUN),
        row_starts=np.zeros(height + 1, np.int64),
        line=np.zeros(max(height, width), np.uint8),
    )


@large_kernel
def learn_stays(foreground: Foreground) -> None:
    (height, width), pixels = foreground.frame.shape, foreground.flat_frame
    for band in range(len(foreground.looks)):
        foreground.looks[band] += 1
    looks = foreground.looks[-1]
    _forget_stays(foreground)
    for y in range(height):
        stays = foreground.stays[y // BAND]
        for left in range(0, width, LANES):
            at, left_over = y * width + left, (1 << min(LANES, width - left)) - 1
            unsettled = left_over & differing_lanes(pixels, at, foreground.usual, at)
            left_over &= ~lanes_equal_to(
                foreground.constancy, at, np.uint8(255)
            )  # no static pixels
            unsettled |= left_over
            changed = differing_lanes(pixels, at, foreground.last_frame, at)
            while left_over:
                colour = pixels[at + lowest_one(left_over)]
                lanes = lanes_equal_to(pixels, at, colour) & left_over
                stays[colour].held += count_ones(lanes)
                stays[colour].gained += count_ones(lanes & changed)
                stays[colour].shown += stays[colour].shown_at != looks
                stays[colour].shown_at = looks
                left_over ^= lanes
            _learn_constancy(foreground, at, unsettled)


@kernel
def _forget_stays(foreground: Foreground) -> None:
    """Where the scenery scrolls, since its first steps were counted before that was known."""
    for y, scrolls in enumerate(foreground.scrolls):
        if scrolls and foreground.looks[y // BAND] >= _SCROLLING_MEMORY:
            foreground.looks[y // BAND] /= 2
            for stays in foreground.stays[y // BAND]:
                stays.held, stays.gained, stays.shown = (
                    stays.held / 2,
                    stays.gained / 2,
                    stays.shown / 2,
                )


@kernel
def _learn_constancy(foreground: Foreground, first: int, lanes: int) -> None:
    usual, constancy, pixels = foreground.usual, foreground.constancy, foreground.flat_frame
    while lanes:
        at, lanes = np.uint64(first + lowest_one(lanes)), lanes & lanes - 1
        is_usual, old = pixels[at] == usual[at], constancy[at]
        constancy[at] = old + (old < 255) if is_usual else max(old, _UNSETTLING) - _UNSETTLING
        usual[at] = usual[at] if old else pixels[at]


@kernel
def keep_frame(foreground: Foreground) -> None:
    for at in range(0, len(foreground.flat_frame), LANES):
        copy_lanes(foreground.last_frame, at, foreground.flat_frame, at)


@large_kernel
def find_runs(foreground: Foreground, rules: Record, world: World, moves: Array) -> bool:
    """False if there are too many."""
    (height, width), pixels, runs = foreground.frame.shape, foreground.flat_frame, foreground.runs
    count = 0
    for y in range(height):
        foreground.row_starts[y] = count
        if count + width > len(runs):
            foreground.row_starts[:] = 0
            return False
        for left in range(0, width, LANES):
            at = y * width + left
            lanes = differing_lanes(pixels, at, world.flat_scenery, at)
            lanes &= (1 << min(LANES, width - left)) - 1
            while lanes:
                x, lanes = left + lowest_one(lanes), lanes & lanes - 1
                colour, last = pixels[y * width + x], runs[max(count - 1, 0)]
                is_static = foreground.constancy[y * width + x] >= rules.static_constancy
                is_static &= foreground.usual[y * width + x] == colour
                is_static &= not foreground.scrolls[y]
                goes_on = last.stop == x and last.colour == colour and last.is_object != is_static
                if count > foreground.row_starts[y] and goes_on:
                    last.stop += 1
                else:
                    run = runs[count]
                    run.y, run.start, run.stop, run.colour = y, x, x + 1, colour
                    run.is_object, count = not is_static, count + 1
        _classify_row(foreground, rules, world, moves, y, count)
    foreground.row_starts[height] = count
    return True


@kernel
def _classify_row(
    foreground: Foreground, rules: Record, world: World, moves: Array, y: int, end: int
) -> None:
    colour, is_wide, is_brief = NONE, False, False
    for run in foreground.runs[foreground.row_starts[y] : end]:
        if run.colour != colour:
            colour = signed(run.colour)
            is_wide = _is_wide(foreground, y, colour)
            is_brief = _is_brief(foreground, moves, y, colour)
        is_wide_run = is_wide or run.stop - run.start > MAX_WIDTH
        run.is_object = (
            run.is_object != 0
            and not is_wide_run
            and (
                is_brief
                or (
                    rules.keeps_travellers
                    and _is_resting_object(world, y, run.start, run.stop, colour)
                )
            )
        )


@large_kernel
def is_object_colour(foreground: Foreground, moves: Array, y: int, colour: int) -> bool:
    return _is_brief(foreground, moves, y, colour) and not _is_wide(foreground, y, colour)


@kernel
def _is_wide(foreground: Foreground, y: int, colour: int) -> bool:
    """A scrolling band's edge may cut one of `stays` short, so those beside it count too."""
    first, area = max(y // BAND - 1, 0), BAND * foreground.frame.shape[1]
    for band in range(first, min(y // BAND + 2, len(foreground.stays)) * foreground.scrolls[y]):
        stays = foreground.stays[band, colour]
        is_inside = foreground.scrolls[min(band * BAND + BAND // 2, len(foreground.scrolls) - 1)]
        if (is_inside or band == y // BAND) and stays.held > _BROAD * area * stays.shown:
            return True
    return _share_of_row(foreground, y, colour) > _WIDEST_SHARE


@kernel
def _is_brief(foreground: Foreground, moves: Array, y: int, colour: int) -> bool:
    """In a scrolling band, what is mostly absent is an object even if it rests on the ground."""
    stays = foreground.stays[y // BAND, colour]
    is_visitor = 2 * stays.shown < foreground.looks[y // BAND]
    if stays.held <= (_LONGEST_VISIT if is_visitor else _LONGEST_STAY) * stays.gained:
        return True
    return bool(is_visitor if foreground.scrolls[y] else is_travelled(moves, colour, y // BAND))


@kernel
def _share_of_row(foreground: Foreground, y: int, colour: int) -> float:
    width, count = foreground.frame.shape[1], 0
    for left in range(0, width, LANES):
        lanes = lanes_equal_to(foreground.flat_frame, y * width + left, colour)
        count += count_ones(lanes & (1 << min(LANES, width - left)) - 1)
    return float(count / width)


@kernel
def _is_resting_object(world: World, y: int, start: int, stop: int, colour: int) -> bool:
    """One that has moved stays an object wherever it goes."""
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        if thing.colour == colour and thing.travelled:
            reach_x, reach_y = _REACH + abs(thing.vx), _REACH + abs(thing.vy)
            across = start < thing.x + thing.width + reach_x and stop > thing.x - reach_x
            if across and thing.y - reach_y <= y < thing.y + thing.height + reach_y:
                return True
    return False


@large_kernel
def group_runs(foreground: Foreground, of_objects: bool, gap: int) -> None:
    """Give one root to runs with at most `gap` pixels between. Objects' must share a colour."""
    runs, starts = foreground.runs, foreground.row_starts
    for y in range(len(starts) - 1):
        is_wanted = False
        for index in span(starts[y], starts[y + 1]):
            if runs[index].is_object == of_objects:
                runs[index].root, runs[index].group, is_wanted = index, NONE, True
        for above in range(max(y - gap - 1, 0), (y + 1) * is_wanted):
            _join_rows(runs, starts, above, y, of_objects, gap)


@kernel
def _join_rows(runs: Array, starts: Array, above: int, y: int, of_objects: bool, gap: int) -> None:
    """In one sweep, since both rows' runs go from left to right."""
    first, end = starts[above], starts[above + 1]
    for index in span(starts[y], starts[y + 1] if first < end else 0):
        run = runs[index]
        if run.is_object != of_objects:
            continue
        while first < end and runs[np.uint64(first)].stop + gap < run.start:
            first += 1
        for earlier in span(first, min(end, signed(index))):
            other = runs[earlier]
            if other.start > run.stop + gap:
                break
            is_alike = other.colour == run.colour or not of_objects
            if is_alike and other.is_object == of_objects and other.root != run.root:
                join(runs, signed(earlier), signed(index))
                run.root = runs[other.root].root


@kernel
def join(members: Array, one: int, other: int) -> None:
    one, other = find_root(members, one), find_root(members, other)
    members[max(one, other)].root = min(one, other)


@kernel
def find_root(members: Array, index: int) -> int:
    index = signed(index)
    while members[index].root != index:
        members[index].root = members[members[index].root].root
        index = signed(members[index].root)
    return index
