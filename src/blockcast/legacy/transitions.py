"""One step of a scene: learning a real one, and imagining one."""

import numpy as np

from blockcast.kernels.compiled import (
    Array,
    Record,
    hot_kernel,
    kernel,
    large_kernel,
    signed,
)
from blockcast.legacy.dynamics import (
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
from blockcast.legacy.pieces import NONE
from blockcast.legacy.scene import follow, hide, start_life
from blockcast.legacy.shapes import NO_SHAPE, SAME_SHAPE, Shapes, known_shape
from blockcast.legacy.survey import survey_scene
from blockcast.legacy.tracking import SETTLED
from blockcast.mixing.context_table import grow_if_crowded
from blockcast.sprites.world.scene import gap, look_ahead, record_disappearance, set_appearance

_FAMILY = 12  # a sprite that appears further than this from all others is the screen's child
_OFFSET_BITS = 16  # Stored: a child's place is one answer, with `across` in these low bits


@hot_kernel
def learn_step(dynamics: Dynamics, old: Array, new: Array, successors: Array, action: int) -> None:
    grow_if_crowded(dynamics.table)
    survey_scene(dynamics.survey, old)
    _find_children(old, new, successors, dynamics.parents, dynamics.children)
    for slot in range(len(old)):
        sprite, successor, move = old[slot], successors[slot], dynamics.moves[slot]
        read_variables(dynamics, old, slot, action)
        move.shape, move.dx, move.dy = SAME_SHAPE, 0, 0
        if successor == SETTLED:
            continue
        if successor == NONE or new[successor].hidden:
            move.shape = NO_SHAPE
        elif new[successor].shape != sprite.shape:
            move.shape = new[successor].shape
        update(dynamics, sprite, SHAPE, signed(move.shape))
        if slot and move.shape != NO_SHAPE:
            move.dx, move.dy = new[successor].vx, new[successor].vy
            update(dynamics, sprite, DX, signed(move.dx))
            update(dynamics, sprite, DY, signed(move.dy))
        child = new[dynamics.children[slot]]
        update(dynamics, sprite, CHILD, signed(child.shape))
        if child.shape != NO_SHAPE:
            place = pack_offset(child.x - sprite.x, child.y - sprite.y)
            update(dynamics, sprite, CHILD_AT, place)


@large_kernel
def predict_step(
    dynamics: Dynamics, cache: Array, scene: Array, action: int, generator: Array
) -> None:
    """Fill `dynamics.moves`. Plans that leave a sprite's variables alone share one prediction."""
    survey_scene(dynamics.survey, scene)
    for slot in range(len(scene)):
        key = read_variables(dynamics, scene, slot, action)
        transition = cache[key & len(cache) - 1]
        if transition.key != key or len(generator):
            transition.key = key
            _predict_transition(dynamics, scene[slot], slot == 0, generator, transition)
        dynamics.moves[slot] = transition


@large_kernel
def apply_step(
    moves: Array, shapes: Shapes, hidden_steps: int, scenery: Array,
    old: Array, action: int, new: Array,
) -> int:  # fmt: skip
    """Fill `new` with the scene that the moves lead to, and return its length."""
    count = 1
    new[0] = old[0]
    follow(new[0], old[0], 0, 0, False, action)
    for slot in range(len(old)):
        sprite, move, before = old[slot], moves[slot], count
        if slot and move.shape != NO_SHAPE:
            shape = sprite.shape if move.shape == SAME_SHAPE else move.shape
            _set_shape(new[count], shapes, shape)
            follow(new[count], sprite, move.dx, move.dy, shape != sprite.shape, action)
            count += _enter(new[count], scenery)
        if slot and count == before:
            if not sprite.hidden:
                record_disappearance(new[0], sprite)
            if sprite.hidden < hidden_steps:
                new[count] = sprite
                hide(new[count], sprite, action)
                count += 1
        # A child never takes the room of a sprite still to come.
        if move.child != NO_SHAPE and count + len(old) - slot <= len(new):
            _set_shape(new[count], shapes, move.child)
            across, down = unpack_offset(move.child_at)
            start_life(new[count], sprite.x + across, sprite.y + down)
            count += _enter(new[count], scenery)
    return count


@kernel
def pack_offset(across: int, down: int) -> int:
    return signed(down) << _OFFSET_BITS | signed(across) & (1 << _OFFSET_BITS) - 1


@kernel
def unpack_offset(place: int) -> tuple[int, int]:
    return signed(np.int16(place)), signed(place >> _OFFSET_BITS)


@kernel
def _predict_transition(
    dynamics: Dynamics, sprite: Record, is_screen: bool, generator: Array, transition: Record
) -> None:
    transition.shape = predict(dynamics, sprite, SHAPE, generator)
    transition.dx = transition.dy = 0
    if not is_screen and transition.shape != NO_SHAPE:
        transition.dx = predict(dynamics, sprite, DX, generator)
        transition.dy = predict(dynamics, sprite, DY, generator)
    transition.child = predict(dynamics, sprite, CHILD, generator)
    if transition.child != NO_SHAPE:
        transition.child_at = predict(dynamics, sprite, CHILD_AT, generator)


@kernel
def _set_shape(sprite: Record, shapes: Shapes, shape: int) -> None:
    sprite.shape = known_shape(shapes, shape)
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
def _find_children(
    old: Array, new: Array, successors: Array, parents: Array, children: Array
) -> None:
    """Each old sprite's largest child, or else the screen, whose shape is NO_SHAPE."""
    for slot in range(len(new)):
        parents[slot] = NONE
    for slot in range(len(old)):
        children[slot] = 0
        if successors[slot] >= 0:
            parents[successors[slot]] = slot
    for slot in range(1, len(new)):
        if parents[slot] == NONE:
            parent = _nearest(old, new[slot])
            rival = new[children[parent]]
            if new[slot].width * new[slot].height > rival.width * rival.height:
                children[parent] = slot


@kernel
def _nearest(old: Array, child: Record) -> int:
    parent, least = 0, _FAMILY
    for slot in range(1, len(old)):
        if gap(old[slot], child) < least and not old[slot].hidden:
            parent, least = slot, gap(old[slot], child)
    return parent
