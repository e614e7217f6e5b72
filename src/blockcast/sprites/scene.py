"""A *scene* is an array of sprites. The first stands for the screen, and has no pixels."""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, signed
from blockcast.kernels.hashing import combine

# Stored: all of this file's constants and hashes.
KINDS = 1 << 16
BYSTANDER, CONTROLLED, AVATAR = range(3)  # the avatar is the sprite that actions control most
RESTING = 8  # steps without moving
LONGEST_WAIT = 63
_NO_TRAIL = 0x80808080

SPRITE = fields(
    shape=np.uint32,
    trail_x=np.uint32,  # the last four moves, a byte each
    trail_y=np.uint32,
    kind=np.uint16,  # a hash of colour and rough size
    ahead=np.uint16,  # a hash of the scenery's colours where the sprite is heading
    x=np.int16,  # of the top left corner
    y=np.int16,
    vx=np.int8,  # the last move
    vy=np.int8,
    width=np.uint8,
    height=np.uint8,
    colour=np.uint8,
    shape_age=np.uint8,  # steps since the shape changed; for the screen, since it lost a sprite
    rested=np.uint8,  # steps since the sprite moved
    role=np.uint8,
    action=np.uint16,  # the last one, plus one. Bystanders see none
    lost=np.uint16,  # the screen's alone: a hash of the last sprite to vanish, and where it did
    last_shape=np.uint32,
    age=np.uint32,  # steps since it appeared; for the screen, since the episode began
    earlier_action=np.uint16,
    hidden=np.uint16,  # steps since it was last seen
)
LATER_FIELDS = ("last_shape", "age", "earlier_action", "hidden")  # which version 2 files lack
FIRST_FIELDS = tuple(name for name in SPRITE.names or () if name not in LATER_FIELDS)


@kernel
def set_appearance(sprite: Record, colour: int, width: int, height: int) -> None:
    sprite.colour, sprite.width, sprite.height = colour, width, height
    sprite.kind = combine(colour + 1, 8 * _size_class(width) + _size_class(height))


@kernel
def start_life(sprite: Record, x: int, y: int) -> None:
    sprite.x, sprite.y, sprite.vx, sprite.vy = x, y, 0, 0
    sprite.trail_x = sprite.trail_y = _NO_TRAIL
    sprite.shape_age, sprite.rested, sprite.role, sprite.action = 0, RESTING, BYSTANDER, 0
    sprite.lost = sprite.last_shape = sprite.age = sprite.earlier_action = sprite.hidden = 0


@kernel
def follow(sprite: Record, old: Record, dx: int, dy: int, reshaped: bool, action: int) -> None:
    """Make a sprite whose appearance is set the successor of `old`."""
    sprite.x, sprite.y, sprite.vx, sprite.vy = old.x + dx, old.y + dy, dx, dy
    sprite.trail_x = signed(old.trail_x) << 8 | dx & 255
    sprite.trail_y = signed(old.trail_y) << 8 | dy & 255
    sprite.shape_age = 0 if reshaped else min(old.shape_age + 1, LONGEST_WAIT)
    # Both edges must go the same way: a digit that changes, or a wall that is covered, stays put.
    wider, taller = signed(sprite.width) - old.width, signed(sprite.height) - old.height
    moved = dx * (dx + wider) > 0 or dy * (dy + taller) > 0
    sprite.rested = 0 if moved else min(old.rested + 1, LONGEST_WAIT)
    sprite.role, sprite.lost = old.role, old.lost
    sprite.action = 0 if old.role == BYSTANDER else action + 1
    sprite.last_shape = old.shape if reshaped else old.last_shape
    sprite.age, sprite.earlier_action, sprite.hidden = old.age + 1, old.action, 0


@kernel
def hide(sprite: Record, old: Record, action: int) -> None:
    """Make a copy of `old` its successor, unseen where it was."""
    follow(sprite, old, 0, 0, False, action)
    sprite.hidden = old.hidden + 1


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
    left, top = sprite.x + dx, sprite.y + dy
    seen = 0
    for y in range(max(top, 0), min(top + sprite.height, scenery.shape[0]), 2):
        for x in range(max(left, 0), min(left + sprite.width, scenery.shape[1]), 2):
            seen |= 1 << (signed(scenery[np.uint64(y), np.uint64(x)]) * 157 >> 3 & 63)
    return signed(combine(seen, 1) >> np.uint64(48))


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
