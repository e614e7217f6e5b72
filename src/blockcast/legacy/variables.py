"""The variables of a sprite, from which the contexts of its dynamics are made."""

from typing import NamedTuple

from blockcast.kernels.compiled import Array, Record, kernel, signed
from blockcast.legacy.survey import TWO_MOVES, Survey
from blockcast.sprites.world.scene import BYSTANDER, contact, gap, offset

# Stored: contexts hash these values.
_HIDDEN_BIT = 24  # a hidden sprite has a colour, kind and shape of its own


class Variables(NamedTuple):
    """What a context may name, besides `next_shape` and the other answers so far."""

    colour: int
    kind: int
    shape: int
    last_shape: int  # before this one
    x: int
    y: int
    vx: int
    vy: int
    trail_x: int  # the last two moves
    trail_y: int
    long_x: int  # the last four
    long_y: int
    action: int  # hidden from bystanders
    last_action: int
    earlier_action: int
    shape_age: int
    rested: int
    age: int
    clock: int  # steps since the episode began
    clock_4: int  # the same, modulo 4
    clock_16: int
    ahead: int
    colours_present: int
    lost: int
    other: int  # the kind of the neighbour that matters most
    other_shape: int
    to_x: int  # from this sprite to that one
    to_y: int
    rough_x: int
    rough_y: int
    contact: int
    # The leader is an earlier sprite that has moved as this one has, and whose next move is known.
    leader: int  # whether there is one, whether it touches, and whether it is of this kind
    leader_shape: int
    leader_dx: int
    leader_dy: int


@kernel
def variables_of(survey: Survey, scene: Array, slot: int, action: int, move: Record) -> Variables:
    """`move` is the leader's."""
    sprite, other = scene[slot], scene[survey.neighbours[slot]]
    leader, colours_present = survey.leaders[slot], survey.colours[0]
    to_x, to_y = offset(sprite, other)
    hidden, clock = signed(sprite.hidden) << _HIDDEN_BIT, signed(scene[0].age)
    shown_action = 0 if sprite.role == BYSTANDER else action + 1
    led = signed(leader != 0)
    bond = 1 + (gap(sprite, scene[leader]) == 0) + 2 * (scene[leader].kind == sprite.kind)
    return Variables(
        colour=hidden + sprite.colour, kind=hidden + sprite.kind,
        shape=hidden + signed(sprite.shape), last_shape=signed(sprite.last_shape),
        x=signed(sprite.x), y=signed(sprite.y), vx=signed(sprite.vx), vy=signed(sprite.vy),
        trail_x=signed(sprite.trail_x) & TWO_MOVES, trail_y=signed(sprite.trail_y) & TWO_MOVES,
        long_x=signed(sprite.trail_x), long_y=signed(sprite.trail_y),
        action=shown_action, last_action=signed(sprite.action),
        earlier_action=signed(sprite.earlier_action),
        shape_age=signed(sprite.shape_age), rested=signed(sprite.rested), age=signed(sprite.age),
        clock=clock, clock_4=clock & 3, clock_16=clock & 15,
        ahead=signed(sprite.ahead), colours_present=colours_present, lost=signed(sprite.lost),
        other=signed(other.kind), other_shape=signed(other.shape), contact=contact(sprite, other),
        to_x=to_x, to_y=to_y, rough_x=to_x >> 2, rough_y=to_y >> 2,
        leader=led * bond, leader_shape=led * move.shape,
        leader_dx=led * move.dx, leader_dy=led * move.dy,
    )  # fmt: skip
