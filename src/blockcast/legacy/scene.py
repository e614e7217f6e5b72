"""A sprite of the patch layer, and how it ages. Stored: all of this file."""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Record, kernel, signed
from blockcast.sprites.world.scene import BYSTANDER, LONGEST_WAIT, NO_TRAIL, RESTING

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
def start_life(sprite: Record, x: int, y: int) -> None:
    sprite.x, sprite.y, sprite.vx, sprite.vy = x, y, 0, 0
    sprite.trail_x = sprite.trail_y = NO_TRAIL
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
