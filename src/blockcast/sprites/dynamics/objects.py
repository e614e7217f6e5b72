"""What each object does in a step, and what is born.

Learning and dreaming ask the same questions in the same order. The one reads its answers from the
events, and the other writes them there.
"""

from blockcast.kernels.compiled import Record, kernel, large_kernel, signed
from blockcast.sprites.dynamics.answering import answer
from blockcast.sprites.dynamics.effects import learn_effects, read_effects
from blockcast.sprites.dynamics.focus import carry_on, choose_focus
from blockcast.sprites.dynamics.groups import (
    ALIKE,
    AVATARS,
    CHILD,
    CHILD_SHAPE,
    CHILD_X,
    CHILD_Y,
    CROWDS,
    DX,
    DY,
    LONERS,
    MEETINGS,
    NO_CHILD,
    SEEN,
    SHAPE,
    STILL,
    UNSEEN,
)
from blockcast.sprites.dynamics.object_gate import (
    guess_move,
    hash_objects,
    learn_move,
)
from blockcast.sprites.dynamics.questions import (
    FIRST_CONTACT_ROLE,
    LEARN,
    Questions,
    address,
    begin_questions,
)
from blockcast.sprites.dynamics.sampling import is_turn_of_object, is_turn_of_settled
from blockcast.sprites.dynamics.variables import (
    TOUCHES_AVATAR,
    assume_sight,
    lanes_of,
    read_object,
    read_surroundings,
    sight_of,
)
from blockcast.sprites.world.scene import AVATAR, NO_SHAPE, is_real_move
from blockcast.sprites.world.shapes import Shapes, known_shape
from blockcast.sprites.world.state import (
    AVATAR_SLOT,
    SCREEN,
    Events,
    World,
    bounded,
    has_avatar,
    room_for_births,
)

_SCREEN_ROLE = AVATAR + 1
# Stored.
_MOST_LONERS = 8  # of one colour
_LEAST_SALIENCE = 8  # of a meeting that takes an object out of its crowd
_NEAR = 2  # the most `contact` in a meeting


@large_kernel
def ask_about_objects(
    questions: Questions, world: World, shapes: Shapes, events: Events, action: int
) -> None:
    asking, variables, gate = questions.asking[0], questions.variables[0], questions.object_gate
    born, mode, most_salience, asking.collider = 0, asking.mode, 0, SCREEN
    count, is_gated = signed(world.status[0].objects), mode == LEARN and gate.gate.miss_rate > 0
    if is_gated:
        hash_objects(gate, world, events.moves[SCREEN])
    _ask_about_stillness(questions, world, events, action)
    if asking.is_focused:
        choose_focus(world, questions.pairs, questions.ranks)
    for slot in range(count):
        thing, move = world.objects[slot], events.moves[slot]
        if asking.is_focused and questions.ranks[slot]:
            carry_on(thing, move, variables.is_still != 0)
            continue
        if is_gated and slot != SCREEN and _is_left_to_gate(questions, world, events, slot, born):
            born = _pass_births(questions, shapes, events, slot, born)
            continue
        turn_to(questions, world, events, slot, action)
        is_collision = asking.group == MEETINGS and not variables.regime & TOUCHES_AVATAR
        if is_collision and variables.salience - variables.contact > most_salience:
            asking.collider, most_salience = slot, variables.salience - variables.contact
        if mode == LEARN and slot != SCREEN and not is_turn_of_object(questions, thing, count):
            born = _pass_births(questions, shapes, events, slot, born)
            continue
        if slot != SCREEN:
            _ask_about_move(questions, shapes, thing, move)
        if not thing.hidden:
            born = _ask_about_births(questions, world, shapes, events, slot, born)
    if mode == LEARN and has_avatar(world):
        learn_effects(questions.effects, world, shapes, events, action)
    events.counts[0].births = born


@kernel
def _ask_about_stillness(questions: Questions, world: World, events: Events, action: int) -> None:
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


@kernel
def _is_left_to_gate(
    questions: Questions, world: World, events: Events, slot: int, born: int
) -> bool:
    """The gate learns the object's move in any case."""
    gate = questions.object_gate
    guess = guess_move(gate, world, slot)
    has_child = born < events.counts[0].births and events.births[born].parent == slot
    learn_move(gate, slot, guess, events.moves[slot], has_child)
    return guess.miss < 1 and not is_turn_of_settled(questions, world.objects[slot])


