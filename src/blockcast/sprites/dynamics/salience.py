"""Which meetings matter: how often something comes of one colour's contact with another.

A shot that passes through a diver on its way to a shark should attend to the shark.
"""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.world.scene import NO_SHAPE
from blockcast.sprites.world.shapes import Shapes
from blockcast.sprites.world.state import COLOURS, SCREEN, Events, World

# Stored.
MOST_SALIENCE = 16  # pixels by which another object seems nearer
_FULL_RATE = 0.3
_PRIOR_CONTACTS = 6

PAIR = fields(contacts=np.uint32, events=np.uint32, salience=np.uint32)


def make_pairs() -> Array:
    """By an object's colour, and then the other's."""
    return np.zeros((COLOURS, COLOURS), PAIR)


@large_kernel
def count_meetings(
    pairs: Array, world: World, shapes: Shapes, events: Events, has_outcome: bool
) -> None:
    """Before the objects move. An event is a reward, an end, or vanishing or changing colour."""
    scene = world.objects[: world.status[0].objects]
    for slot in range(SCREEN + 1, len(scene)):
        thing, shape = scene[slot], events.moves[slot].shape
        is_event = has_outcome or shape == NO_SHAPE or shapes.entries[shape].colour != thing.colour
        for other in scene[SCREEN + 1 : 0 if thing.hidden else len(scene)]:
            if other.colour != thing.colour and not other.hidden and gap_ahead(thing, other) == 0:
                pair = pairs[thing.colour, other.colour]
                pair.contacts += 1
                pair.events += is_event


@large_kernel
def learn_salience(pairs: Array, world: World) -> None:
    """Only once the step's outcome is learned, since the counts would give it away."""
    for colour, kin in enumerate(world.populations):
        for other in range(COLOURS if kin.last_count else 0):
            if world.populations[other].last_count:
                pair = pairs[colour, other]
                rate = pair.events / (signed(pair.contacts) + _PRIOR_CONTACTS)
                pair.salience = MOST_SALIENCE * min(rate / _FULL_RATE, 1.0)


@kernel
def clearance(start: int, move: int, size: int, other_size: int) -> int:
    """Along one axis, the least space between a box and another that moves. An overlap is < 0."""
    return signed(max(start + min(move, 0) - size, -start - max(move, 0) - other_size))


@kernel
def gap_ahead(thing: Record, other: Record) -> int:
    """Between the two over the next step, if both keep going."""
    across = clearance(other.x - thing.x, other.vx - thing.vx, thing.width, other.width)
    down = clearance(other.y - thing.y, other.vy - thing.vy, thing.height, other.height)
    return max(across, 0) + max(down, 0)
