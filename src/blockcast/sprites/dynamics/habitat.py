"""Where objects of each colour have lived, in what numbers, and for how long.

Small errors add up in a long dream, until the contexts have nothing to say about it. These few
counts still do, and keep a dream among the scenes that the game can show.
"""

import math

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.sprites.dynamics.variables import has_avatar
from blockcast.sprites.scene import AVATAR
from blockcast.sprites.shapes import Shapes
from blockcast.sprites.world import AVATAR_SLOT, COLOURS, SCREEN, World, since

# Stored.
_MOST_KIN, _MOST_ROOT = 32, 64
_STRIP = 4  # pixels
LONGEST_SPELL = 255
_RARE = 0.01  # of the steps with a colour: the share that have a number of it too high to draw
_SETTLING_STEPS = 3000  # in which the avatar is often mistaken
WALL_REACH = 6  # pixels
_NOT_SOLID, _MOST_FLOOR, _STRAY_SHARE = -1, 0xFFFF, 0.002
_IDLE = 64  # steps
_REST_UNIT, _ENOUGH_RESTS, _RARE_REST = 8, 20, 0.05
_FLUKES = 2
_NEARLY_ALL = 0.999
_ENOUGH_SPELLS, _ENOUGH_STEPS, _RECOUNT = 8, 300, 16

# A *spell* is a stretch of steps over which a colour keeps its number of objects.
LEVEL = fields(steps=np.uint32, rises=np.uint32, falls=np.uint32, longest=np.uint32)


_CENSUS = fields(steps=np.uint32, avatar_steps=np.uint32, most_kin=np.uint32, most_area=np.uint32)


class Habitat(Struct):
    steps: Array  # one number
    avatar_colour: Array  # one number
    absences: Array  # by length: how often the avatar has been gone so long
    colours: Array  # the steps that had each, and its limits
    levels: Array  # by colour and number of objects
    areas: Array  # steps, by colour and the root of the area that it covered
    visits: Array  # by colour, axis and strip
    floors: Array  # steps, by colour and that of the solid scenery under its middle

    throngs: Array  # steps, by the number of objects that have travelled
    rests: Array  # by colour and length: how often an object that is no avatar has idled so long

    def contents(self) -> Contents:
        for name in (
            "steps",
            "avatar_colour",
            "absences",
            "colours",
            "levels",
            "areas",
            "visits",
            "floors",
            "throngs",
            "rests",
        ):
            yield name, getattr(self, name)


