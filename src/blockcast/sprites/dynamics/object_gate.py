"""The gate for objects that rest, or go on as their last steps predict, with nothing near them.

One look-up gives such an object's whole move. The forecast lists that alone, and the dynamics
learns from few such steps. Dreams do not use the gate, so that they keep the rare events.
"""

from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import combine
from blockcast.kernels.structs import Struct
from blockcast.mixing.context_table import (
    SYMBOL_SLOT,
    ContextTable,
    grow_if_crowded,
    make_context_table,
    prefetch_slot,
    remember,
)
from blockcast.mixing.gate import (
    Gate,
    GateConfig,
    consult,
    learn_case,
    make_gate,
    miss_chance,
)
from blockcast.sprites.dynamics.salience import gap_ahead
from blockcast.sprites.world.scene import BYSTANDER
from blockcast.sprites.world.state import SCREEN, World

# Stored.
_CONTEXTS, _CIRCUMSTANCES = 2, 8
_NEAR = 4  # pixels to an object of another colour
_MOVE_BITS = 7
_STILL = 1 << _MOVE_BITS - 1  # a move of 0, as it is packed
_IRREGULAR = 0  # in place of a packed move: one that is too long, or comes with a birth


class ObjectGate(Struct):
    table: ContextTable
    gate: Gate
    keys: Array  # scratch: by slot and context

    def contents(self) -> Contents:
        if self.gate.miss_rate:
            yield from named("table", self.table.contents())
            yield from self.gate.contents()


class Guess(NamedTuple):
    move: int  # packed
    case: int
    miss: float  # its chance, or 1 if the object is not settled


def make_object_gate(miss_rate: float, slots: int, memory: int) -> ObjectGate:
    config = GateConfig(contexts=_CONTEXTS, miss_rate=miss_rate)
    return ObjectGate(
        table=make_context_table(SYMBOL_SLOT, memory),
        gate=make_gate(config, _CONTEXTS, _CIRCUMSTANCES),
        keys=np.zeros(slots * _CONTEXTS, np.uint32),
    )


@large_kernel
def hash_objects(gate: ObjectGate, world: World, camera: Record) -> None:
    """Each has one context of its last steps, and one of its place."""
    for slot in range(SCREEN + 1, world.status[0].objects):
        thing, keys = world.objects[slot], gate.keys[_CONTEXTS * slot :]
        common = combine(combine(thing.shape, thing.hidden), camera.dx << 8 ^ camera.dy)
        trails = signed(thing.trail_x) << 32 | thing.trail_y
        ages = (signed(thing.shape_age) << 8 | thing.rested) << 16 | thing.blinks
        keys[0] = combine(combine(common, trails), ages << 32 | thing.last_shape)
        keys[1] = combine(combine(common, thing.x << 16 ^ thing.y), thing.vx << 8 ^ thing.vy)
        for key in keys[:_CONTEXTS]:
            prefetch_slot(gate.table, key)


@large_kernel
def guess_move(gate: ObjectGate, world: World, slot: int) -> Guess:
    """Follows `hash_objects`."""
    thing, status = world.objects[slot], world.status[0]
    is_open = thing.role != BYSTANDER
    for other in world.objects[SCREEN + 1 : status.objects]:
        may_meet = (other.colour != thing.colour) & (min(other.rested, thing.rested) == 0)
        is_open |= may_meet & (gap_ahead(thing, other) <= _NEAR)
    move, case = consult(gate.gate, gate.table, gate.keys, _CONTEXTS * slot, 1)
    case += (status.moved_at != world.objects[SCREEN].age) + 2 * (thing.rested > 0) + 4 * is_open
    return Guess(
        move, case, 1.0 if is_open or move <= _IRREGULAR else miss_chance(gate.gate, case, 1.0)
    )


@kernel
def unpack_move(move: int) -> tuple[int, int, int]:
    """The shape, dx and dy."""
    mask = (1 << _MOVE_BITS) - 1
    dx, dy = (move >> _MOVE_BITS & mask) - _STILL, (move & mask) - _STILL
    return move >> 2 * _MOVE_BITS, dx, dy


@large_kernel
def learn_move(gate: ObjectGate, slot: int, guess: Guess, move: Record, has_child: bool) -> None:
    packed = (signed(move.shape) << _MOVE_BITS | move.dx + _STILL) << _MOVE_BITS | move.dy + _STILL
    if has_child or max(abs(move.dx), abs(move.dy)) >= _STILL:
        packed = _IRREGULAR
    learn_case(gate.gate, guess.case, packed != guess.move)
    for key in gate.keys[_CONTEXTS * slot : _CONTEXTS * (slot + 1)]:
        remember(gate.table, key, packed)
    grow_if_crowded(gate.table)
