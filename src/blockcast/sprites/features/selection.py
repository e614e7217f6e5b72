"""The few objects that are described one by one. A crowd would drown them, and cost time."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import count_ones
from blockcast.sprites.world.scene import AVATAR, gap
from blockcast.sprites.world.state import AVATAR_SLOT, SCREEN, World, has_avatar

# Stored.
MOST_SELECTED = 14  # with the screen
_IF_UNTRAVELLED, _EACH_OF_ITS_COLOUR = 60, 3  # pixels added to the distance from the avatar
_LEAST_STANDING_CROWD, _LONG_IDLE = 6, 32
_LEAST_BLINKS, _BLINK_STEPS = 3, 15  # changes between seen and hidden, in the last steps
_LEFT_OUT = 1 << 20


@kernel
def is_in_standing_crowd(world: World, thing: Record) -> bool:
    """As pellets are, when they flicker or change colour too often to be scenery."""
    is_standing = not thing.travelled or thing.idle >= _LONG_IDLE
    is_crowded = world.populations[thing.colour].count >= _LEAST_STANDING_CROWD
    return bool(thing.role != AVATAR and is_standing and is_crowded)


@large_kernel
def select_objects(world: World, ranks: Array, out: Array) -> int:
    """Copy the screen, the avatar and the nearest others to `out`, and count them."""
    objects, count = world.status[0].objects, SCREEN + 1
    out[SCREEN] = world.objects[SCREEN]
    for slot in range(SCREEN + 1, objects):
        ranks[slot] = _rank(world, world.objects[slot])
    while count < len(out):
        first, least = SCREEN, _LEFT_OUT
        for slot in range(SCREEN + 1, objects):
            if ranks[slot] < least:
                first, least = slot, signed(ranks[slot])
        if first == SCREEN:
            break
        ranks[first], out[count] = _LEFT_OUT, world.objects[first]
        if out[count].role != AVATAR:
            out[count].hidden = 0
        count += 1
    return count


@kernel
def _rank(world: World, thing: Record) -> int:
    if thing.role == AVATAR:
        return 0
    if (thing.hidden and not _flickers(thing)) or is_in_standing_crowd(world, thing):
        return _LEFT_OUT
    distance = gap(thing, world.objects[AVATAR_SLOT]) if has_avatar(world) else 0
    kin = signed(world.populations[thing.colour].count)
    return distance + _IF_UNTRAVELLED * (not thing.travelled) + _EACH_OF_ITS_COLOUR * kin


@kernel
def _flickers(thing: Record) -> bool:
    blinks = signed(thing.blinks)
    return bool(count_ones((blinks ^ blinks >> 1) & (1 << _BLINK_STEPS) - 1) >= _LEAST_BLINKS)