def make_habitat(world: World) -> Habitat:
    strips = max(world.scenery.shape) // _STRIP + 1
    return Habitat(
        steps=np.zeros(1, np.uint32),
        avatar_colour=np.zeros(1, np.uint32),
        absences=np.zeros(LONGEST_SPELL + 1, np.uint32),
        colours=np.zeros(COLOURS, _CENSUS),
        levels=np.zeros((COLOURS, _MOST_KIN), LEVEL),
        areas=np.zeros((COLOURS, _MOST_ROOT), np.uint32),
        floors=np.zeros((COLOURS, COLOURS), np.uint16),
        rests=np.zeros((COLOURS, LONGEST_SPELL // _REST_UNIT + 1), np.uint32),
        throngs=np.zeros(len(world.objects), np.uint32),
        visits=np.zeros((COLOURS, 2, strips), np.uint8),
    )


@large_kernel
def learn_habitat(habitat: Habitat, world: World, shapes: Shapes) -> None:
    """Once the objects have moved."""
    habitat.steps[0] += 1
    habitat.throngs[_count_travellers(world)[0]] += 1
    absence = since(world, world.status[0].avatar_seen_at, LONGEST_SPELL)
    if absence == 0 and has_avatar(world):
        census = habitat.colours[world.objects[AVATAR_SLOT].colour]
        census.avatar_steps += 1
        if census.avatar_steps > habitat.colours[habitat.avatar_colour[0] % COLOURS].avatar_steps:
            habitat.avatar_colour[0] = world.objects[AVATAR_SLOT].colour
    elif world.status[0].avatar_id and habitat.steps[0] > _SETTLING_STEPS:
        habitat.absences[absence] += 1
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        if not thing.hidden:
            if thing.role != AVATAR and thing.idle % _REST_UNIT == 0:
                habitat.rests[thing.colour, thing.idle // _REST_UNIT] += 1
            habitat.visits[thing.colour, 0, _strip(habitat, thing.anchor_x)] = 1
            habitat.visits[thing.colour, 1, _strip(habitat, thing.anchor_y)] = 1
            floor = _solid_colour(
                world.scenery, thing.x + thing.width // 2, thing.y + thing.height // 2
            )
            if floor != _NOT_SOLID:
                habitat.floors[thing.colour, floor] += (
                    habitat.floors[thing.colour, floor] < _MOST_FLOOR
                )
    for colour, kin in enumerate(world.populations):
        if kin.count:
            _count_step(habitat, colour, signed(kin.count), _root_of_area(world, shapes, colour))
        if kin.count != kin.last_count:
            level = _level(habitat, colour, kin.last_count)
            level.rises += kin.count > kin.last_count and _has_newborn(world, colour)
            level.falls += kin.count < kin.last_count
            level.longest = max(level.longest, kin.last_spell)


@kernel
def is_habitable(habitat: Habitat, colour: int, axis: int, place: int) -> bool:
    is_known = habitat.colours[colour].steps >= _ENOUGH_STEPS
    return bool(not is_known or habitat.visits[colour, axis, _strip(habitat, place)])


@large_kernel
def find_walls(habitat: Habitat, scenery: Array, thing: Record, axis: int, dx: int) -> int:
    """A bit for each move along the axis that would end on a colour that it never stands on."""
    steps, walls = habitat.colours[thing.colour].steps, 0
    x, y = thing.x + thing.width // 2 + dx, thing.y + thing.height // 2
    for move in range(-WALL_REACH, WALL_REACH + 1 if steps >= _ENOUGH_STEPS else -WALL_REACH):
        floor = _solid_colour(scenery, x + move * (1 - axis), y + move * axis)
        is_wall = floor != _NOT_SOLID and habitat.floors[thing.colour, floor] < _STRAY_SHARE * steps
        walls |= is_wall << move + WALL_REACH
    return walls


@kernel
def is_crowded(habitat: Habitat, colour: int, count: int) -> bool:
    """Whether the game hardly ever shows that many."""
    return bool(0 < habitat.colours[colour].most_kin < min(count, _MOST_KIN - 1))


@kernel
def covers_too_much(habitat: Habitat, world: World, shapes: Shapes, colour: int) -> bool:
    """This tells two of a character from one that is seen in two parts."""
    return bool(0 < habitat.colours[colour].most_area < _root_of_area(world, shapes, colour) - 1)


@large_kernel
def find_surplus(habitat: Habitat, world: World) -> int:
    """The last traveller's slot if the game hardly ever shows so many, and otherwise SCREEN."""
    (count, last), as_many = _count_travellers(world), 0
    for steps in habitat.throngs[count:]:
        as_many += steps
    is_known = habitat.steps[0] > _SETTLING_STEPS
    return last if is_known and as_many < _RARE * habitat.steps[0] else SCREEN


@kernel
def _count_travellers(world: World) -> tuple[int, int]:
    """With the slot of the last. The avatar is not one."""
    count, last = 0, SCREEN
    for slot in range(SCREEN + 1, world.status[0].objects):
        thing = world.objects[slot]
        if thing.travelled and thing.role != AVATAR and not thing.hidden:
            count, last = count + 1, slot
    return count, last


@kernel
def has_lingered(habitat: Habitat, thing: Record) -> bool:
    """Whether few of its colour that come to rest stay for so long."""
    rests = habitat.rests[thing.colour]
    length = min(max(signed(thing.idle) // _REST_UNIT, 1), len(rests) - 1)
    return bool(rests[1] >= _ENOUGH_RESTS and rests[length] < _RARE_REST * rests[1])


@kernel
def is_ever_present(habitat: Habitat, colour: int) -> bool:
    return bool(habitat.colours[colour].steps >= max(habitat.steps[0] * _NEARLY_ALL, _ENOUGH_STEPS))


@kernel
def overdue_avatar(habitat: Habitat, world: World) -> int:
    """Its usual colour plus one, if it is hardly ever gone for so long, and otherwise 0."""
    status = world.status[0]
    is_known = status.avatar_id != 0 and habitat.steps[0] > 2 * _SETTLING_STEPS
    is_late = habitat.absences[since(world, status.avatar_seen_at, LONGEST_SPELL - 1)] <= _FLUKES
    return (
        signed(habitat.avatar_colour[0] % COLOURS + 1)
        if is_known and is_late and not has_avatar(world)
        else 0
    )


@kernel
def overdue_change(habitat: Habitat, world: World, colour: int) -> int:
    """1 or −1 if a colour has kept its number for longer than it ever did, and otherwise 0."""
    kin = world.populations[colour]
    level = _level(habitat, colour, kin.count)
    spells = signed(level.rises) + level.falls
    # `longest` misses the spells that an episode's end cut short, and their steps give them away.
    if spells < _ENOUGH_SPELLS or level.steps > spells * level.longest:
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


@kernel
def _solid_colour(scenery: Array, x: int, y: int) -> int:
    """That of the pixel, if its four neighbours share it. A pellet is too small."""
    if not (0 < x < scenery.shape[1] - 1 and 0 < y < scenery.shape[0] - 1):
        return _NOT_SOLID
    colour = scenery[y, x]
    is_solid = scenery[y - 1, x] == colour == scenery[y + 1, x]
    is_solid = is_solid and scenery[y, x - 1] == colour == scenery[y, x + 1]
    return signed(colour) if is_solid else _NOT_SOLID


@kernel
def _has_newborn(world: World, colour: int) -> bool:
    """An object may also turn that colour."""
    found = False
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        found |= thing.colour == colour and thing.age == 0
    return found


@kernel
def _count_step(habitat: Habitat, colour: int, count: int, root: int) -> None:
    census = habitat.colours[colour]
    census.steps += 1
    _level(habitat, colour, count).steps += 1
    habitat.areas[colour, root] += 1
    if census.steps % _RECOUNT == 0:
        census.most_kin, as_many = _MOST_KIN, 0
        while as_many < _RARE * census.steps and census.most_kin:
            census.most_kin -= 1
            as_many += habitat.levels[colour, census.most_kin].steps
        census.most_area, as_much = _MOST_ROOT, 0
        while as_much < _RARE * census.steps and census.most_area:
            census.most_area -= 1
            as_much += habitat.areas[colour, census.most_area]


@large_kernel
def _root_of_area(world: World, shapes: Shapes, colour: int) -> int:
    """Of those in play, and not a spare life's icon or the after-image in a merged frame."""
    area = 0
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        is_in_play = thing.role == AVATAR or (thing.age > 1 and thing.idle < min(thing.age, _IDLE))
        if thing.colour == colour and is_in_play and not thing.hidden:
            area += shapes.entries[thing.shape].area
    return min(int(math.sqrt(area)), _MOST_ROOT - 1)
