"""One step of a scene: learning a real one, and imagining one."""

import numpy as np

from blockcast.arrays import fields
from blockcast.compiled import Array, Record, entry_kernel, kernel, large_kernel, signed
from blockcast.estimators.recall import grow_if_crowded
from blockcast.hashing import combine
from blockcast.sprites.pieces import NONE
from blockcast.sprites.questions import CHILD, CHILD_AT, DX, DY, SHAPE, Oracle, ask, consider, tell
from blockcast.sprites.scene import dress, follow, gap, look_ahead, mourn, start_life
from blockcast.sprites.shapes import NO_SHAPE, SAME_SHAPE, Shapes

_FAMILY = 12  # a sprite that appears further than this from all others is the screen's child

# What becomes of a sprite. Plans that leave its variables alone share one prediction.
FATE = fields(
    key=np.int64, shape=np.int32, dx=np.int32, dy=np.int32, child=np.int32, child_at=np.int32
)


@entry_kernel
def learn_step(oracle: Oracle, old: Array, new: Array, successors: Array, action: int) -> None:
    grow_if_crowded(oracle.recall)
    census = _census(old)
    newborn = (1 << len(new)) - 1
    for slot in range(len(old)):
        if successors[slot] != NONE:
            newborn &= ~(1 << successors[slot])
    for slot in range(len(old)):
        sprite, successor = old[slot], successors[slot]
        consider(oracle, old, slot, action, census)
        shape = NO_SHAPE if successor == NONE else signed(new[successor].shape)
        tell(oracle, sprite, signed(SHAPE), signed(SAME_SHAPE), _as_answer(shape, sprite))
        if slot and successor != NONE:
            tell(oracle, sprite, signed(DX), signed(sprite.vx), signed(new[successor].vx))
            tell(oracle, sprite, signed(DY), signed(sprite.vy), signed(new[successor].vy))
        child = new[_child(old, slot, new, newborn)]
        tell(oracle, sprite, signed(CHILD), signed(NO_SHAPE), signed(child.shape))
        if child.shape != NO_SHAPE:
            place = (child.y - sprite.y) << 16 | (child.x - sprite.x) & 0xFFFF
            tell(oracle, sprite, signed(CHILD_AT), signed(0), place)


@large_kernel
def imagine_step(
    oracle: Oracle, shapes: Shapes, fates: Array, scenery: Array,
    old: Array, action: int, stream: Array, new: Array,
) -> int:  # fmt: skip
    """Fill `new` with the next scene, and return its length."""
    census, count = _census(old), 1
    new[0] = old[0]
    follow(new[0], old[0], 0, 0, False, action)
    for slot in range(len(old)):
        sprite = old[slot]
        key = consider(oracle, old, slot, action, census)
        fate = fates[key & len(fates) - 1]
        if fate.key != key or len(stream):
            fate.key = key
            _foretell(oracle, sprite, slot == 0, stream, fate)
        before = count
        if slot and fate.shape != NO_SHAPE:
            shape = sprite.shape if fate.shape == SAME_SHAPE else fate.shape
            _wear(new[count], shapes, shape)
            follow(new[count], sprite, fate.dx, fate.dy, shape != sprite.shape, action)
            count += _enter(new[count], scenery)
        if slot and count == before:
            mourn(new[0], sprite)
        # A child never takes the room of a sprite still to come.
        if fate.child != NO_SHAPE and count + len(old) - slot <= len(new):
            _wear(new[count], shapes, fate.child)
            across, down = np.int16(fate.child_at), fate.child_at >> 16
            start_life(new[count], sprite.x + across, sprite.y + down)
            count += _enter(new[count], scenery)
    return count


@kernel
def _foretell(oracle: Oracle, sprite: Record, is_screen: bool, stream: Array, fate: Record) -> None:
    fate.shape = ask(oracle, sprite, signed(SHAPE), signed(SAME_SHAPE), stream)
    if not is_screen and fate.shape != NO_SHAPE:
        fate.dx = ask(oracle, sprite, signed(DX), signed(sprite.vx), stream)
        fate.dy = ask(oracle, sprite, signed(DY), signed(sprite.vy), stream)
    fate.child = ask(oracle, sprite, signed(CHILD), signed(NO_SHAPE), stream)
    if fate.child != NO_SHAPE:
        fate.child_at = ask(oracle, sprite, signed(CHILD_AT), signed(0), stream)


@kernel
def _wear(sprite: Record, shapes: Shapes, shape: int) -> None:
    # Two contexts can share a slot, so a recalled answer may be no shape at all.
    sprite.shape = shape if 0 <= shape < shapes.sizes[0].shapes else NO_SHAPE
    entry = shapes.entries[sprite.shape]
    dress(sprite, entry.colour, entry.width, entry.height)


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
def _census(scene: Array) -> int:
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
