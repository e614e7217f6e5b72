"""A scene as a list of hashed binary features, for linear predictions of reward and value.

Most relate a sprite to the avatar, as the pairs of blobs of Liang et al. (2016) do.
"""

import numpy as np

from blockcast.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.hashing import GOLDEN, bucket, scramble
from blockcast.sprites.scene import (
    AVATAR,
    MAX_SPRITES,
    colours_near,
    contact,
    direction,
    gap,
    offset,
)

FEATURES = 1 << 19
MAX_ACTIVE = 20 + 13 * MAX_SPRITES
MAX_ACTION_FEATURES = 4 * MAX_SPRITES
_NEAR = 16  # pixels between boxes
_GLANCE = 8  # how far the avatar looks at the scenery

# Distances on a scale that coarsens as they grow.
_SCALE = np.searchsorted([2, 4, 6, 9, 12, 16, 21, 28, 38, 52, 72, 100], np.arange(128), "right")


@large_kernel
def describe(scene: Array, scenery: Array, out: Array) -> int:
    """Write the scene's features, and count them."""
    avatar = _find_avatar(scene)
    count = _add(out, 0, 0, avatar == 0, 0, 0, 0)
    count = _add(out, count, 1, scene[0].lost, scene[0].posed, 0, 0)
    count = _add(out, count, 2, scene[0].lost, _coarse(scene[0].posed) >> 1, len(scene), 0)
    if avatar:
        count = _describe_avatar(scene[avatar], scenery, out, count)
    for slot in range(1, len(scene)):
        sprite = scene[slot]
        heading = 3 * direction(sprite.vx) + direction(sprite.vy)
        count = _add(out, count, 3, sprite.kind, heading, sprite.x >> 2, 0)
        count = _add(out, count, 4, sprite.kind, heading, sprite.y >> 2, sprite.ahead)
        if avatar and slot != avatar:
            count = _describe_pair(scene[avatar], sprite, heading, out, count)
    return count


@large_kernel
def describe_action(scene: Array, action: int, out: Array, count: int) -> int:
    """Add the features that tell what an action is about to do."""
    avatar = _find_avatar(scene)
    me = scene[avatar]
    count = _add(out, count, 5, action, me.shape, 0, 0)
    count = _add(out, count, 6, action, me.kind, me.x, me.y)
    for slot in range(1, len(scene)):
        sprite = scene[slot]
        if avatar and slot != avatar and gap(me, sprite) <= _NEAR:
            across, down = offset(me, sprite)
            count = _add(out, count, 7, action, sprite.kind, across >> 1, down >> 1)
            count = _add(out, count, 8, action, sprite.kind, across >> 2, down >> 2)
            count = _add(out, count, 9, action, me.shape, across >> 2, down >> 2)
            count = _add(out, count, 10, action, me.kind, _coarse(across), _coarse(down))
        elif slot != avatar:
            count = _add(out, count, 11, sprite.shape, sprite.posed, 0, 0)
    return count


@kernel
def _describe_avatar(me: Record, scenery: Array, out: Array, count: int) -> int:
    count = _add(out, count, 12, me.shape, 0, 0, 0)
    count = _add(out, count, 13, me.shape, me.posed, me.rested, 0)
    count = _add(out, count, 14, me.colour, me.x >> 2, me.y >> 2, 0)
    count = _add(out, count, 15, me.colour, me.x >> 4, me.y >> 4, 0)
    count = _add(out, count, 16, me.colour, me.y >> 3, 0, 0)
    count = _add(out, count, 17, me.colour, me.x >> 3, 0, 0)
    count = _add(out, count, 18, me.colour, me.vx, me.vy, me.ahead)
    for dx, dy in ((0, 0), (_GLANCE, 0), (-_GLANCE, 0), (0, _GLANCE), (0, -_GLANCE)):
        seen = colours_near(me, dx, dy, scenery)
        count = _add(out, count, 19, seen, 3 * dx + dy, me.x >> 3, me.y >> 3)
    return count


@kernel
def _describe_pair(me: Record, other: Record, heading: int, out: Array, count: int) -> int:
    x, y = offset(me, other)
    across, down = _coarse(x), _coarse(y)
    kind = signed(other.kind) << 8 | signed(me.colour)
    moving = kind << 4 | heading
    count = _add(out, count, 20, kind, across, down, 0)
    count = _add(out, count, 21, moving, across >> 1, down >> 1, 0)
    count = _add(out, count, 22, moving, (across + 1) // 3, (down + 1) // 3, 0)
    if gap(me, other) <= _NEAR:
        count = _add(out, count, 23, kind, x >> 2, y >> 2, me.shape)
        count = _add(out, count, 24, moving, contact(me, other), 0, 0)
        count = _add(out, count, 25, moving, across, down, 0)
        count = _add(out, count, 26, other.shape, x >> 2, y >> 2, 0)
    # When the sprite will come level with the avatar, and by how much it will miss.
    for tag, distance, speed, aside, drift in (
        (27, x, other.vx, y, other.vy),
        (29, y, other.vy, x, other.vx),
    ):
        if distance * speed < 0:
            time, miss = _coarse(-2 * distance // speed), _coarse(aside - distance * drift // speed)
            count = _add(out, count, tag, kind, time >> 1, miss, 0)
            count = _add(out, count, tag + 1, kind, (time + 1) // 3, abs(miss) >> 1, 0)
    return count


@kernel
def _find_avatar(scene: Array) -> int:
    for slot in range(1, len(scene)):
        if scene[slot].role == AVATAR:
            return slot
    return 0


@kernel
def _coarse(distance: int) -> int:
    level = signed(_SCALE[min(abs(distance), len(_SCALE) - 1)])
    return level if distance >= 0 else -level


@kernel
def _add(out: Array, count: int, tag: int, a: int, b: int, c: int, d: int) -> int:
    small = signed(tag) + (signed(b) << 8) + (signed(c) << 28) + (signed(d) << 44)
    out[np.uint64(count)] = bucket(scramble(np.uint64(a) * GOLDEN + np.uint64(small)), FEATURES)
    return count + 1
