"""Which edits happen in a step.

Each cell of the scenery remembers the edits that began there when it showed what it shows now.
Those that an object touches are decided before the reward, which they may explain. The others, such
as a score's, are decided after it.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record
from blockcast.kernels.compiled import Array, Hash, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import combine
from blockcast.kernels.structs import Struct
from blockcast.mixing.count_table import (
    ENTRIES,
    NO_SLOT,
    count_value,
    entry_of,
    find_slot,
    make_count_table,
    prefetch_counts,
    total_of,
)
from blockcast.rollouts import COHERENT_DRAW
from blockcast.sprites.dynamics.answering import answer
from blockcast.sprites.dynamics.groups import EDIT, NO_GROUP, TOUCHES
from blockcast.sprites.dynamics.questions import LEARN, ROLES, Questions, address
from blockcast.sprites.dynamics.rare_edits import draw_quiet_edit
from blockcast.sprites.dynamics.sampling import is_turn_of_edit
from blockcast.sprites.dynamics.variables import read_object
from blockcast.sprites.dynamics.weighing import is_hopeless
from blockcast.sprites.world.edits import NO_EDIT, WHOLE_SCENERY, Edits, fits
from blockcast.sprites.world.scene import AVATAR, gap
from blockcast.sprites.world.state import CELL, MOST_EDITS, SCREEN, Events, World, since

# Stored. An edit is only asked about on the occasions that it has happened on.
TOUCHED, QUIET, AFTER_OUTCOME = range(3)
_TOUCHABLE = 24  # pixels a side
_REACH = 3  # pixels from an edit to an object that touches it, besides the object's last move
_LONG_WAIT = 255
_MOST_CANDIDATES = 1024
_RAREST = 8  # of the edits at a cell: one that happened once in more than this was noise

_CANDIDATE = fields(edit=np.int32, toucher=np.int32, row=np.int32, column=np.int32)
_SIZES = fields(candidates=np.int64, happened=np.int64)


class SceneryDynamics(Struct):
    index: Array  # the edits that began at each cell and content
    is_live: Array  # by cell: whether any did
    # Scratch space.
    in_focus: Array  # by cell
    sizes: Array
    candidates: Array
    happened: Array  # of those decided so far

    def contents(self) -> Contents:
        yield from (("index", self.index), ("is_live", self.is_live))


def make_scenery_dynamics(world: World, memory: int) -> SceneryDynamics:
    return SceneryDynamics(
        index=make_count_table(memory),
        is_live=np.zeros(world.cells.shape, np.uint32),
        in_focus=np.zeros(world.cells.shape, np.uint32),
        sizes=record(_SIZES),
        candidates=np.zeros(_MOST_CANDIDATES, _CANDIDATE),
        happened=np.zeros(MOST_EDITS, np.int64),
    )


@large_kernel
def index_edits(
    dynamics: SceneryDynamics, world: World, edits: Edits, events: Events, has_outcome: bool
) -> None:
    """Make a real step's edits ones that a dream can draw."""
    for edit in events.edits[: events.counts[0].edits]:
        if edit != WHOLE_SCENERY:
            entry = edits.entries[edit]
            row, column = _first_cell(edits, entry)
            dynamics.is_live[row, column] = 1
            count_value(dynamics.index, _key(world, row, column), edit)
            entry.occasions |= 1 << _occasion(_find_toucher(world, entry), has_outcome)


@large_kernel
def list_candidates(dynamics: SceneryDynamics, world: World, edits: Edits, cells: Array) -> None:
    """Those of the marked cells, once the objects have moved. Each cell's are in order."""
    candidates, count = dynamics.candidates, 0
    for row in span(0, world.cells.shape[0]):
        for column in span(0, world.cells.shape[1]):
            if cells[row, column]:
                prefetch_counts(dynamics.index, _key(world, signed(row), signed(column)))
    for row in range(world.cells.shape[0]):
        for column in range(world.cells.shape[1]):
            if not cells[row, column] or count + ENTRIES > len(candidates):
                continue
            slot, first = find_slot(dynamics.index, _key(world, row, column)), count
            for rank in range(0 if slot == NO_SLOT else ENTRIES):
                edit, times = entry_of(dynamics.index, slot, rank)
                if times == 0 or not WHOLE_SCENERY < edit < edits.sizes[0].edits:
                    break
                is_rare = times * _RAREST < total_of(dynamics.index, slot) and times == 1
                if is_rare or not edits.entries[edit].occasions:
                    continue
                place, count = count, count + 1
                while place > first and candidates[place - 1].edit > edit:
                    candidates[place] = candidates[place - 1]
                    place -= 1
                candidate = candidates[place]
                candidate.edit, candidate.row, candidate.column = edit, row, column
                candidate.toucher = _find_toucher(world, edits.entries[edit])
    dynamics.sizes[0].candidates, dynamics.sizes[0].happened = count, 0


