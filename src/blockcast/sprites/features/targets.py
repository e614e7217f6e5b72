"""*Targets* stand still and come in numbers, as pellets, bricks and cubes do.

They are the edits that a touch could make now, and the objects of standing crowds. Those of one
look are summed up. Each has a *pull*, which falls with the square of its distance.
"""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.sprites.dynamics.scenery import SceneryDynamics, usual_touch_at
from blockcast.sprites.feature_keys import add, coarse
from blockcast.sprites.features import tags
from blockcast.sprites.features.routes import (
    HERE,
    NO_WAY,
    UNREACHED,
    Routes,
    centre_of,
    route_to,
)
from blockcast.sprites.features.selection import is_in_standing_crowd
from blockcast.sprites.world.edits import NO_EDIT, Edits
from blockcast.sprites.world.scene import heading_of
from blockcast.sprites.world.state import AVATAR_SLOT, COLOURS, SCREEN, World

# Stored.
_MOST_LOOKS, _QUADRANTS = 8, 4
_OBJECT_LOOK = COLOURS * COLOURS  # an edit's look is a pair of colours, before and after
_MOST_PULL, _HALF_PULL_AT = 1024, 512  # the last is a distance in pixels, squared
_SQUARE_AREA = 16
_FAINT = 4  # bits of a pull that are ignored

MOST_TARGET_FEATURES = 16 * _MOST_LOOKS

_SUMMARY = fields(
    look=np.int64,
    count=np.int64,
    across=np.int64,  # to the nearest
    down=np.int64,
    length=np.int64,  # of the shortest route to one
    way=np.int64,
)


class Targets(Struct):
    """Scratch space, by look."""

    summaries: Array
    quadrant_pulls: Array
    way_pulls: Array


def make_targets() -> Targets:
    return Targets(
        np.zeros(_MOST_LOOKS, _SUMMARY),
        np.zeros((_MOST_LOOKS, _QUADRANTS), np.int64),
        np.zeros((_MOST_LOOKS, NO_WAY + 1), np.int64),
    )


@large_kernel
def find_targets(
    targets: Targets, routes: Routes, world: World, scenery: SceneryDynamics, edits: Edits
) -> None:
    """Once the routes from the avatar are searched."""
    avatar = world.objects[AVATAR_SLOT]
    for summary in targets.summaries:
        summary.count = 0
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        if is_in_standing_crowd(world, thing) and not thing.hidden:
            _note_target(targets, routes, avatar, _OBJECT_LOOK + thing.colour, *centre_of(thing))
    for row in range(world.cells.shape[0]):
        for column in range(world.cells.shape[1]):
            if scenery.is_live[row, column]:
                edit = usual_touch_at(scenery, world, edits, row, column)
                if edit != NO_EDIT:
                    entry = edits.entries[edit]
                    _note_target(targets, routes, avatar, _look(edits, entry), *centre_of(entry))


@kernel
def _look(edits: Edits, entry: Record) -> int:
    pixel = signed(entry.first_pixel)
    last = pixel + entry.width - 1
    while pixel < last and edits.before[pixel] == edits.after[pixel]:
        pixel += 1
    return signed(edits.before[pixel]) * COLOURS + signed(edits.after[pixel])


@large_kernel
def _note_target(
    targets: Targets, routes: Routes, avatar: Record, look: int, x: int, y: int
) -> None:
    own_x, own_y = centre_of(avatar)
    across, down = x - own_x, y - own_y
    distance = abs(across) + abs(down)
    length, way = route_to(routes, x, y)
    for index, summary in enumerate(targets.summaries):
        if summary.count == 0:
            summary.look, summary.across, summary.down = look, across, down
            summary.length, summary.way = UNREACHED, NO_WAY
            targets.quadrant_pulls[index, :] = targets.way_pulls[index, :] = 0
        if summary.look == look:
            summary.count += 1
            if distance < abs(summary.across) + abs(summary.down):
                summary.across, summary.down = across, down
            if length < summary.length:
                summary.length, summary.way = length, way
            targets.quadrant_pulls[index, (across > 0) + 2 * (down > 0)] += _pull(distance**2)
            targets.way_pulls[index, way] += _pull(_SQUARE_AREA * length**2)
            return


@kernel
def _pull(squared_distance: int) -> int:
    return _MOST_PULL * _HALF_PULL_AT // (_HALF_PULL_AT + squared_distance)


@large_kernel
def describe_targets(targets: Targets, avatar: Record, out: Array, count: int) -> int:
    for index, summary in enumerate(targets.summaries):
        if summary.count == 0:
            break
        look, across, down, way = summary.look, summary.across, summary.down, summary.way
        length, pull, route_pull = coarse(2 * summary.length), 0, targets.way_pulls[index, HERE]
        for side in range(_QUADRANTS):
            direct, routed = targets.quadrant_pulls[index, side], targets.way_pulls[index, side]
            pull, route_pull = pull + direct, route_pull + routed
            count = add(out, count, tags.QUADRANT_PULL, look, side, _bits(direct >> _FAINT), 0)
            count = add(out, count, tags.WAY_PULL, look, side, _bits(routed >> _FAINT), 0)
        count = add(out, count, tags.TARGET_COUNT, look, coarse(summary.count), 0, 0)
        count = add(out, count, tags.TARGET_DISTANCE, look, coarse(abs(across) + abs(down)), 0, 0)
        count = add(out, count, tags.TARGET_WAY, look, coarse(across) // 3, coarse(down) // 3, 0)
        count = add(out, count, tags.TARGET_PULL, look, _bits(pull), 0, 0)
        count = add(out, count, tags.ROUTE_LENGTH, look, length, 0, 0)
        count = add(out, count, tags.ROUTE_WAY, look, length >> 2, way, 0)
        count = add(out, count, tags.ROUTE_TURN, look, way, heading_of(avatar), 0)
        count = add(out, count, tags.ROUTE_PULL, look, _bits(route_pull**2 >> 2 * _FAINT), 0, 0)
    return count


@kernel
def _bits(number: int) -> int:
    length = 0
    while number >> length:
        length += 1
    return length
