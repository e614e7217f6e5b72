"""The object layer's forecast of a whole frame: made before it, and revised after each block."""

import numpy as np

from blockcast.kernels.callbacks import Callback
from blockcast.kernels.compiled import (
    Array,
    Record,
    entry_kernel,
    hot_kernel,
    kernel,
    large_kernel,
    signed,
)
from blockcast.kernels.structs import Struct
from blockcast.mixing.count_mixer import ESCAPE, MOST_OPTIONS, OPTION
from blockcast.screen.forecast.canvas import (
    Canvas,
    add_evidence,
    clear_covers,
    cover_blocks,
    make_canvas,
    paint_canvas,
    renew_block,
)
from blockcast.screen.forecast.hypotheses import (
    BODY,
    LEAST_PROBABILITY,
    OFFSPRING,
    add_hypothesis,
    finish_list,
    has_room,
)
from blockcast.screen.forecast.interface import Forecast
from blockcast.screen.forecast.shifts import send_shifts
from blockcast.screen.forecast.stripes import continue_stripes
from blockcast.screen.frames.history import SCENERY, History, show_frame
from blockcast.sprites.dynamics.choosing import choose_likeliest
from blockcast.sprites.dynamics.groups import (
    ALIKE,
    CHILD,
    CHILD_SHAPE,
    CHILD_X,
    CHILD_Y,
    DX,
    DY,
    EDIT,
    NO_CHILD,
    SEEN,
    SHAPE,
    STILL,
    UNSEEN,
)
from blockcast.sprites.dynamics.object_gate import guess_move, hash_objects, unpack_move
from blockcast.sprites.dynamics.objects import (
    assume_move,
    assume_shape,
    turn_to,
    turn_to_scene,
)
from blockcast.sprites.dynamics.questions import Questions, begin_questions
from blockcast.sprites.dynamics.variables import assume_sight, lanes_of
from blockcast.sprites.dynamics.weighing import weigh
from blockcast.sprites.layer import ObjectLayer
from blockcast.sprites.tracking.changes import copy_frame
from blockcast.sprites.world.camera import Camera
from blockcast.sprites.world.scene import BYSTANDER, NO_SHAPE
from blockcast.sprites.world.shapes import Shapes, known_shape
from blockcast.sprites.world.state import SCREEN, Events, World, bounded, make_events
from blockcast.sprites.world.transition import scroll_scenery

# Listing needs only the object layer, and painting only the lists, so each can have a thread.
LISTS, PAINTS = 1, 2
_FURTHEST = 1 << 14  # from the screen's corner, that a hypothesis can hold


class ObjectForecaster(Struct):
    rules: Array
    jobs: Array  # one number
    canvas: Canvas
    questions: Questions
    shapes: Shapes
    learned_extents: Array  # of stripes
    camera: Camera
    world: World  # which has not seen the frame in question
    # Scratch space.
    events: Events  # the likeliest moves
    scenery: Array  # once it has scrolled
    extents: Array  # as they were when another thread listed the frame
    voters: Array
    leaders: Array
    options: Array  # by question: its last answers, likeliest first
    mixed: Array  # one number: how many questions have been mixed for this frame

    def forecast(self) -> Forecast:
        callbacks = (Callback(each, self) for each in (begin_frame, _close_block, _open_block))
        return self.canvas.forecast(*callbacks)


def make_object_forecaster(layer: ObjectLayer, history: History) -> ObjectForecaster:
    shapes, room = layer.catalogue.shapes, len(layer.world.objects)
    return ObjectForecaster(
        canvas=make_canvas(history, room, shapes.rows, shapes.pixels),
        rules=layer.forecast_rules,
        jobs=np.array([LISTS | PAINTS]),
        questions=layer.dynamics.questions.replace(gate=layer.forecast_gate),
        shapes=shapes,
        learned_extents=layer.catalogue.repaints.extents,
        extents=np.zeros_like(layer.catalogue.repaints.extents),
        camera=layer.catalogue.camera,
        world=layer.world,
        events=make_events(history.height, history.width, room),
        scenery=np.zeros_like(layer.world.scenery),
        voters=layer.tracker.survey.voters,
        leaders=np.zeros(room, np.int64),
        options=np.zeros((EDIT, MOST_OPTIONS), OPTION),
        mixed=np.zeros(1, np.int64),
    )


@hot_kernel
def begin_frame(forecaster: ObjectForecaster, action: int, _dreaming: int) -> None:
    if forecaster.jobs[0] & LISTS:
        _list_frame(forecaster, action)
    if forecaster.jobs[0] & PAINTS:
        show_frame(forecaster.canvas.history, SCENERY, forecaster.scenery)
        paint_canvas(forecaster.canvas)


