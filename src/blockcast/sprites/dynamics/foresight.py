"""What is about to happen, as hashed features. They know the avatar's move and no other event.

Stored: saved weights depend on all of this file.
"""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.dynamics.salience import clearance
from blockcast.sprites.feature_keys import add, coarse
from blockcast.sprites.world.scene import AVATAR, BYSTANDER
from blockcast.sprites.world.state import AVATAR_SLOT, SCREEN, Events, World, has_avatar

_MOST_AT_ONCE = 48  # with room for the features that follow
_NEAR = 12  # pixels between boxes
_OWN, _PLACE, _PAIR = 40, 46, 48  # first tags


@large_kernel
def describe_approaches(world: World, events: Events, action: int, out: Array) -> int:
    """Before the objects move. Counts the features."""
    scene, count = world.objects[: world.status[0].objects], 0
    if has_avatar(world):
        count = _describe_avatar(scene[AVATAR_SLOT], events.moves[AVATAR_SLOT], action, out)
    for slot in range(SCREEN + 1, len(scene)):
        thing, move = scene[slot], events.moves[slot]
        if thing.hidden or count + _MOST_AT_ONCE > len(out):
            continue
        dx, dy = (move.dx, move.dy) if thing.role == AVATAR else (thing.vx, thing.vy)
        if not thing.rested:
            count = add(out, count, _PLACE, thing.colour, thing.anchor_x + dx >> 1, dx, 0)
            count = add(out, count, _PLACE + 1, thing.colour, thing.anchor_y + dy >> 1, dy, 0)
        for index in range(SCREEN + 1, len(scene) if thing.role != BYSTANDER else 0):
            other = scene[index]
            is_open = index != slot and other.role != AVATAR and other.hidden <= 1
            if is_open and count + _MOST_AT_ONCE <= len(out):
                count = _describe_pair(thing, other, signed(dx), signed(dy), action, out, count)
    return count


@kernel
def _describe_avatar(me: Record, move: Record, action: int, out: Array) -> int:
    x, y = me.anchor_x + move.dx, me.anchor_y + move.dy
    count = add(out, 0, _OWN, me.pose, me.shape_age, action, 0)
    count = add(out, count, _OWN + 1, me.ahead, me.vx, me.vy, me.hidden)
    count = add(out, count, _OWN + 2, me.ahead, me.trail_y & 0xFFFFFF, 0, 0)
    count = add(out, count, _OWN + 3, x >> 2, y >> 2, me.facing, min(me.rested, 2))
    count = add(out, count, _OWN + 5, me.kind, me.idle, 0, 0)
    return add(out, count, _OWN + 4, me.colour, me.rested, me.hidden, 0)


@kernel
def _describe_pair(
    thing: Record, other: Record, dx: int, dy: int, action: int, out: Array, count: int
) -> int:
    dx, dy = other.vx - dx, other.vy - dy
    apart_x = clearance(other.x - thing.x, dx, thing.width, other.width)
    apart_y = clearance(other.y - thing.y, dy, thing.height, other.height)
    if max(apart_x, apart_y) > _NEAR:
        return count
    across, down = other.anchor_x + dx - thing.anchor_x, other.anchor_y + dy - thing.anchor_y
    pair = (signed(thing.colour) << 8 | other.colour) << 1 | (thing.role == AVATAR)
    growth = (signed(thing.width) >> 2) * 4 + min(thing.shape_age, 3)
    count = add(out, count, _PAIR, pair, coarse(max(apart_x, apart_y)), 0, 0)
    count = add(out, count, _PAIR + 1, pair, coarse(apart_x), coarse(apart_y), 0)
    count = add(out, count, _PAIR + 2, pair, max(apart_x, apart_y) < 0, other.rested > 1, growth)
    if thing.role != AVATAR:
        return count
    count = add(out, count, _PAIR + 3, pair, abs(across) >> 2, down >> 2, 0)
    count = add(out, count, _PAIR + 4, pair, abs(across) >> 3, down >> 2, growth)
    count = add(out, count, _PAIR + 5, pair, thing.pose, down >> 3, coarse(apart_x))
    count = add(out, count, _PAIR + 6, pair, other.pose, down >> 3, coarse(apart_x))
    return add(out, count, _PAIR + 7, pair, action, growth, coarse(apart_x) >> 1)
