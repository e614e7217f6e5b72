"""A scene as a list of hashed binary features, for linear predictions of reward and value.

Most relate a sprite to the avatar, as the pairs of blobs of Liang et al. (2016) do.
"""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.feature_keys import add, coarse
from blockcast.sprites.features.wide import describe_widely, is_part
from blockcast.sprites.world.scene import (
    colours_near,
    contact,
    find_avatar,
    gap,
    heading_of,
    offset,
)
from blockcast.world_model import MAX_ACTIVE_FEATURES

# Stored: saved values and rewards are weights of these features, so nothing here may change.
MAX_ACTION_FEATURES = 4  # for each sprite
_MOST_A_SPRITE = 13
_NEAR = 16  # pixels between boxes
_GLANCE = 8  # how far the avatar looks at the scenery

# Tags keep the kinds of feature apart. Those of the whole scene:
_HAS_AVATAR, _LOSS_AGE, _LOSS_AND_CROWD = range(0, 3)
# Of any sprite, with its heading:
_COLUMN, _ROW = range(3, 5)
# Of the action, with the avatar or a sprite near it:
_ACTION_SHAPE, _ACTION_PLACE, _ACTION_FINE_OFFSET, _ACTION_OFFSET = range(5, 9)
_ACTION_SHAPE_OFFSET, _ACTION_DISTANCE, _FAR_SHAPE = range(9, 12)
# Of the avatar:
_OWN_SHAPE, _OWN_SHAPE_AGE, _OWN_PLACE, _OWN_REGION = range(12, 16)
_OWN_ROW, _OWN_COLUMN, _OWN_MOVE, _SCENERY = range(16, 20)
# Of a sprite, from the avatar:
_DISTANCE, _MOVING_DISTANCE, _MOVING_REGION = range(20, 23)
# Of a sprite near the avatar:
_NEAR_OFFSET, _CONTACT, _NEAR_DISTANCE, _NEAR_SHAPE = range(23, 27)
# Of a sprite that will come level with the avatar:
_LEVEL_ACROSS, _ROUGH_ACROSS, _LEVEL_DOWN, _ROUGH_DOWN = range(27, 31)


@large_kernel
def describe(scene: Array, scenery: Array, wide: bool, out: Array) -> int:
    """Write the scene's features, and count them."""
    avatar = find_avatar(scene)
    count = add(out, 0, _HAS_AVATAR, avatar == 0, 0, 0, 0)
    count = add(out, count, _LOSS_AGE, scene[0].lost, scene[0].shape_age, 0, 0)
    count = add(
        out, count, _LOSS_AND_CROWD, scene[0].lost, coarse(scene[0].shape_age) >> 1, len(scene), 0
    )
    if avatar:
        count = _describe_avatar(scene[avatar], scenery, out, count)
    for slot in range(1, len(scene)):
        sprite = scene[slot]
        if sprite.hidden or count + _MOST_A_SPRITE > MAX_ACTIVE_FEATURES:
            continue
        if wide and is_part(scene, slot):
            continue
        heading = heading_of(sprite)
        count = add(out, count, _COLUMN, sprite.kind, heading, sprite.x >> 2, 0)
        count = add(out, count, _ROW, sprite.kind, heading, sprite.y >> 2, sprite.ahead)
        if avatar and slot != avatar:
            count = _describe_pair(scene[avatar], sprite, heading, out, count)
    return describe_widely(scene, avatar, out, count) if wide else count


@large_kernel
def describe_action(scene: Array, action: int, out: Array, count: int) -> int:
    """Add the features that tell what an action is about to do."""
    avatar = find_avatar(scene)
    me = scene[avatar]
    count = add(out, count, _ACTION_SHAPE, action, me.shape, 0, 0)
    count = add(out, count, _ACTION_PLACE, action, me.kind, me.x, me.y)
    for slot in range(1, len(scene)):
        sprite = scene[slot]
        if sprite.hidden:
            continue
        if avatar and slot != avatar and gap(me, sprite) <= _NEAR:
            across, down = offset(me, sprite)
            count = add(
                out, count, _ACTION_FINE_OFFSET, action, sprite.kind, across >> 1, down >> 1
            )
            count = add(out, count, _ACTION_OFFSET, action, sprite.kind, across >> 2, down >> 2)
            count = add(out, count, _ACTION_SHAPE_OFFSET, action, me.shape, across >> 2, down >> 2)
            count = add(out, count, _ACTION_DISTANCE, action, me.kind, coarse(across), coarse(down))
        elif slot != avatar:
            count = add(out, count, _FAR_SHAPE, sprite.shape, sprite.shape_age, 0, 0)
    return count


@kernel
def _describe_avatar(me: Record, scenery: Array, out: Array, count: int) -> int:
    count = add(out, count, _OWN_SHAPE, me.shape, 0, 0, 0)
    count = add(out, count, _OWN_SHAPE_AGE, me.shape, me.shape_age, me.rested, 0)
    count = add(out, count, _OWN_PLACE, me.colour, me.x >> 2, me.y >> 2, 0)
    count = add(out, count, _OWN_REGION, me.colour, me.x >> 4, me.y >> 4, 0)
    count = add(out, count, _OWN_ROW, me.colour, me.y >> 3, 0, 0)
    count = add(out, count, _OWN_COLUMN, me.colour, me.x >> 3, 0, 0)
    count = add(out, count, _OWN_MOVE, me.colour, me.vx, me.vy, me.ahead)
    for dx, dy in ((0, 0), (_GLANCE, 0), (-_GLANCE, 0), (0, _GLANCE), (0, -_GLANCE)):
        seen = colours_near(me, dx, dy, scenery)
        count = add(out, count, _SCENERY, seen, 3 * dx + dy, me.x >> 3, me.y >> 3)
    return count


@kernel
def _describe_pair(me: Record, other: Record, heading: int, out: Array, count: int) -> int:
    x, y = offset(me, other)
    across, down = coarse(x), coarse(y)
    kind = signed(other.kind) << 8 | signed(me.colour)
    moving = kind << 4 | heading
    count = add(out, count, _DISTANCE, kind, across, down, 0)
    count = add(out, count, _MOVING_DISTANCE, moving, across >> 1, down >> 1, 0)
    count = add(out, count, _MOVING_REGION, moving, (across + 1) // 3, (down + 1) // 3, 0)
    if gap(me, other) <= _NEAR:
        count = add(out, count, _NEAR_OFFSET, kind, x >> 2, y >> 2, me.shape)
        count = add(out, count, _CONTACT, moving, contact(me, other), 0, 0)
        count = add(out, count, _NEAR_DISTANCE, moving, across, down, 0)
        count = add(out, count, _NEAR_SHAPE, other.shape, x >> 2, y >> 2, 0)
    # When the sprite will come level with the avatar, and by how much it will miss.
    for tag, rough_tag, distance, speed, aside, drift in (
        (_LEVEL_ACROSS, _ROUGH_ACROSS, x, other.vx, y, other.vy),
        (_LEVEL_DOWN, _ROUGH_DOWN, y, other.vy, x, other.vx),
    ):
        if distance * speed < 0:
            time, miss = coarse(-2 * distance // speed), coarse(aside - distance * drift // speed)
            count = add(out, count, tag, kind, time >> 1, miss, 0)
            count = add(out, count, rough_tag, kind, (time + 1) // 3, abs(miss) >> 1, 0)
    return count
