"""More features of a scene: some generalise further, and some need no avatar.

Stored: saved values and rewards are weights of these features, so nothing here may change.
"""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.feature_keys import FIRST_WIDE_TAG, add, coarse
from blockcast.sprites.world.scene import AVATAR, BYSTANDER, direction, gap, heading_of, offset
from blockcast.world_model import MAX_ACTIVE_FEATURES

_MOST_A_SPRITE, _OF_ACTIONS = 11, 3
_NEAR = 24  # pixels between boxes

# Of any sprite:
_KIND, _SHAPE, _PLACE, _REGION, _LAST_ACTION = range(FIRST_WIDE_TAG, FIRST_WIDE_TAG + 5)
# Of a sprite, from the avatar:
_ACROSS, _DOWN, _SIDE, _ANY_DISTANCE = range(_LAST_ACTION + 1, _LAST_ACTION + 5)
# Of a sprite and the nearest other:
_NEIGHBOUR, _NEIGHBOUR_SIDE = range(_ANY_DISTANCE + 1, _ANY_DISTANCE + 3)
# Of the last two actions:
_ACTION, _ACTIONS, _SHAPE_ACTIONS = range(_NEIGHBOUR_SIDE + 1, _NEIGHBOUR_SIDE + 4)


@large_kernel
def describe_widely(scene: Array, avatar: int, out: Array, count: int) -> int:
    """Add to the `count` features in `out`, while there is room."""
    if count + _OF_ACTIONS <= MAX_ACTIVE_FEATURES:
        # Some moves are a sequence of actions, such as a climber's.
        last, earlier = scene[0].action, scene[0].earlier_action
        count = add(out, count, _ACTION, last, 0, 0, 0)
        count = add(out, count, _ACTIONS, last, earlier, 0, 0)
        count = add(out, count, _SHAPE_ACTIONS, scene[avatar].shape, last, earlier, 0)
    for slot in range(1, len(scene)):
        sprite = scene[slot]
        if sprite.hidden or count + _MOST_A_SPRITE > MAX_ACTIVE_FEATURES or is_part(scene, slot):
            continue
        count = add(out, count, _KIND, sprite.kind, 0, 0, 0)
        count = add(out, count, _SHAPE, sprite.shape, heading_of(sprite), 0, 0)
        count = add(out, count, _PLACE, sprite.colour, sprite.x >> 3, sprite.y >> 3, 0)
        count = add(out, count, _REGION, sprite.colour, sprite.x >> 5, sprite.y >> 5, 0)
        if sprite.role != BYSTANDER:
            count = add(out, count, _LAST_ACTION, sprite.shape, sprite.action, 0, 0)
        if avatar and slot != avatar:
            count = _describe_offset(scene[avatar], sprite, out, count)
        if slot != avatar:
            count = _describe_neighbour(scene, slot, out, count)
    return count


@kernel
def is_part(scene: Array, slot: int) -> bool:
    """Whether a sprite moves with a larger one that it touches: a character's other colour."""
    part = scene[slot]
    area = signed(part.width) * part.height
    for other in range(1, len(scene) if part.role != AVATAR else 0):
        whole = scene[other]
        if whole.hidden or not _move_alike(part, whole):
            continue
        if signed(whole.width) * whole.height > area and gap(part, whole) == 0:
            return True
    return False


@kernel
def _move_alike(one: Record, other: Record) -> bool:
    return bool(one.vx == other.vx and one.vy == other.vy)


@kernel
def _describe_offset(me: Record, other: Record, out: Array, count: int) -> int:
    """Each axis alone, and any kind of sprite, so that one lesson serves in many places."""
    x, y = offset(me, other)
    across, down = coarse(x), coarse(y)
    count = add(out, count, _ACROSS, other.kind, direction(other.vx), across, 0)
    count = add(out, count, _DOWN, other.kind, direction(other.vy), down, 0)
    count = add(out, count, _SIDE, other.kind, direction(x), direction(y), 0)
    return add(out, count, _ANY_DISTANCE, heading_of(other), across >> 1, down >> 1, 0)


@kernel
def _describe_neighbour(scene: Array, slot: int, out: Array, count: int) -> int:
    """A shot and its target, for one."""
    sprite, nearest, least = scene[slot], 0, _NEAR
    for index in range(1, len(scene)):
        other = scene[index]
        if other.hidden or other.role == AVATAR or _move_alike(sprite, other):
            continue
        if gap(sprite, other) < least:
            nearest, least = index, gap(sprite, other)
    if nearest == 0:
        return count
    x, y = offset(sprite, scene[nearest])
    kinds = signed(sprite.kind) << 16 | signed(scene[nearest].kind)
    count = add(out, count, _NEIGHBOUR, kinds, coarse(x) >> 1, coarse(y) >> 1, 0)
    return add(
        out, count, _NEIGHBOUR_SIDE, sprite.kind, heading_of(sprite), coarse(x) >> 1, coarse(y) >> 1
    )
