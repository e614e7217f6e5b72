"""Turning the scenery's changes into edits."""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import copy_bytes
from blockcast.kernels.structs import Struct
from blockcast.sprites.tracking.blobs import include
from blockcast.sprites.tracking.foreground import Foreground, find_root, group_runs
from blockcast.sprites.tracking.glyphs import join_strokes
from blockcast.sprites.world.edits import (
    BOX,
    NO_EDIT,
    WHOLE_SCENERY,
    Edits,
    find_edit,
)
from blockcast.sprites.world.repaints import CUT
from blockcast.sprites.world.scene import gap
from blockcast.sprites.world.state import AVATAR_SLOT, MOST_EDITS, Events, World, has_avatar

_GAP = 1  # Stored: pixels that may lie between the runs of an edit
_SMALL = 128  # Stored: pixels
_MOST_BOXES = 256
_REACH = 8  # pixels from the avatar, within which a speck may be one that it took
_MOST_HIDDEN = 1024  # pixels under objects that one pixel can change


class Changes(Struct):
    """Scratch space."""

    boxes: Array
    hidden: Array  # the pixels that a change may reach


def make_changes() -> Changes:
    return Changes(np.zeros(_MOST_BOXES + 1, BOX), np.zeros((_MOST_HIDDEN, 2), np.int64))


@large_kernel
def find_edits(
    changes: Changes, rules: Record, foreground: Foreground, world: World,
    edits: Edits, events: Events, adding: bool,
) -> None:  # fmt: skip
    """From the runs that are no object's."""
    runs, after, count = foreground.runs, events.whole_scenery, 0
    group_runs(foreground, False, _GAP)
    for index in range(foreground.row_starts[-1]):
        run = runs[index]
        if run.is_object:
            continue
        if count == 0:
            copy_frame(after, world.scenery)
        root = find_root(runs, index)
        if root == index:  # the last box takes all that do not fit
            run.group, count = min(count, _MOST_BOXES), count + 1
            changes.boxes[run.group].width = 0
        run.group = runs[root].group
        include(changes.boxes[run.group], run.start, run.y, run.stop, run.y + 1)
        for x in range(run.start, run.stop):
            after[run.y, x] = run.colour
            if rules.edits_under_objects:
                _spread(
                    changes, foreground, world.scenery, after, run.group, signed(run.y), signed(x)
                )
    found, is_whole, has_scrolled, specks = 0, count <= _MOST_BOXES, False, 0
    for shift in events.shifts:
        has_scrolled |= shift != 0
    boxes = changes.boxes[: count if is_whole and events.repaint[0].kind != CUT else 0]
    is_whole = len(boxes) == count
    boxes = boxes[: join_strokes(boxes, world.scenery, after, signed(rules.glyph_side))]
    for box in boxes:
        specks += _is_stray_speck(rules, world, box)
    for box in boxes:
        is_twinkle = specks > rules.most_speck_edits and _is_stray_speck(rules, world, box)
        if is_twinkle or len(boxes) - specks > MOST_EDITS or found == MOST_EDITS:
            is_whole = False
            continue
        # Where the scenery scrolls, most changes mend a shift that was not quite right.
        is_doubtful = foreground.scrolls[box.y + box.height // 2] != 0
        is_mending = is_doubtful and (has_scrolled or signed(box.width) * box.height > _SMALL)
        edit = find_edit(edits, box, world.scenery, after, adding and not is_mending, is_doubtful)
        events.edits[found] = edit
        found += edit != NO_EDIT
        is_whole &= edit != NO_EDIT
    events.edits[found] = WHOLE_SCENERY
    events.counts[0].edits = found + (not is_whole)


@kernel
def _is_stray_speck(rules: Record, world: World, box: Record) -> bool:
    is_near = has_avatar(world) and gap(world.objects[AVATAR_SLOT], box) <= _REACH
    return bool(signed(box.width) * box.height <= rules.speck_area and not is_near)


@kernel
def copy_frame(target: Array, source: Array) -> None:
    copy_bytes(target, source, target.size * target.itemsize)


@kernel
def _spread(
    changes: Changes, foreground: Foreground, before: Array, after: Array, box: int, y: int, x: int
) -> None:
    """A patch that changes colour as a whole does so under objects too, as a pellet does."""
    (height, width), found, frame = before.shape, changes.hidden, foreground.frame
    old, new, count, done, is_whole = before[y, x], after[y, x], 1, 0, True
    found[0, 0], found[0, 1] = y, x
    while done < count and is_whole:
        y, x, done = found[done, 0], found[done, 1], done + 1
        for row, column in ((y, x - 1), (y, x + 1), (y - 1, x), (y + 1, x)):
            if not (0 <= row < height and 0 <= column < width) or count == _MOST_HIDDEN:
                continue
            shown = frame[row, column]
            if before[row, column] == old and after[row, column] == old and shown != new:
                is_whole &= shown != old
                if shown != old and _is_covered(foreground, row, column):
                    after[row, column], found[count, 0], found[count, 1] = new, row, column
                    count += 1
    for index in range(1, count):
        y, x = found[index, 0], found[index, 1]
        if is_whole:
            include(changes.boxes[box], x, y, x + 1, y + 1)
        else:
            after[y, x] = old


@kernel
def _is_covered(foreground: Foreground, y: int, x: int) -> bool:
    for run in foreground.runs[foreground.row_starts[y] : foreground.row_starts[y + 1]]:
        if run.start <= x < run.stop:
            return bool(run.is_object)
    return False
