"""Whether a step repaints the scenery, and how. That is decided before the objects move."""

from blockcast.kernels.compiled import Array, kernel, large_kernel, signed
from blockcast.kernels.hashing import GOLDEN
from blockcast.mixing.count_mixer import ESCAPE
from blockcast.rollouts import LIKELIEST_STEP
from blockcast.sprites.dynamics.answering import answer, pick
from blockcast.sprites.dynamics.groups import ANY_REPAINT, REPAINT, REPAINTS
from blockcast.sprites.dynamics.objects import turn_to_scene
from blockcast.sprites.dynamics.questions import (
    LEARN,
    SCENERY_ROLE,
    Questions,
    address,
    begin_questions,
)
from blockcast.sprites.dynamics.weighing import weigh
from blockcast.sprites.world.repaints import (
    CUT,
    NO_REPAINT,
    RECOLOURING,
    UNLISTED,
    colour_of_row,
    has_repaints,
    is_possible,
)
from blockcast.sprites.world.state import Events, World

_IDENTITY = -1  # Stored: no band or object has it


@large_kernel
def ask_about_repaint(
    questions: Questions, live_rows: Array, world: World, events: Events, action: int
) -> None:
    """It sees what the avatar sees: a flash follows a hit, and a cut a step through a door."""
    repaint, learning = events.repaint[0], questions.asking[0].mode == LEARN
    if not learning and not has_repaints(questions.repaints):
        repaint.kind = NO_REPAINT
        return
    begin_questions(questions, world)
    turn_to_scene(questions, world, events, action)
    address(questions, SCENERY_ROLE, 0, _IDENTITY)
    questions.asking[0].group, now = REPAINTS, questions.variables[0]
    for y, is_live in enumerate(live_rows):
        now.row_colours *= signed(GOLDEN)
        now.row_colours += colour_of_row(world.scenery, y) * is_live
        if learning and repaint.kind == RECOLOURING:
            live_rows[y] |= events.stripes[y].old != events.stripes[y].new
    repaint.kind = answer(questions, ANY_REPAINT, NO_REPAINT, signed(repaint.kind))
    if repaint.kind not in (RECOLOURING, CUT):
        repaint.kind = NO_REPAINT
        return
    now.sight = repaint.kind  # which keeps the two kinds' counts apart
    if learning:
        answer(questions, REPAINT, UNLISTED, signed(repaint.number))
    elif not _choose_repaint(questions, world, events):
        repaint.kind = NO_REPAINT


@kernel
def _choose_repaint(questions: Questions, world: World, events: Events) -> bool:
    """One of the kind that was just picked, if any fits the scenery."""
    repaint, repaints, asking = events.repaint[0], questions.repaints, questions.asking[0]
    of_kind, count, fits = asking.chance, weigh(questions, REPAINT, UNLISTED), False
    for option in questions.mixer.options[ESCAPE + 1 : count]:
        option.probability *= is_possible(
            repaints, repaint.kind, signed(option.value), world.flat_scenery, world.scenery.shape[1]
        )
        fits |= option.probability > 0
    if not fits:
        return False
    repaint.number = pick(questions, REPAINT, UNLISTED, count)
    for y, stripe in enumerate(repaints.stripes[repaint.number * (repaint.kind != CUT)]):
        events.stripes[y] = stripe
    # One of many unlikely repaints is not the likeliest step.
    return bool(asking.mode != LIKELIEST_STEP or of_kind * asking.chance > 1 - of_kind)