@kernel
def _pass_births(
    questions: Questions, shapes: Shapes, events: Events, parent: int, born: int
) -> int:
    """Those of a parent that is not learned from. Returns the number of births so far."""
    while born < events.counts[0].births and events.births[born].parent == parent:
        questions.kin[shapes.entries[events.births[born].shape].colour] += 1
        born += 1
    return born


@kernel
def turn_to_scene(questions: Questions, world: World, events: Events, action: int) -> None:
    """Games pause as a whole, mostly because of what the avatar meets."""
    variables = questions.variables[0]
    variables.is_still = variables.pause > 0
    turn_to(questions, world, events, AVATAR_SLOT if has_avatar(world) else SCREEN, action)
    address(questions, _SCREEN_ROLE, 0, SCREEN)
    questions.asking[0].group = AVATARS


@large_kernel
def turn_to(questions: Questions, world: World, events: Events, slot: int, action: int) -> int:
    """Make an object the one that questions are about, and return its leader's slot."""
    variables, thing = questions.variables[0], world.objects[slot]
    read_object(variables, thing, action)
    read_effects(variables, questions.effects, thing.role)
    leader = read_surroundings(variables, world, questions.pairs, events.moves, slot)
    role = thing.role + FIRST_CONTACT_ROLE * (variables.contact <= 1)
    address(questions, _SCREEN_ROLE if slot == SCREEN else role, thing.colour, thing.id)
    variables.landmark, variables.distance = events.places[0].landmark, events.places[0].distance
    is_unlike = variables.other_colour != thing.colour + 1
    if thing.role == AVATAR:
        questions.asking[0].group = AVATARS
    elif variables.kin > _MOST_LONERS and variables.salience < _LEAST_SALIENCE:
        questions.asking[0].group = CROWDS
    elif variables.contact <= _NEAR and is_unlike and not thing.hidden:
        questions.asking[0].group = MEETINGS
    elif slot != SCREEN:
        questions.asking[0].group = LONERS
    assume_move(variables, 0, 0)
    variables.next_shape = variables.sibling = variables.sibling_shape = 0
    variables.sibling_x = variables.sibling_y = variables.next_width = variables.sight = 0
    return leader


@kernel
def assume_move(variables: Record, dx: int, dy: int) -> None:
    variables.next_dx, variables.next_x = dx, variables.x + dx
    variables.next_dy, variables.next_y = dy, variables.y + dy


@kernel
def assume_shape(variables: Record, shapes: Shapes, shape: int) -> None:
    variables.next_shape, variables.next_width = shape, shapes.entries[shape].width
    assume_sight(variables, sight_of(variables, shapes.entries[shape]))


@kernel
def _ask_about_move(questions: Questions, shapes: Shapes, thing: Record, move: Record) -> None:
    variables, dx, dy, shape = questions.variables[0], 0, 0, NO_SHAPE
    truth = sight_of(variables, shapes.entries[known_shape(shapes, signed(move.shape))])
    sight = answer(questions, SEEN, UNSEEN if thing.hidden else ALIKE, truth)
    if sight != UNSEEN:
        assume_sight(variables, sight)
        dx = bounded(answer(questions, DX, signed(thing.vx), signed(move.dx)))
        assume_move(variables, dx, 0)
        dy = bounded(answer(questions, DY, signed(thing.vy), signed(move.dy)))
        assume_move(variables, dx, dy)
        shape = answer(questions, SHAPE, signed(thing.pose), signed(move.shape))
        shape = known_shape(shapes, shape) or signed(thing.pose)
    move.shape, move.dx, move.dy = shape, dx, dy
    assume_shape(variables, shapes, shape)


@kernel
def _ask_about_births(
    questions: Questions, world: World, shapes: Shapes, events: Events, parent: int, born: int
) -> int:
    """Returns the number of births so far."""
    variables, learning = questions.variables[0], questions.asking[0].mode == LEARN
    for _ in range(room_for_births(world) - born):
        birth, colour = events.births[born], NO_CHILD
        if learning and born < events.counts[0].births and birth.parent == parent:
            colour = signed(shapes.entries[birth.shape].colour) + 1
        colour = answer(questions, CHILD, NO_CHILD, colour)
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
