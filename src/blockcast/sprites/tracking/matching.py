"""Deciding which object of the last scene each blob is, and how far it has moved."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.tracking.blobs import absorb
from blockcast.sprites.tracking.foreground import NONE
from blockcast.sprites.tracking.steering import steering_cost
from blockcast.sprites.world.scene import AVATAR, MAX_HEIGHT, MAX_WIDTH, hue_of
from blockcast.sprites.world.shapes import Shapes
from blockcast.sprites.world.state import AVATAR_SLOT, SCREEN

# Stored: dynamics and values were learned on the tracks that these give.
_LONGEST_MOVE = 32  # in a step, along each axis
_WORST_MATCH, _WORST_FIRST_PICK = 32, 12
_RECOLOURED, _RESHAPED, _REAPPEARED = 16, 2, 3  # costs, beside pixels of distance
_SLACK = 4  # pixels by which an object in fragments may be larger than its pose


@large_kernel
def match_avatar(
    shapes: Shapes, steering: Array, scene: Array, blobs: Array, partners: Array, action: int
) -> None:
    """It has the first pick, of blobs that are about its size and where the action would put it."""
    if len(scene) <= AVATAR_SLOT or scene[AVATAR_SLOT].role != AVATAR:
        return
    avatar, least = scene[AVATAR_SLOT], _WORST_FIRST_PICK
    for index, blob in enumerate(blobs):
        if blob.width and blob.colours >> hue_of(avatar.colour) & 1:
            dx, dy = move_to(avatar, blob)
            cost = steering_cost(steering, avatar, action, dx, dy)
            cost += _area_cost(signed(shapes.entries[avatar.usual_shape].area), blob.area)
            if cost < least:
                partners[AVATAR_SLOT], least = index, cost
    if partners[AVATAR_SLOT] != NONE:
        blobs[partners[AVATAR_SLOT]].partner = AVATAR_SLOT


@large_kernel
def match_blobs(
    shapes: Shapes, scene: Array, blobs: Array, camera: Record, partners: Array, floors: Array
) -> None:
    """Set the partners of the blobs and slots that have none. Close pairs go first.

    `floors` is scratch space, for each blob.
    """
    floors[:] = 0  # no free object costs less, so earlier rounds need not look
    limit = 1
    while limit <= _WORST_MATCH:
        for index, blob in enumerate(blobs):
            if not blob.width or blob.partner != NONE or floors[index] >= limit:
                continue
            best, least = NONE, _WORST_MATCH
            for slot in range(SCREEN + 1, len(scene)):
                if partners[slot] == NONE:
                    cost = _match_cost(shapes, scene[slot], blob, camera)
                    if cost < least:
                        best, least = slot, cost
            floors[index] = least
            if least < limit:
                blob.partner, partners[best] = best, index
        limit *= 2


@kernel
def _match_cost(shapes: Shapes, thing: Record, blob: Record, camera: Record) -> int:
    dx, dy = move_to(thing, blob)
    if max(abs(dx), abs(dy)) > _LONGEST_MOVE:
        return _WORST_MATCH
    shape = shapes.entries[thing.shape]
    distance = abs(dx - thing.vx) + abs(dy - thing.vy)
    distance = min(distance, abs(dx) + abs(dy) + 1, abs(dx - camera.dx) + abs(dy - camera.dy) + 1)
    usual = signed(shapes.entries[thing.pose].area)
    resized = min(_area_cost(signed(shape.area), blob.area), _area_cost(usual, blob.area))
    cost = distance + resized + _RESHAPED * (blob.hash != shape.hash)
    if not blob.colours & shape.colours:
        # An avatar often dies by changing colour, in its own outline.
        is_dying = thing.role == AVATAR and resized == 0
        cost += _RECOLOURED // 2 if is_dying else _RECOLOURED + 2 * distance
    if thing.hidden:
        cost += _REAPPEARED + distance
    return signed(cost - (thing.role == AVATAR and cost > _RESHAPED))


@kernel
def move_to(thing: Record, blob: Record) -> tuple[int, int]:
    wider, taller = blob.width - signed(thing.width), blob.height - signed(thing.height)
    return _shift(blob.x - thing.x, wider), _shift(blob.y - thing.y, taller)


@kernel
def _shift(corner: int, growth: int) -> int:
    """How far both edges have moved: a stretched arm is no move."""
    return signed(min(max(0, min(corner, corner + growth)), max(corner, corner + growth)))


@kernel
def _area_cost(one: int, other: int) -> int:
    return signed(min(2 * abs(one - other) // (min(one, other) + 2), _RECOLOURED))


@large_kernel
def gather_fragments(shapes: Shapes, scene: Array, blobs: Array, partners: Array) -> bool:
    """Give each object the stray blobs that fit its outline, as when something cuts across it."""
    found = False
    for part in blobs:
        if part.partner > AVATAR_SLOT and _is_part_of_avatar(shapes, scene, blobs, partners, part):
            absorb(blobs[partners[AVATAR_SLOT]], part)
            partners[part.partner] = NONE
            part.root, part.partner, found = partners[AVATAR_SLOT], NONE, True
        for index, whole in enumerate(blobs[: len(blobs) if part.partner == NONE else 0]):
            is_alike = part.width and whole.partner != NONE and whole.colours & part.colours
            if is_alike and _fits_outline(shapes, scene[whole.partner], whole, part, _SLACK):
                absorb(whole, part)
                part.root, found = index, True
    return found


@kernel
def _is_part_of_avatar(
    shapes: Shapes, scene: Array, blobs: Array, partners: Array, part: Record
) -> bool:
    """A fragment that became an object of its own gives itself away by moving along."""
    avatar, other = scene[AVATAR_SLOT], scene[part.partner]
    is_foreign = part.colours & ~shapes.entries[avatar.usual_shape].colours
    if avatar.role != AVATAR or partners[AVATAR_SLOT] == NONE or is_foreign:
        return False
    moves_along = other.vx == avatar.vx and other.vy == avatar.vy and other.age > 0
    whole = blobs[partners[AVATAR_SLOT]]
    return bool(moves_along and _fits_outline(shapes, avatar, whole, part, 2 * _SLACK))


@kernel
def _fits_outline(shapes: Shapes, thing: Record, whole: Record, part: Record, slack: int) -> bool:
    pose, usual = shapes.entries[thing.pose], shapes.entries[thing.usual_shape]
    width = max(whole.x + whole.width, part.x + part.width) - min(whole.x, part.x)
    height = max(whole.y + whole.height, part.y + part.height) - min(whole.y, part.y)
    wide, tall = max(pose.width, usual.width), max(pose.height, usual.height)
    return bool(width <= min(wide + slack, MAX_WIDTH) and height <= min(tall + slack, MAX_HEIGHT))
