"""What each object does in a step, and what is born.

Learning and dreaming ask the same questions in the same order. The one reads its answers from the
events, and the other writes them there.
"""

from blockcast.kernels.compiled import Record, kernel, large_kernel, signed
from blockcast.rollouts import COHERENT_DRAW
from blockcast.sprites.dynamics.habitat import (
    covers_too_much,
    find_walls,
    is_crowded,
    is_habitable,
    overdue_avatar,
    overdue_change,
)
from blockcast.sprites.dynamics.questions import (
    CHILD,
    CHILD_SHAPE,
    CHILD_X,
    CHILD_Y,
    DX,
    DY,
    FIRST_CONTACT_ROLE,
    LEARN,
    SEEN,
    SHAPE,
    STILL,
    Questions,
    address,
    answer,
    begin_questions,
)
from blockcast.sprites.dynamics.variables import (
    has_avatar,
    lanes_of,
    read_object,
    read_surroundings,
)
from blockcast.sprites.scene import AVATAR, NO_SHAPE, is_real_move
from blockcast.sprites.shapes import Shapes, known_shape
from blockcast.sprites.world import AVATAR_SLOT, SCREEN, Events, World, bounded, room_for_births

NO_CHILD = 0  # any other answer is a colour, plus one
_SCREEN_ROLE = AVATAR + 1


@large_kernel
def settle_objects(
    questions: Questions, world: World, shapes: Shapes, events: Events, action: int
) -> None:
    begin_questions(questions, world)
    is_still, movers, vanished = True, 0, 0
    for slot in range(SCREEN + 1, world.status[0].objects):
        thing, move = world.objects[slot], events.moves[slot]
        is_still &= thing.role == AVATAR or not is_real_move(thing, move.dx, move.dy)
        was_moving = thing.role != AVATAR and not thing.hidden and not thing.rested
        movers, vanished = movers + was_moving, vanished + (was_moving and move.shape == NO_SHAPE)
    # A lone ball that vanishes is no pause: only its own contexts know when that can happen.
    is_still &= not movers == vanished == 1
    turn_to_scene(questions, world, events, action)
    questions.variables[0].is_still = answer(questions, STILL, 0, signed(is_still)) == 1
    born, mode = 0, questions.asking[0].mode
    for slot in range(world.status[0].objects):
        turn_to(questions, world, events, slot, action)
        if slot != SCREEN:
            _settle_move(questions, world, shapes, world.objects[slot], events.moves[slot])
            if mode == COHERENT_DRAW and _must_go(
                questions, world, shapes, events.moves[slot], slot
            ):
                events.moves[slot].shape = events.moves[slot].dx = events.moves[slot].dy = 0
        if not world.objects[slot].hidden:
            born = _settle_births(questions, world, shapes, events, slot, born)
    events.counts[0].births = born


@kernel
def turn_to_scene(questions: Questions, world: World, events: Events, action: int) -> None:
    """Games pause as a whole, mostly because of what the avatar meets."""
    variables = questions.variables[0]
    variables.is_still = variables.pause > 0
    turn_to(questions, world, events, AVATAR_SLOT if has_avatar(world) else SCREEN, action)
    address(questions, _SCREEN_ROLE, 0, SCREEN)


@large_kernel
def turn_to(questions: Questions, world: World, events: Events, slot: int, action: int) -> int:
    """Make an object the one that questions are about, and return its leader's slot."""
    variables, thing = questions.variables[0], world.objects[slot]
    read_object(variables, thing, action)
    leader = read_surroundings(variables, world, events.moves, slot)
    role = thing.role + FIRST_CONTACT_ROLE * (variables.contact <= 1)
    address(questions, _SCREEN_ROLE if slot == SCREEN else role, thing.colour, thing.id)
    assume_move(variables, 0, 0)
    variables.next_shape = variables.sibling = variables.sibling_shape = 0
    variables.sibling_x = variables.sibling_y = 0
    return leader


