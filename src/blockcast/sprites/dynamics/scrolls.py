"""How far each band scrolls in a step, and which lines enter it. They are decided first of all."""

import numpy as np

from blockcast.kernels.compiled import Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import GOLDEN, scramble
from blockcast.sprites.dynamics.answering import answer
from blockcast.sprites.dynamics.groups import LINE, SCROLLS, SHIFT
from blockcast.sprites.dynamics.objects import turn_to_scene
from blockcast.sprites.dynamics.questions import (
    LINES_BEHIND,
    SCENERY_ROLE,
    Questions,
    address,
    begin_questions,
)
from blockcast.sprites.world.camera import (
    MOST_SHIFT,
    NO_LINE,
    Camera,
    count_lines,
    find_line,
    hash_line,
    known_line,
    length_of_line,
    locate_line,
)
from blockcast.sprites.world.state import SCREEN, Events, World
from blockcast.sprites.world.transition import pass_line

_FIRST_BAND = -2  # Stored: its identity, which no row or object has
_SOME_LINES, _MANY_LINES, _FEW_LINES = 16, 48, 4  # Stored


@large_kernel
def ask_about_scrolls(
    questions: Questions, camera: Camera, world: World, events: Events, action: int
) -> None:
    for index in range(camera.count[0]):
        last = turn_to_band(questions, camera, world, events, index, action)
        shift = answer(questions, SHIFT, last, signed(events.shifts[index]))
        events.shifts[index] = min(max(shift, -MOST_SHIFT), MOST_SHIFT)
        ask_about_lines(questions, camera, world, events, index)


@large_kernel
def turn_to_band(
    questions: Questions, camera: Camera, world: World, events: Events, index: int, action: int
) -> int:
    """From the top down. A band sees what the avatar sees. Returns its last shift."""
    now, scroll = questions.variables[0], world.scrolls[index]
    if index == 0:
        events.moves[SCREEN].dx = events.moves[SCREEN].dy = 0
        events.places[0] = world.scrolls[0]
        begin_questions(questions, world)
        turn_to_scene(questions, world, events, action)
    now.band, now.camera = camera.bands[index].top, scroll.position
    now.shifts, now.shift_age = scroll.shifts, scroll.age
    now.shift_above = events.shifts[index - 1] if index else 0
    now.travel = 0
    for step in range(4):
        now.travel += np.int8(scroll.shifts >> 8 * step)
    address(questions, SCENERY_ROLE, index, _FIRST_BAND - index)
    questions.asking[0].group = SCROLLS
    return signed(np.int8(scroll.shifts))


@large_kernel
def ask_about_lines(
    questions: Questions, camera: Camera, world: World, events: Events, index: int
) -> None:
    """Each follows from its place in the world, and from the lines that came before it."""
    now, band, shift = questions.variables[0], camera.bands[index], signed(events.shifts[index])
    events.places[index] = world.scrolls[index]
    if not shift:
        return
    hashes, count = questions.line_hashes, min(count_lines(band), LINES_BEHIND)
    for depth in range(count):
        first, step = locate_line(band, shift, depth, world.scenery.shape[1])
        hashes[count - 1 - depth] = hash_line(
            camera, world.flat_scenery, first, step, length_of_line(band)
        )
    now.band, way = 2 * band.top + (shift > 0), 1 if shift > 0 else -1
    for turn in range(abs(shift)):
        now.camera, last = world.scrolls[index].position + way * turn, hashes[count + turn - 1]
        _read_lines(now, questions, count + turn, count)
        place = events.places[index]
        now.landmark, now.distance = place.landmark, place.distance
        usual = max(find_line(camera, last), NO_LINE)
        line = known_line(camera, band, answer(questions, LINE, usual, events.lines[index, turn]))
        events.lines[index, turn] = line
        pass_line(place, line)
        hashes[count + turn] = camera.lines[line].hash if line else last


@kernel
def _read_lines(now: Record, questions: Questions, end: int, count: int) -> None:
    hashes, total = questions.line_hashes, np.uint64(0)
    now.line, now.line_run = hashes[end - 1], 0
    for depth in range(1, count + 1):
        total = total * GOLDEN + scramble(hashes[end - depth])
        now.line_run += now.line_run == depth - 1 and hashes[end - depth] == now.line
        now.few_lines = signed(total) if depth <= _FEW_LINES else now.few_lines
        now.some_lines = signed(total) if depth <= _SOME_LINES else now.some_lines
        now.many_lines = signed(total) if depth <= _MANY_LINES else now.many_lines
    now.all_lines = total
