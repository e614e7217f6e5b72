"""What a focused step asks about: a few objects, and the scenery that they can touch.

The other objects carry on as they were going. So a crowd costs a plan little more than one object.
"""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.dynamics.salience import gap_ahead
from blockcast.sprites.world.scene import BYSTANDER, NO_SHAPE, RESTING, gap
from blockcast.sprites.world.state import AVATAR_SLOT, CELL, SCREEN, World, has_avatar

MOST_IN_FOCUS = 5
# Objects are ranked by their distance from the avatar, in pixels, with these added.
_IF_IDLE, _IF_HIDDEN, _EACH_OF_ITS_COLOUR, _IF_CONTROLLED, _IF_MEETING = 32, 24, 4, -24, -64
_AVATARS_RANK, _MOST_OF_A_COLOUR = 1, 8
_FARTHEST, _FARTHEST_IDLE = 1 << 12, 16
_LEAST_SALIENCE, _MEETING_GAP = 4, 3
_REACH_BEFORE, _REACH_AFTER = 24, 6  # pixels to an edit's top left corner


@large_kernel
def choose_focus(world: World, pairs: Array, ranks: Array) -> None:
    """Leave a rank of 0 in the slots of the screen and of the objects in focus."""
    scene = world.objects[: world.status[0].objects]
    ranks[SCREEN] = 0
    for slot in range(SCREEN + 1, len(scene)):
        ranks[slot] = _rank(world, pairs, slot)
    for _ in range(MOST_IN_FOCUS):
        first, least = SCREEN, _FARTHEST
        for slot in range(SCREEN + 1, len(scene)):
            if 0 < ranks[slot] < least:
                first, least = slot, signed(ranks[slot])
        ranks[first] = 0


@kernel
def _rank(world: World, pairs: Array, slot: int) -> int:
    thing, is_idle = world.objects[slot], world.objects[slot].idle >= RESTING
    if has_avatar(world) and slot == AVATAR_SLOT:
        return _AVATARS_RANK
    distance = gap(thing, world.objects[AVATAR_SLOT]) if has_avatar(world) else 0
    kin = min(signed(world.populations[thing.colour].count), _MOST_OF_A_COLOUR)
    if (is_idle or not thing.travelled) and kin == _MOST_OF_A_COLOUR and distance > _FARTHEST_IDLE:
        return _FARTHEST
    distance += _IF_IDLE * is_idle + _IF_HIDDEN * (thing.hidden > 0) + _EACH_OF_ITS_COLOUR * kin
    distance += _IF_CONTROLLED * (thing.role != BYSTANDER)
    if not is_idle and not thing.hidden and _is_meeting(world, pairs, thing):
        distance += _IF_MEETING
    return signed(_AVATARS_RANK + 1 + distance - _IF_CONTROLLED - _IF_MEETING)


@kernel
def _is_meeting(world: World, pairs: Array, thing: Record) -> bool:
    for other in world.objects[SCREEN + 1 : world.status[0].objects]:
        is_salient = pairs[thing.colour, other.colour].salience >= _LEAST_SALIENCE
        if is_salient and not other.hidden and gap_ahead(thing, other) <= _MEETING_GAP:
            return True
    return False


@kernel
def carry_on(thing: Record, move: Record, is_paused: bool) -> None:
    move.shape = NO_SHAPE if thing.hidden else thing.shape
    is_moving = not (thing.hidden or is_paused)
    move.dx = is_moving * _next_move(signed(thing.trail_x), signed(thing.vx))
    move.dy = is_moving * _next_move(signed(thing.trail_y), signed(thing.vy))


@kernel
def _next_move(trail: int, last: int) -> int:
    """Slow objects move in every other step. A trail has a byte for each of the last four."""
    alternates = trail >> 16 == trail & 0xFFFF
    return signed(np.int8(trail >> 8)) if alternates and trail & 255 == last & 255 else last


@large_kernel
def find_cells_in_focus(
    world: World, pairs: Array, ranks: Array, is_live: Array, out: Array
) -> None:
    """Once the objects have moved: the live cells where an edit that they touch may begin."""
    choose_focus(world, pairs, ranks)
    rows, columns = out.shape
    for row in range(rows):
        out[row, :] = 0
    for slot in range(SCREEN + 1, world.status[0].objects):
        thing = world.objects[slot]
        if ranks[slot] or not thing.travelled:
            continue
        top, bottom = _cells_near(signed(thing.y), signed(thing.height), signed(thing.vy), rows)
        left, right = _cells_near(signed(thing.x), signed(thing.width), signed(thing.vx), columns)
        for row in range(top, bottom):
            for column in range(left, right):
                out[row, column] = is_live[row, column]


@kernel
def _cells_near(start: int, size: int, move: int, cells: int) -> tuple[int, int]:
    first = (start - abs(move) - _REACH_BEFORE) // CELL
    return max(first, 0), min((start + size + abs(move) + _REACH_AFTER) // CELL + 1, cells)
