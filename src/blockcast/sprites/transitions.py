"""One step of a scene: learning a real one, and imagining one."""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel, large_kernel, signed
from blockcast.kernels.hashing import combine
from blockcast.mixing.context_table import grow_if_crowded
from blockcast.sprites.dynamics import (
    CHILD,
    CHILD_AT,
    DX,
    DY,
    SHAPE,
    Dynamics,
    predict,
    read_variables,
    update,
)
from blockcast.sprites.pieces import NONE
from blockcast.sprites.scene import (
    follow,
    gap,
    look_ahead,
    record_disappearance,
    set_appearance,
    start_life,
)
from blockcast.sprites.shapes import NO_SHAPE, SAME_SHAPE, Shapes

_FAMILY = 12  # a sprite that appears further than this from all others is the screen's child

# What becomes of a sprite. Plans that leave its variables alone share one prediction.
TRANSITION = fields(
    key=np.int64, shape=np.int32, dx=np.int32, dy=np.int32, child=np.int32, child_at=np.int32
)


@entry_kernel
def learn_step(dynamics: Dynamics, old: Array, new: Array, successors: Array, action: int) -> None:
    grow_if_crowded(dynamics.table)
    colours_present = _colours_present(old)
    newborn = (1 << len(new)) - 1
    for slot in range(len(old)):
        if successors[slot] != NONE:
            newborn &= ~(1 << successors[slot])
    for slot in range(len(old)):
        sprite, successor = old[slot], successors[slot]
        read_variables(dynamics, old, slot, action, colours_present)
        shape = NO_SHAPE if successor == NONE else signed(new[successor].shape)
        update(dynamics, sprite, signed(SHAPE), signed(SAME_SHAPE), _as_answer(shape, sprite))
        if slot and successor != NONE:
            update(dynamics, sprite, signed(DX), signed(sprite.vx), signed(new[successor].vx))
            update(dynamics, sprite, signed(DY), signed(sprite.vy), signed(new[successor].vy))
        child = new[_child(old, slot, new, newborn)]
        update(dynamics, sprite, signed(CHILD), signed(NO_SHAPE), signed(child.shape))
        if child.shape != NO_SHAPE:
            place = (child.y - sprite.y) << 16 | (child.x - sprite.x) & 0xFFFF
            update(dynamics, sprite, signed(CHILD_AT), signed(0), place)


@large_kernel
def imagine_step(
    dynamics: Dynamics, shapes: Shapes, transitions: Array, scenery: Array,
    old: Array, action: int, generator: Array, new: Array,
) -> int:  # fmt: skip
    """Fill `new` with the next scene, and return its length."""
    colours_present, count = _colours_present(old), 1
    new[0] = old[0]
    follow(new[0], old[0], 0, 0, False, action)
    for slot in range(len(old)):
        sprite = old[slot]
        key = read_variables(dynamics, old, slot, action, colours_present)
        transition = transitions[key & len(transitions) - 1]
        if transition.key != key or len(generator):
            transition.key = key
            _predict_transition(dynamics, sprite, slot == 0, generator, transition)
        before = count
        if slot and transition.shape != NO_SHAPE:
            shape = sprite.shape if transition.shape == SAME_SHAPE else transition.shape
            _set_shape(new[count], shapes, shape)
            follow(new[count], sprite, transition.dx, transition.dy, shape != sprite.shape, action)
            count += _enter(new[count], scenery)
        if slot and count == before:
            record_disappearance(new[0], sprite)
        # A child never takes the room of a sprite still to come.
        if transition.child != NO_SHAPE and count + len(old) - slot <= len(new):
            _set_shape(new[count], shapes, transition.child)
            across, down = np.int16(transition.child_at), transition.child_at >> 16
            start_life(new[count], sprite.x + across, sprite.y + down)
            count += _enter(new[count], scenery)
    return count


@kernel
def _predict_transition(
    dynamics: Dynamics, sprite: Record, is_screen: bool, generator: Array, transition: Record
) -> None:
    transition.shape = predict(dynamics, sprite, signed(SHAPE), signed(SAME_SHAPE), generator)
    if not is_screen and transition.shape != NO_SHAPE:
        transition.dx = predict(dynamics, sprite, signed(DX), signed(sprite.vx), generator)
        transition.dy = predict(dynamics, sprite, signed(DY), signed(sprite.vy), generator)
    transition.child = predict(dynamics, sprite, signed(CHILD), signed(NO_SHAPE), generator)
    if transition.child != NO_SHAPE:
        transition.child_at = predict(dynamics, sprite, signed(CHILD_AT), signed(0), generator)


@kernel
def _set_shape(sprite: Record, shapes: Shapes, shape: int) -> None:
    # Two contexts can share a slot, so a recalled answer may be no shape at all.
    sprite.shape = shape if 0 <= shape < shapes.sizes[0].shapes else NO_SHAPE
    entry = shapes.entries[sprite.shape]
    set_appearance(sprite, entry.colour, entry.width, entry.height)


@kernel
def _enter(sprite: Record, scenery: Array) -> bool:
    """Whether any of the sprite is on the screen."""
    look_ahead(sprite, scenery)
    height, width = scenery.shape
    inside = -signed(sprite.width) < sprite.x < width and -signed(sprite.height) < sprite.y < height
    return bool(inside and sprite.width)


@kernel
def _as_answer(shape: int, sprite: Record) -> int:
    return SAME_SHAPE if shape == sprite.shape else shape


@kernel
def _colours_present(scene: Array) -> int:
    """A hash of the colours on stage."""
    colours = 0
    for slot in range(1, len(scene)):
        colours |= 1 << signed(combine(scene[slot].colour, 1) >> np.uint64(58))
    return colours


@kernel
def _child(old: Array, parent: int, new: Array, newborn: int) -> int:
    """The slot of the parent's largest child, or of the screen, whose shape is NO_SHAPE."""
    child, largest = 0, 0
    for slot in range(1, len(new) if newborn else 0):
        area = new[slot].width * new[slot].height
        if newborn >> slot & 1 and area > largest and _parent(old, new[slot]) == parent:
            child, largest = slot, signed(area)
    return child


@kernel
def _parent(old: Array, child: Record) -> int:
    parent, least = 0, _FAMILY
    for slot in range(1, len(old)):
        if gap(old[slot], child) < least:
            parent, least = slot, gap(old[slot], child)
    return parent
