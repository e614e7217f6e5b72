"""Where sprites stand to each other. A *scene* is an array of them, after one for the screen."""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, signed
from blockcast.kernels.hashing import bucket, combine

# Stored: all of this file's constants and hashes.
KINDS = 1 << 16
BYSTANDER, CONTROLLED, AVATAR = range(3)  # the avatar is the sprite that actions control most
RESTING = 8  # steps without moving
LONGEST_WAIT = 63
MAX_SHAPES = 1 << 18
NO_SHAPE = 0
MAX_WIDTH, MAX_HEIGHT = 48, 64
_MOST_JITTER = 2  # pixels
_HUES = 64
NO_TRAIL = 0x80808080


@kernel
def set_appearance(sprite: Record, colour: int, width: int, height: int) -> None:
    sprite.colour, sprite.width, sprite.height = colour, width, height
    sprite.kind = combine(colour + 1, 8 * _size_class(width) + _size_class(height))


@kernel
def record_disappearance(screen: Record, sprite: Record) -> None:
    """A ball that leaves the screen often costs a life or a point some steps later."""
    screen.lost = combine(sprite.kind, (sprite.x >> 6) * 64 + (sprite.y >> 6))
    screen.shape_age = 0


@kernel
def look_ahead(sprite: Record, scenery: Array) -> None:
    sprite.ahead = colours_near(sprite, sprite.vx, sprite.vy, scenery)


@kernel
def colours_near(sprite: Record, dx: int, dy: int, scenery: Array) -> int:
    """A hash of the set of colours that the sprite would cover after a move."""
    seen = colours_in(scenery, sprite.x + dx, sprite.y + dy, sprite.width, sprite.height)
    return signed(combine(seen, 1) >> np.uint64(48))


@kernel
def colours_in(scenery: Array, left: int, top: int, width: int, height: int) -> int:
    """A bit for the hash of each colour, at every other pixel of a box."""
    seen = 0
    for y in range(max(top, 0), min(top + height, scenery.shape[0]), 2):
        for x in range(max(left, 0), min(left + width, scenery.shape[1]), 2):
            seen |= 1 << (signed(scenery[np.uint64(y), np.uint64(x)]) * 157 >> 3 & 63)
    return seen


@kernel
def offset(sprite: Record, other: Record) -> tuple[int, int]:
    """From one sprite's centre to the other's."""
    return (
        other.x + other.width // 2 - sprite.x - sprite.width // 2,
        other.y + other.height // 2 - sprite.y - sprite.height // 2,
    )


@kernel
def gap(sprite: Record, other: Record) -> int:
    """The space between two sprites' boxes, across plus down."""
    across = max(other.x - sprite.x - sprite.width, sprite.x - other.x - other.width, 0)
    down = max(other.y - sprite.y - sprite.height, sprite.y - other.y - other.height, 0)
    return signed(across + down)


@kernel
def contact(sprite: Record, other: Record) -> int:
    """How close two sprites come in the next step if both keep going: 0 overlaps, and 3 is far."""
    least = 1 << 30
    for quarter in range(1, 5):
        x = other.x - sprite.x + (other.vx - sprite.vx) * quarter // 4
        y = other.y - sprite.y + (other.vy - sprite.vy) * quarter // 4
        across = max(x - sprite.width, -x - other.width)
        least = min(least, max(across, y - sprite.height, -y - other.height))
    return (least >= 0) + (least >= 3) + (least >= 8)


@kernel
def direction(amount: int) -> int:
    """0, 1 or 2 for negative, zero or positive."""
    return (amount > 0) + (amount >= 0)


@kernel
def is_real_move(sprite: Record, dx: int, dy: int) -> bool:
    """As against the jitter of an animation."""
    return bool(dx * sprite.vx + dy * sprite.vy > 0 or max(abs(dx), abs(dy)) > _MOST_JITTER)


@kernel
def heading_of(sprite: Record) -> int:
    """One of nine."""
    return 3 * direction(sprite.vx) + direction(sprite.vy)


@kernel
def find_avatar(scene: Array) -> int:
    """Its slot, or else 0."""
    for slot in range(1, len(scene)):
        if scene[slot].role == AVATAR:
            return slot
    return 0


@kernel
def _size_class(size: int) -> int:
    return (size >= 3) + (size >= 6) + (size >= 12) + (size >= 24)


@kernel
def hue_of(colour: int) -> int:
    """Its bit in a set of colours."""
    return bucket(combine(colour, 1), _HUES)
