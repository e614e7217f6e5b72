"""Finding a step's repaint: the rows that have changed colour, or else the room that it cuts to."""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import combine
from blockcast.sprites.tracking.changes import copy_frame
from blockcast.sprites.tracking.foreground import Foreground
from blockcast.sprites.world.repaints import (
    BLANKED,
    CUT,
    NO_REPAINT,
    RECOLOURING,
    UNLISTED,
    Repaints,
    count_colour,
    count_differences,
    extent_of,
)
from blockcast.sprites.world.scene import MAX_WIDTH
from blockcast.sprites.world.state import SCREEN, Events, World

_MOSTLY = 3  # a recolouring that explains this many times what it leaves is no cut
# Steps after a cut. By the second, most objects that were taken for scenery have moved away.
_FIRST_LOOK, _SECOND_LOOK = 2, 48


@large_kernel
def find_repaint(
    foreground: Foreground, rules: Record, world: World,
    repaints: Repaints, events: Events, adding: bool,
) -> None:  # fmt: skip
    (height, width), frame, repaint = world.scenery.shape, foreground.flat_frame, events.repaint[0]
    unexplained, repaint.kind, repaint.number = 0, NO_REPAINT, UNLISTED
    has_scrolled, explained = False, 0
    for shift in events.shifts:
        has_scrolled |= shift != 0
    for y in range(height):
        stripe, changed = (
            events.stripes[y],
            count_differences(frame, world.flat_scenery, y * width, width),
        )
        stripe.old = stripe.new = 0
        if changed >= rules.stripe_pixels:
            found = _find_stripe(foreground, rules, world, repaints, stripe, y, adding)
            changed, explained = changed - found, explained + found
        repaint.kind = RECOLOURING if stripe.old != stripe.new else repaint.kind
        unexplained += changed * (not (has_scrolled and foreground.scrolls[y]))
    area = 0
    for slot in range(SCREEN + 1, world.status[0].objects):
        area += signed(world.objects[slot].width) * world.objects[slot].height
    least = rules.cut_share * height * width + min(area, unexplained // 2)
    if unexplained > max(least, explained / _MOSTLY):
        repaint.kind = CUT
        repaint.number = find_room(repaints, frame, min(least, unexplained / 2))
    elif repaint.kind == RECOLOURING:
        repaint.number = _find_or_add(repaints, events.stripes, adding)


@kernel
def _find_stripe(
    foreground: Foreground, rules: Record, world: World,
    repaints: Repaints, stripe: Record, y: int, adding: bool,
) -> int:  # fmt: skip
    """Returns the pixels that it explains. It is wider than any object, or else leaves none."""
    before, after, width = world.scenery[y], foreground.frame[y], world.scenery.shape[1]
    pair = lead = 0
    for x in span(0, width):  # the majority vote of Boyer and Moore (1991)
        if before[x] != after[x]:
            pair = signed(before[x]) << 8 | after[x] if lead == 0 else pair
            lead += 1 if pair == signed(before[x]) << 8 | after[x] else -1
    old, new, start, stop, count = pair >> 8, pair & 255, width, 0, 0
    for x in span(0, width):
        if before[x] == old and after[x] == new:
            start, stop, count = min(start, signed(x)), signed(x) + 1, count + 1
    is_gone = count_colour(foreground.flat_frame, y * width, width, old) <= BLANKED
    is_whole = is_gone and count >= rules.stripe_pixels and not foreground.scrolls[y]
    if stop - start <= MAX_WIDTH or not (
        is_whole or count >= max(rules.wide_share * width, MAX_WIDTH)
    ):
        return 0
    extent = extent_of(repaints.extents, y, old, new)
    if adding:
        extent.start = min(start, signed(extent.start)) if extent.stop else start
        extent.stop = max(stop, signed(extent.stop))
    if not extent.stop:
        return 0
    stripe.old, stripe.new = old, new
    return count


@kernel
def _find_or_add(repaints: Repaints, stripes: Array, adding: bool) -> int:
    key, sizes = np.uint64(0), repaints.sizes[0]
    for stripe in stripes:
        key = combine(key, signed(stripe.old) << 8 | stripe.new)
    for number in range(UNLISTED + 1, sizes.recolourings):
        if repaints.recolourings[number].hash == np.uint32(key):
            return number
    number = signed(sizes.recolourings)
    if not adding or number == len(repaints.recolourings):
        return UNLISTED
    entry, sizes.recolourings = repaints.recolourings[number], number + 1
    entry.hash = key
    for y, stripe in enumerate(stripes):
        repaints.stripes[number, y] = stripe
    return number


@kernel
def count_last_recolouring(world: World, repaints: Repaints) -> None:
    """Only once play goes on from it, since a dream could never undo an episode's last."""
    setting = world.setting[0]
    is_fresh = setting.repainted_at + 1 == world.objects[SCREEN].age
    if is_fresh and UNLISTED < setting.last_repaint < repaints.sizes[0].recolourings:
        repaints.recolourings[setting.last_repaint].sightings += 1


@large_kernel
def find_room(repaints: Repaints, pixels: Array, most: float) -> int:
    """The nearest, if fewer than `most` pixels differ."""
    nearest = UNLISTED
    for room in range(UNLISTED + 1, repaints.sizes[0].rooms):
        differences = count_differences(repaints.rooms[room], pixels, 0, len(pixels))
        if differences < most:
            nearest, most = room, differences
    return nearest


@large_kernel
def remember_room(rules: Record, world: World, repaints: Repaints) -> None:
    """A scene that keeps changing is no room."""
    setting, sizes, scenery = world.setting[0], repaints.sizes[0], world.flat_scenery
    stay = signed(world.objects[SCREEN].age) - setting.cut_at
    if stay != _SECOND_LOOK and stay != _FIRST_LOOK:
        return
    most = rules.cut_share * world.scenery.size
    is_listed = (
        UNLISTED < setting.room < sizes.rooms
    )  # a state may come from a twin that knows more
    room = setting.room if is_listed else find_room(repaints, scenery, most)
    is_new = room == UNLISTED and sizes.rooms < len(repaints.rooms)
    if is_new:
        room, sizes.rooms = sizes.rooms, sizes.rooms + 1
    setting.room, kept = room, repaints.rooms[room]
    # A room that has scrolled is best remembered as it was entered.
    is_renewed = room != UNLISTED and stay == _SECOND_LOOK
    if is_new or (is_renewed and count_differences(kept, scenery, 0, len(scenery)) < 2 * most):
        copy_frame(kept, scenery)
