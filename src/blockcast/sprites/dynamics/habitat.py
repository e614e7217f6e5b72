"""Where objects of each colour have lived, in what numbers, and for how long.

Small errors add up in a long dream, until the contexts have nothing to say about it. These few
counts still do, and keep a dream among the scenes that the game can show.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.sprites.world import COLOURS, SCREEN, World, since

# Stored.
_MOST_KIN = 32
_STRIP = 4  # pixels
LONGEST_SPELL = 255
_RARE = 0.01  # of the steps with a colour: the share that have a number of it too high to draw
_ENOUGH_SPELLS, _ENOUGH_VISITS = 8, 500

# A *spell* is a stretch of steps over which a colour keeps its number of objects.
LEVEL = fields(steps=np.uint32, rises=np.uint32, falls=np.uint32, longest=np.uint32)


class Habitat(Struct):
    levels: Array  # by colour and number of objects
    visits: Array  # by colour, axis and strip
    total_visits: Array  # by colour

    def contents(self) -> Contents:
        yield from (("levels", self.levels), ("visits", self.visits))
        yield "total_visits", self.total_visits


def make_habitat(world: World) -> Habitat:
    strips = max(world.scenery.shape) // _STRIP + 1
    return Habitat(
        levels=np.zeros((COLOURS, _MOST_KIN), LEVEL),
        visits=np.zeros((COLOURS, 2, strips), np.uint8),
        total_visits=np.zeros(COLOURS, np.uint32),
    )


@large_kernel
def learn_habitat(habitat: Habitat, world: World) -> None:
    """Once the objects have moved."""
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        if not thing.hidden:
            habitat.visits[thing.colour, 0, _strip(habitat, thing.anchor_x)] = 1
            habitat.visits[thing.colour, 1, _strip(habitat, thing.anchor_y)] = 1
            habitat.total_visits[thing.colour] += (
                habitat.total_visits[thing.colour] < _ENOUGH_VISITS
            )
    for colour, kin in enumerate(world.populations):
        if kin.count or kin.last_count:
            _level(habitat, colour, kin.count).steps += 1
        if kin.count != kin.last_count:
            level = _level(habitat, colour, kin.last_count)
            level.rises += kin.count > kin.last_count
            level.falls += kin.count < kin.last_count
            level.longest = max(level.longest, kin.last_spell)


@kernel
def is_habitable(habitat: Habitat, colour: int, axis: int, place: int) -> bool:
    is_known = habitat.total_visits[colour] >= _ENOUGH_VISITS
    return bool(not is_known or habitat.visits[colour, axis, _strip(habitat, place)])


@large_kernel
def is_crowded(habitat: Habitat, colour: int, count: int) -> bool:
    """Whether the game hardly ever shows that many."""
    steps = as_many = 0
    for number in range(1, _MOST_KIN):
        steps += habitat.levels[colour, number].steps
        as_many += habitat.levels[colour, number].steps * (number >= min(count, _MOST_KIN - 1))
    return as_many < _RARE * steps


@kernel
def overdue_change(habitat: Habitat, world: World, colour: int) -> int:
    """1 or −1 if a colour has kept its number for longer than it ever did, and otherwise 0."""
    kin = world.populations[colour]
    level = _level(habitat, colour, kin.count)
    if signed(level.rises) + level.falls < _ENOUGH_SPELLS:
        return 0
    if since(world, kin.changed_at, LONGEST_SPELL) <= level.longest:
        return 0
    return 1 if level.rises > level.falls else -1


@kernel
def _level(habitat: Habitat, colour: int, count: int) -> Record:
    return habitat.levels[colour, min(signed(count), _MOST_KIN - 1)]


@kernel
def _strip(habitat: Habitat, place: int) -> int:
    return min(max(signed(place), 0) // _STRIP, signed(habitat.visits.shape[2]) - 1)