@kernel
def _list_frame(forecaster: ObjectForecaster, action: int) -> None:
    _scroll(forecaster, action)
    hash_objects(
        forecaster.questions.object_gate, forecaster.world, forecaster.events.moves[SCREEN]
    )
    clear_covers(forecaster.canvas)
    begin_questions(forecaster.questions, forecaster.world)
    questions, forecaster.mixed[0] = forecaster.questions, 0
    turn_to_scene(questions, forecaster.world, forecaster.events, action)
    options = questions.mixer.options[ESCAPE + 1 : weigh(questions, STILL, 0)]
    questions.variables[0].is_still = choose_likeliest(options, False) == 1
    for slot in range(signed(forecaster.world.status[0].objects)):
        _list_object(forecaster, slot, action)


@kernel
def _scroll(forecaster: ObjectForecaster, action: int) -> None:
    canvas, camera, events = forecaster.canvas, forecaster.camera, forecaster.events
    send_shifts(
        canvas.preface, canvas.history, forecaster.questions, camera,
        forecaster.world, events, action, forecaster.voters,
    )  # fmt: skip
    copy_frame(forecaster.scenery, forecaster.world.scenery)
    scroll_scenery(camera, events, forecaster.scenery.reshape(-1), canvas.history.width)


@entry_kernel
def _open_block(forecaster: ObjectForecaster, row: int, column: int) -> None:
    canvas = forecaster.canvas
    extents = forecaster.learned_extents if forecaster.jobs[0] & LISTS else forecaster.extents
    continue_stripes(canvas.history, forecaster.scenery, extents, row, column)
    renew_block(canvas, row, column)