@kernel
def usual_touch_at(
    dynamics: SceneryDynamics, world: World, edits: Edits, row: int, column: int
) -> int:
    """A cell's commonest edit, if it has recurred and objects make it by touch."""
    slot = find_slot(dynamics.index, _key(world, row, column))
    if slot == NO_SLOT:
        return NO_EDIT
    edit, times = entry_of(dynamics.index, slot, 0)
    is_known = times > 1 and WHOLE_SCENERY < edit < edits.sizes[0].edits
    return edit if is_known and edits.entries[edit].occasions >> TOUCHED & 1 else NO_EDIT


@large_kernel
def ask_about_edits(
    dynamics: SceneryDynamics, questions: Questions, world: World,
    edits: Edits, events: Events, occasion: int, action: int,
) -> None:  # fmt: skip
    """Those of one occasion."""
    variables, counts, sizes = questions.variables[0], events.counts[0], dynamics.sizes[0]
    learning = questions.asking[0].mode == LEARN
    for candidate in dynamics.candidates[: sizes.candidates]:
        if (candidate.toucher != SCREEN) != (occasion == TOUCHED):
            continue
        edit, entry = signed(candidate.edit), edits.entries[candidate.edit]
        cell, thing = world.cells[candidate.row, candidate.column], world.objects[candidate.toucher]
        if not entry.occasions >> occasion & 1 or _is_overlapped(dynamics, edits, entry):
            continue
        if not fits(edits, edit, world.scenery):
            continue
        read_object(variables, thing, action)
        variables.regime = variables.sight = 0
        variables.to_x, variables.to_y = entry.x - thing.anchor_x, entry.y - thing.anchor_y
        variables.edit, variables.look, variables.cell_edit = edit, entry.look, cell.last_edit
        variables.cell_age = since(world, cell.changed_at, _LONG_WAIT)
        variables.band_age = since(world, world.bands[candidate.row], _LONG_WAIT)
        variables.edit_before = dynamics.happened[sizes.happened - 1] if sizes.happened else 0
        if occasion != TOUCHED:  # only the screen stands in for a toucher
            variables.action = variables.to_x = variables.to_y = variables.age = 0
        address(questions, ROLES - 1 - occasion, signed(candidate.row), edit)
        questions.asking[0].group = TOUCHES if occasion == TOUCHED else NO_GROUP
        truth = 0
        for happened in events.edits[: counts.edits if learning else 0]:
            truth |= happened == edit
        if (
            learning
            and thing.role != AVATAR
            and not is_turn_of_edit(questions, edit, sizes.candidates)
        ):
            if truth:
                _note_edit(dynamics, edit)
        elif occasion == QUIET and questions.asking[0].mode == COHERENT_DRAW:
            if draw_quiet_edit(questions, sizes.candidates):
                _note_edit(dynamics, edit)
        elif answer(questions, EDIT, 0, truth) == 1:
            _note_edit(dynamics, edit)
        elif learning and occasion == QUIET and is_hopeless(questions, EDIT, 1):
            entry.occasions &= ~(1 << QUIET)  # until it happens again. Most are the tracker's noise


@kernel
def _note_edit(dynamics: SceneryDynamics, edit: int) -> None:
    sizes = dynamics.sizes[0]
    if sizes.happened < MOST_EDITS:
        dynamics.happened[sizes.happened] = edit
        sizes.happened += 1


@kernel
def keep_drawn_edits(dynamics: SceneryDynamics, events: Events) -> None:
    events.counts[0].edits = count = dynamics.sizes[0].happened
    for index in range(count):
        events.edits[index] = dynamics.happened[index]


@kernel
def _is_overlapped(dynamics: SceneryDynamics, edits: Edits, entry: Record) -> bool:
    for edit in dynamics.happened[: dynamics.sizes[0].happened]:
        other = edits.entries[edit]
        across = other.x < entry.x + entry.width and entry.x < other.x + other.width
        if across and other.y < entry.y + entry.height and entry.y < other.y + other.height:
            return True
    return False


@kernel
def _find_toucher(world: World, entry: Record) -> int:
    """The avatar, or else the nearest object, or else the screen."""
    toucher, least = SCREEN, 1 << 20
    is_small = max(entry.width, entry.height) <= _TOUCHABLE
    for slot in range(SCREEN + 1, world.status[0].objects if is_small else 0):
        thing = world.objects[slot]
        distance = gap(thing, entry)
        if thing.travelled and distance <= _REACH + abs(thing.vx) + abs(thing.vy):
            distance = -1 if thing.role == AVATAR else distance
            if distance < least:
                toucher, least = slot, distance
    return toucher


@kernel
def _occasion(toucher: int, has_outcome: bool) -> int:
    return TOUCHED if toucher != SCREEN else AFTER_OUTCOME if has_outcome else QUIET


@kernel
def _first_cell(edits: Edits, entry: Record) -> tuple[int, int]:
    """The one with the first pixel that changes."""
    at, first, last = 0, signed(entry.first_pixel), signed(entry.width) * entry.height - 1
    while at < last and edits.before[first + at] == edits.after[first + at]:
        at += 1
    return (entry.y + at // entry.width) // CELL, (entry.x + at % entry.width) // CELL


@kernel
def _key(world: World, row: int, column: int) -> Hash:
    return combine(row * world.cells.shape[1] + column, world.cells[row, column].content)
