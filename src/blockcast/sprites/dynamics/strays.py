"""The objects that a coherent draw removes or adds, to keep a scene that the game could show."""

from blockcast.kernels.compiled import Record, kernel, signed
from blockcast.sprites.dynamics.groups import (
    NO_CHILD,
)
from blockcast.sprites.dynamics.habitat import (
    covers_too_much,
    has_lingered,
    is_crowded,
    is_habitable,
    overdue_avatar,
    overdue_change,
)
from blockcast.sprites.dynamics.questions import (
    Questions,
)
from blockcast.sprites.dynamics.salience import clearance
from blockcast.sprites.scene import AVATAR, NO_SHAPE
from blockcast.sprites.shapes import Shapes
from blockcast.sprites.world import SCREEN, Events, World


@kernel
def must_go(questions: Questions, world: World, shapes: Shapes, move: Record, slot: int) -> bool:
    """A stray, or one of too many. The avatar is only ever held back."""
    thing, habitat, now = world.objects[slot], questions.habitat, questions.variables[0]
    colour, count = signed(thing.colour), signed(questions.kin[thing.colour])
    across = is_habitable(habitat, colour, 0, now.next_x)
    down = is_habitable(habitat, colour, 1, now.next_y)
    if thing.role == AVATAR:
        move.dx, move.dy = move.dx * across, move.dy * down
        return False
    if move.shape == NO_SHAPE or not (across and down) or (count > 1 and _has_twin(world, slot)):
        return True
    if not thing.travelled and has_lingered(habitat, thing):
        return True
    if count > 1 and (
        is_crowded(habitat, colour, count) or covers_too_much(habitat, world, shapes, colour)
    ):
        return _is_least_wanted(world, slot, False)
    # Good play may keep a ball in flight for longer than any that was learned from.
    is_overdue = thing.idle > 0 and overdue_change(habitat, world, colour) < 0
    return is_overdue and _is_least_wanted(world, slot, True)


@kernel
def is_place_taken(world: World, shapes: Shapes, events: Events, born: int) -> bool:
    """Whether that birth would lie on an object of its own colour, or on an earlier birth."""
    birth = events.births[born]
    shape = shapes.entries[birth.shape]
    for earlier in events.births[:born]:
        other = shapes.entries[earlier.shape]
        if other.colour == shape.colour and _overlaps(birth, shape, earlier.x, earlier.y, other):
            return True
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        is_kin = thing.colour == shape.colour and not thing.hidden and thing.role != AVATAR
        if is_kin and _overlaps(birth, shape, thing.x + thing.vx, thing.y + thing.vy, thing):
            return True
    return False


@kernel
def overdue_child(questions: Questions, world: World) -> int:
    """A colour that has been missing for longer than it ever was, or else NO_CHILD."""
    child = overdue_avatar(questions.habitat, world)
    if child != NO_CHILD and questions.kin[child - 1] == world.populations[child - 1].count:
        return child
    for colour, kin in enumerate(world.populations):
        if (
            questions.kin[colour] == kin.count
            and overdue_change(questions.habitat, world, colour) > 0
        ):
            return colour + 1
    return NO_CHILD


@kernel
def _has_twin(world: World, slot: int) -> bool:
    """An earlier object of its colour that lies on it. The tracker would see the two as one."""
    thing = world.objects[slot]
    for other in world.objects[SCREEN + 1 : slot]:
        if other.colour == thing.colour and not (other.hidden or thing.hidden):
            across = 2 * abs(other.anchor_x - thing.anchor_x) < max(thing.width, other.width)
            down = 2 * abs(other.anchor_y - thing.anchor_y) < max(thing.height, other.height)
            if across and down and other.vx == thing.vx and other.vy == thing.vy:
                return True
    return False


@kernel
def _overlaps(birth: Record, shape: Record, left: int, top: int, size: Record) -> bool:
    across = clearance(left - birth.x, 0, shape.width, size.width)
    return max(across, clearance(top - birth.y, 0, shape.height, size.height)) < 0


@kernel
def _is_least_wanted(world: World, slot: int, by_rest: bool) -> bool:
    """Of its colour: one that is hidden, or else the longest at rest if asked, or the youngest."""
    thing, idlest, most = world.objects[slot], slot, -1
    for index in range(SCREEN + 1, world.status[0].objects):
        other = world.objects[index]
        idleness = signed(other.hidden) << 8 | by_rest * other.rested
        if other.colour == thing.colour and other.role != AVATAR and idleness >= most:
            idlest, most = index, idleness
    return idlest == slot