@entry_kernel
def _close_block(
    forecaster: ObjectForecaster, row: int, column: int, _action: int, _dreaming: int
) -> None:
    """Weigh the hypotheses by a finished block."""
    weighing, history = forecaster.canvas.weighing, forecaster.canvas.history
    for index in weighing.covering[: weighing.status[0].things]:
        before = weighing.things[index].best
        add_evidence(weighing, history, index, row, column)
        if weighing.things[index].best != before and index % 2 == BODY:
            _set_move(forecaster, index // 2)


@large_kernel
def _list_object(forecaster: ObjectForecaster, slot: int, action: int) -> None:
    world, weighing = forecaster.world, forecaster.canvas.weighing
    thing, variables = world.objects[slot], forecaster.questions.variables[0]
    body, child = weighing.things[2 * slot + BODY], weighing.things[2 * slot + OFFSPRING]
    moves, births = weighing.entries[2 * slot + BODY], weighing.entries[2 * slot + OFFSPRING]
    body.count = body.best = child.count = child.best = 0
    is_settled = slot != SCREEN and _list_guess(forecaster, slot, body, moves)
    if not is_settled:
        forecaster.leaders[slot] = turn_to(
            forecaster.questions, world, forecaster.events, slot, action
        )
    if slot == SCREEN:
        add_hypothesis(body, moves, 1.0, NO_SHAPE, 0, 0)
    elif not is_settled:
        _list_moves(forecaster, thing, body, moves)
    finish_list(body, moves, NO_SHAPE if thing.hidden else signed(thing.shape))
    if thing.hidden or is_settled:
        add_hypothesis(child, births, 1.0, NO_SHAPE, 0, 0)
    else:
        assume_move(variables, signed(moves[0].dx), signed(moves[0].dy))
        assume_shape(variables, forecaster.shapes, signed(moves[0].answer))
        _list_births(forecaster, child, births)
    finish_list(child, births, NO_SHAPE)
    for entry in moves[: body.count]:
        shape = forecaster.shapes.entries[entry.answer]
        _place(entry, shape, thing.anchor_x - shape.anchor_x, thing.anchor_y - shape.anchor_y)
    for entry in births[: child.count]:
        _place(entry, forecaster.shapes.entries[entry.answer], 0, 0)
    _set_move(forecaster, slot)
    cover_blocks(forecaster.canvas, slot, thing, slot != SCREEN and thing.role != BYSTANDER)


@kernel
def _list_guess(forecaster: ObjectForecaster, slot: int, body: Record, entries: Array) -> bool:
    """If the gate settles the object."""
    gate = forecaster.questions.object_gate
    guess = guess_move(gate, forecaster.world, slot)
    if guess.miss < 1:
        shape, dx, dy = unpack_move(guess.move)
        add_hypothesis(body, entries, 1 - guess.miss, known_shape(forecaster.shapes, shape), dx, dy)
        forecaster.leaders[slot] = SCREEN
    return guess.miss < 1


@kernel
def _list_moves(forecaster: ObjectForecaster, thing: Record, body: Record, entries: Array) -> None:
    """In a hurry, each move borrows the later answers of the likeliest one."""
    variables, options, downs, shapes = forecaster.questions.variables[0], forecaster.options, 0, 0
    for seen in options[SEEN, : _ask(forecaster, SEEN, UNSEEN if thing.hidden else ALIKE)]:
        if seen.value == UNSEEN:
            add_hypothesis(body, entries, seen.probability, NO_SHAPE, 0, 0)
            continue
        if not _is_worth_asking(forecaster, seen.probability):
            continue
        assume_sight(variables, signed(seen.value))
        shapes = 0
        assume_move(variables, 0, 0)
        for across in options[DX, : _ask(forecaster, DX, signed(thing.vx))]:
            dx, of_dx = bounded(signed(across.value)), seen.probability * across.probability
            if not has_room(body, entries, of_dx):
                break
            assume_move(variables, dx, 0)
            if not downs or _is_asked_apart(forecaster, of_dx):
                downs = _ask(forecaster, DY, signed(thing.vy))
            for down in options[DY, :downs]:
                dy, of_move = bounded(signed(down.value)), of_dx * down.probability
                if not has_room(body, entries, of_move):
                    break
                assume_move(variables, dx, dy)
                if not shapes or _is_asked_apart(forecaster, of_move):
                    shapes = _ask(forecaster, SHAPE, signed(thing.pose))
                for option in options[SHAPE, :shapes]:
                    shape = known_shape(forecaster.shapes, signed(option.value))
                    add_hypothesis(body, entries, of_move * option.probability, shape, dx, dy)


@kernel
def _list_births(forecaster: ObjectForecaster, child: Record, entries: Array) -> None:
    """Of an object's first child alone."""
    now, options = forecaster.questions.variables[0], forecaster.options
    for colour in options[CHILD, : _ask(forecaster, CHILD, NO_CHILD)]:
        if colour.value == NO_CHILD:
            add_hypothesis(child, entries, colour.probability, NO_SHAPE, 0, 0)
            continue
        if not _is_worth_asking(forecaster, colour.probability):
            continue
        now.next_child, now.lanes = colour.value, lanes_of(forecaster.world, colour.value - 1)
        for y in options[CHILD_Y, : _ask(forecaster, CHILD_Y, now.top)]:
            now.child_y, of_row = y.value, colour.probability * y.probability
            if not _is_worth_asking(forecaster, of_row):
                break
            for x in options[CHILD_X, : _ask(forecaster, CHILD_X, now.left)]:
                now.child_x, of_place = x.value, of_row * x.probability
                is_far = max(abs(x.value), abs(y.value)) >= _FURTHEST
                if is_far or not _is_worth_asking(forecaster, of_place):
                    break
                for option in options[CHILD_SHAPE, : _ask(forecaster, CHILD_SHAPE, NO_SHAPE)]:
                    shape = known_shape(forecaster.shapes, signed(option.value))
                    chance = of_place * option.probability
                    add_hypothesis(child, entries, chance, shape, now.child_x, now.child_y)


@large_kernel
def _ask(forecaster: ObjectForecaster, question: int, usual: int) -> int:
    """Keep the answers that are likely enough, in order, and count them."""
    questions, kept, count = forecaster.questions, forecaster.options[question], 0
    for option in questions.mixer.options[ESCAPE + 1 : weigh(questions, question, usual)]:
        if option.probability >= LEAST_PROBABILITY:
            rank, count = count, count + 1
            while rank and kept[rank - 1].probability < option.probability:
                kept[rank] = kept[rank - 1]
                rank -= 1
            kept[rank] = option
    forecaster.mixed[0] += not questions.asking[0].is_settled
    return count


@kernel
def _is_hurried(forecaster: ObjectForecaster) -> bool:
    return bool(forecaster.mixed[0] >= forecaster.rules[0].hurry_after)


@kernel
def _is_asked_apart(forecaster: ObjectForecaster, chance: float) -> bool:
    return bool(chance >= forecaster.rules[0].least_move and not _is_hurried(forecaster))


@kernel
def _is_worth_asking(forecaster: ObjectForecaster, chance: float) -> bool:
    rules = forecaster.rules[0]
    return bool(
        chance >= (rules.least_in_a_hurry if _is_hurried(forecaster) else rules.least_chance)
    )


@kernel
def _place(entry: Record, shape: Record, left: int, top: int) -> None:
    entry.x, entry.y = left + entry.dx, top + entry.dy
    entry.first_row, entry.first_pixel = shape.first_row, shape.first_pixel
    entry.width, entry.height, entry.colour = shape.width, shape.height, shape.colour
    entry.evidence = entry.misses = 0


@kernel
def _set_move(forecaster: ObjectForecaster, slot: int) -> None:
    """Make an object's move that of its best hypothesis."""
    weighing, moves, leader = (
        forecaster.canvas.weighing,
        forecaster.events.moves,
        forecaster.leaders[slot],
    )
    if slot == SCREEN:  # whose move is the camera's
        return
    body, move = weighing.things[2 * slot], moves[slot]
    best = weighing.entries[2 * slot, body.best]
    move.shape, move.dx, move.dy = best.answer, best.dx, best.dy
    body.follows = 2 * leader if moves[leader].dx == move.dx and moves[leader].dy == move.dy else 0
