"""Where objects of each colour have been, and in what numbers.

Small errors add up in a long dream, until the contexts have nothing to say about it. These few
counts still do, and keep a dream among the scenes that the game can show.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.camera import ACROSS, DOWN
from blockcast.sprites.world.state import COLOURS, SCREEN, World

# Stored.
_MOST_KIN = 32
_STRIP = 4  # pixels
_RARE = 0.01  # of the steps with a colour: the share that have a number of it too high to draw
_ENOUGH_STEPS, _RECOUNT = 300, 16

# The idle fields keep the layout of version 4.
_CENSUS = fields(steps=np.uint32, unused=np.uint32, most_kin=np.uint32, spare=np.uint32)


class Occupancy(Struct):
    steps: Array  # one number
    colours: Array
    crowds: Array  # steps, by colour and number of objects
    visits: Array  # by colour, axis and strip

    def contents(self) -> Contents:
        yield from self._fields().items()


def make_occupancy(world: World) -> Occupancy:
    return Occupancy(
        steps=np.zeros(1, np.uint32),
        colours=np.zeros(COLOURS, _CENSUS),
        crowds=np.zeros((COLOURS, _MOST_KIN), np.uint32),
        visits=np.zeros((COLOURS, 2, max(world.scenery.shape) // _STRIP + 1), np.uint8),
    )


@large_kernel
def learn_occupancy(occupancy: Occupancy, world: World) -> None:
    """Once the objects have moved."""
    occupancy.steps[0] += 1
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        if not thing.hidden:
            occupancy.visits[thing.colour, ACROSS, _strip(occupancy, thing.anchor_x)] = 1
            occupancy.visits[thing.colour, DOWN, _strip(occupancy, thing.anchor_y)] = 1
    for colour, kin in enumerate(world.populations):
        if kin.count:
            _count_crowd(occupancy, colour, signed(kin.count))


@kernel
def is_visited(occupancy: Occupancy, colour: int, axis: int, place: int) -> bool:
    """Of a colour that is little known, every place is."""
    is_known = occupancy.colours[colour].steps >= _ENOUGH_STEPS
    return bool(not is_known or occupancy.visits[colour, axis, _strip(occupancy, place)])


@kernel
def is_crowded(occupancy: Occupancy, colour: int, count: int) -> bool:
    """Whether the game hardly ever shows that many."""
    return bool(0 < occupancy.colours[colour].most_kin < min(count, _MOST_KIN - 1))


@kernel
def _strip(occupancy: Occupancy, place: int) -> int:
    return min(max(signed(place), 0) // _STRIP, signed(occupancy.visits.shape[2]) - 1)


@kernel
def _count_crowd(occupancy: Occupancy, colour: int, count: int) -> None:
    census, crowds = occupancy.colours[colour], occupancy.crowds[colour]
    census.steps += 1
    crowds[min(count, _MOST_KIN - 1)] += 1
    if census.steps % _RECOUNT == 0:
        census.most_kin, as_many = _MOST_KIN, 0
        while as_many < _RARE * census.steps and census.most_kin:
            census.most_kin -= 1
            as_many += crowds[census.most_kin]
