"""Deciding which object of the last scene each blob is, and how far it has moved."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.scene import AVATAR, MAX_HEIGHT, MAX_WIDTH
from blockcast.sprites.seeing.blobs import absorb
from blockcast.sprites.seeing.foreground import NONE
from blockcast.sprites.shapes import Shapes
from blockcast.sprites.world import SCREEN

# Stored: dynamics and values were learned on the tracks that these give.
_LONGEST_MOVE = 32  # in a step, along each axis
_WORST_MATCH = 32
_RECOLOURED, _RESHAPED, _REAPPEARED = 16, 2, 3  # costs, beside pixels of distance
_SLACK = 4  # pixels by which an object in fragments may be larger than its pose


@large_kernel
def match_blobs(shapes: Shapes, scene: Array, blobs: Array, partners: Array, floors: Array) -> None:
    """Set each blob's partner, and each slot's. Close pairs go first.

    `floors` is scratch space, for each blob.
    """
    partners[:] = NONE
    floors[:] = 0  # no free object costs less, so earlier rounds need not look
    limit = 1
    while limit <= _WORST_MATCH:
        for index, blob in enumerate(blobs):
            if not blob.width or blob.partner != NONE or floors[index] >= limit:
                continue
            best, least = NONE, _WORST_MATCH
            for slot in range(SCREEN + 1, len(scene)):
                if partners[slot] == NONE:
                    cost = _match_cost(shapes, scene[slot], blob)
                    if cost < least:
                        best, least = slot, cost
            floors[index] = least
            if least < limit:
                blob.partner, partners[best] = best, index
        limit *= 2


@kernel
def _match_cost(shapes: Shapes, thing: Record, blob: Record) -> int:
    wider, taller = blob.width - signed(thing.width), blob.height - signed(thing.height)
    dx, dy = _shift(blob.x - thing.x, wider), _shift(blob.y - thing.y, taller)
    if max(abs(dx), abs(dy)) > _LONGEST_MOVE:
        return _WORST_MATCH
    shape = shapes.entries[thing.shape]
    distance = abs(dx - thing.vx) + abs(dy - thing.vy)
    distance = min(distance, abs(dx) + abs(dy) + 1)
    usual = signed(shapes.entries[thing.pose].area)
    resized = min(_area_cost(signed(shape.area), blob.area), _area_cost(usual, blob.area))
    cost = distance + resized + _RESHAPED * (blob.hash != shape.hash)
    if not blob.colours & shape.colours:
        cost += _RECOLOURED + 2 * distance
    if thing.hidden:
        cost += _REAPPEARED + distance
    return signed(cost - (thing.role == AVATAR and cost > _RESHAPED))


@kernel
def _shift(corner: int, growth: int) -> int:
    """How far both edges have moved: a stretched arm is no move."""
    return signed(min(max(0, min(corner, corner + growth)), max(corner, corner + growth)))


@kernel
def _area_cost(one: int, other: int) -> int:
    return signed(min(2 * abs(one - other) // (min(one, other) + 2), _RECOLOURED))


@large_kernel
def gather_fragments(shapes: Shapes, scene: Array, blobs: Array) -> bool:
    """Give each object the stray blobs that fit its outline, as when something cuts across it."""
    found = False
    for part in blobs:
        for index, whole in enumerate(blobs[: len(blobs) if part.partner == NONE else 0]):
            is_alike = part.width and whole.partner != NONE and whole.colours & part.colours
            if is_alike and _fits_outline(shapes, scene[whole.partner], whole, part):
                absorb(whole, part)
                part.root, found = index, True
    return found


@kernel
def _fits_outline(shapes: Shapes, thing: Record, whole: Record, part: Record) -> bool:
    pose, usual = shapes.entries[thing.pose], shapes.entries[thing.usual_shape]
    width = max(whole.x + whole.width, part.x + part.width) - min(whole.x, part.x)
    height = max(whole.y + whole.height, part.y + part.height) - min(whole.y, part.y)
    wide, tall = max(pose.width, usual.width), max(pose.height, usual.height)
    return bool(width <= min(wide + _SLACK, MAX_WIDTH) and height <= min(tall + _SLACK, MAX_HEIGHT))