@kernel
def assume_move(variables: Record, dx: int, dy: int) -> None:
    variables.next_dx, variables.next_x = dx, variables.x + dx
    variables.next_dy, variables.next_y = dy, variables.y + dy


@kernel
def _settle_move(
    questions: Questions, world: World, shapes: Shapes, thing: Record, move: Record
) -> None:
    variables, dx, dy, shape = questions.variables[0], 0, 0, NO_SHAPE
    if answer(questions, SEEN, signed(not thing.hidden), signed(move.shape != NO_SHAPE)):
        asking, habitat = questions.asking[0], questions.habitat
        asking.walls = (
            0 if asking.mode == LEARN else find_walls(habitat, world.scenery, thing, 0, 0)
        )
        dx = bounded(answer(questions, DX, signed(thing.vx), signed(move.dx)))
        assume_move(variables, dx, 0)
        asking.walls = (
            0 if asking.mode == LEARN else find_walls(habitat, world.scenery, thing, 1, dx)
        )
        dy = bounded(answer(questions, DY, signed(thing.vy), signed(move.dy)))
        assume_move(variables, dx, dy)
        shape = answer(questions, SHAPE, signed(thing.pose), signed(move.shape))
        shape = known_shape(shapes, shape) or signed(thing.pose)
    move.shape, move.dx, move.dy = shape, dx, dy
    variables.next_shape = shape


@kernel
def _must_go(questions: Questions, world: World, shapes: Shapes, move: Record, slot: int) -> bool:
    """A stray, or one of too many. The avatar is only ever held back."""
    thing, habitat, now = world.objects[slot], questions.habitat, questions.variables[0]
    colour, count = signed(thing.colour), signed(questions.kin[thing.colour])
    across = is_habitable(habitat, colour, 0, now.next_x)
    down = is_habitable(habitat, colour, 1, now.next_y)
    if thing.role == AVATAR:
        move.dx, move.dy = move.dx * across, move.dy * down
        return False
    if move.shape == NO_SHAPE or not (across and down):
        return True
    if count > 1 and (
        is_crowded(habitat, colour, count) or covers_too_much(habitat, world, shapes, colour)
    ):
        return _is_least_wanted(world, slot, False)
    # Good play may keep a ball in flight for longer than any that was learned from.
    is_overdue = thing.idle > 0 and overdue_change(habitat, world, colour) < 0
    return is_overdue and _is_least_wanted(world, slot, True)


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


@kernel
def _overdue_child(questions: Questions, world: World) -> int:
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
def _settle_births(
    questions: Questions, world: World, shapes: Shapes, events: Events, parent: int, born: int
) -> int:
    """Returns the number of births so far."""
    variables, learning = questions.variables[0], questions.asking[0].mode == LEARN
    for _ in range(room_for_births(world) - born):
        birth, colour = events.births[born], NO_CHILD
        if learning and born < events.counts[0].births and birth.parent == parent:
            colour = signed(shapes.entries[birth.shape].colour) + 1
        colour = answer(questions, CHILD, NO_CHILD, colour)
        if colour == NO_CHILD and parent == SCREEN and questions.asking[0].mode == COHERENT_DRAW:
            colour = _overdue_child(questions, world)
        variables.next_child = colour
        if colour == NO_CHILD:
            break
        variables.lanes = lanes_of(world, colour - 1)
        variables.child_y = y = answer(questions, CHILD_Y, variables.top, signed(birth.y))
        variables.child_x = x = answer(questions, CHILD_X, variables.left, signed(birth.x))
        shape = known_shape(shapes, answer(questions, CHILD_SHAPE, NO_SHAPE, signed(birth.shape)))
        birth.parent, birth.shape, birth.x, birth.y = parent, shape, x, y
        variables.sibling, variables.sibling_shape = colour, shape
        variables.sibling_x, variables.sibling_y = x, y
        born += shape != NO_SHAPE
        questions.kin[(colour - 1) % len(questions.kin)] += 1
    return born
