"""Where objects of each colour have been, in what numbers, and how long the avatar stays away.

Small errors add up in a long dream, until the contexts have nothing to say about it. These few
counts still do, and keep a dream among the scenes that the game can show.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.camera import ACROSS, DOWN
from blockcast.sprites.world.state import AVATAR_SLOT, COLOURS, SCREEN, World, has_avatar, since

# Stored.
_MOST_KIN, _LONGEST_ABSENCE = 32, 255
_STRIP = 4  # pixels
_RARE = 0.01  # of the steps with a colour: the share that have a number of it too high to draw
_SETTLING_STEPS = 3000  # in which the avatar is often mistaken
_FLUKES = 2
_ENOUGH_STEPS, _RECOUNT = 300, 16

_SPAN, _ENOUGH_LAPSES = 4, 30

_CENSUS = fields(steps=np.uint32, avatar_steps=np.uint32, most_kin=np.uint32, unused=np.uint32)


class Occupancy(Struct):
    steps: Array  # one number
    avatar_colour: Array  # one number
    absences: Array  # by length: how often the avatar has been gone so long
    colours: Array
    crowds: Array  # steps, by colour and number of objects
    lapses: Array  # steps without a colour, by colour and span of steps since it went
    visits: Array  # by colour, axis and strip

    def contents(self) -> Contents:
        yield from self._fields().items()


def make_occupancy(world: World) -> Occupancy:
    return Occupancy(
        steps=np.zeros(1, np.uint32),
        avatar_colour=np.zeros(1, np.uint32),
        absences=np.zeros(_LONGEST_ABSENCE + 1, np.uint32),
        colours=np.zeros(COLOURS, _CENSUS),
        crowds=np.zeros((COLOURS, _MOST_KIN), np.uint32),
        lapses=np.zeros((COLOURS, _LONGEST_ABSENCE // _SPAN + 1), np.uint32),
        visits=np.zeros((COLOURS, 2, max(world.scenery.shape) // _STRIP + 1), np.uint8),
    )


@large_kernel
def learn_occupancy(occupancy: Occupancy, world: World) -> None:
    """Once the objects have moved."""
    occupancy.steps[0] += 1
    absence, colours = (
        since(world, world.status[0].avatar_seen_at, _LONGEST_ABSENCE),
        occupancy.colours,
    )
    if absence == 0 and has_avatar(world):
        colour = world.objects[AVATAR_SLOT].colour
        colours[colour].avatar_steps += 1
        if (
            colours[colour].avatar_steps
            > colours[occupancy.avatar_colour[0] % COLOURS].avatar_steps
        ):
            occupancy.avatar_colour[0] = colour
    elif world.status[0].avatar_id and occupancy.steps[0] > _SETTLING_STEPS:
        occupancy.absences[absence] += 1
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        if not thing.hidden:
            occupancy.visits[thing.colour, ACROSS, _strip(occupancy, thing.anchor_x)] = 1
            occupancy.visits[thing.colour, DOWN, _strip(occupancy, thing.anchor_y)] = 1
    for colour, kin in enumerate(world.populations):
        if kin.count:
            _count_crowd(occupancy, colour, signed(kin.count))
        elif kin.changed_at:
            occupancy.lapses[colour, since(world, kin.changed_at, _LONGEST_ABSENCE) // _SPAN] += 1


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
def is_avatar_overdue(occupancy: Occupancy, world: World) -> bool:
    """Whether it is hardly ever gone for so long."""
    status = world.status[0]
    is_known = status.avatar_id != 0 and occupancy.steps[0] > 2 * _SETTLING_STEPS
    absence = since(world, status.avatar_seen_at, _LONGEST_ABSENCE - 1)
    return bool(is_known and occupancy.absences[absence] <= _FLUKES and not has_avatar(world))


@kernel
def is_colour_overdue(occupancy: Occupancy, world: World, colour: int) -> bool:
    """Whether the game has nearly always brought it back by now."""
    kin, lapses = world.populations[colour], occupancy.lapses[colour]
    if kin.count or not kin.changed_at or lapses[0] < _SPAN * _ENOUGH_LAPSES:
        return False
    span = since(world, kin.changed_at, _LONGEST_ABSENCE) // _SPAN
    return bool(lapses[span] < _RARE * lapses[0])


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
