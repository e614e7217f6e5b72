"""Which rows of scenery change colour in a step. They are settled first, from the top down."""

from blockcast.kernels.compiled import Array, large_kernel, signed
from blockcast.sprites.dynamics.answering import answer
from blockcast.sprites.dynamics.groups import ANY_STRIPE, STRIPE
from blockcast.sprites.dynamics.questions import LEARN, STRIPE_ROLE, Questions, address
from blockcast.sprites.dynamics.variables import read_scene
from blockcast.sprites.stripes import colour_of_row
from blockcast.sprites.world import COLOURS, UNCHANGED, Events, World, since

# Stored.
_WINDOW = 0xFFFF  # a bit for each of the rows above
_LONG_WAIT = 255
_ANY_ROW = -1


@large_kernel
def settle_stripes(questions: Questions, is_live: Array, world: World, events: Events) -> None:
    """Only rows that have ever changed are asked about."""
    now, learning = questions.variables[0], questions.asking[0].mode == LEARN
    questions.values[:] = 0
    read_scene(now, world)
    last = any_change = 0
    for y in range(len(is_live)):
        last = max(last, signed(world.rows[y]))
        any_change |= learning and events.stripes[y] != UNCHANGED
    now.row_age = since(world, last, _LONG_WAIT)
    address(questions, STRIPE_ROLE, 0, _ANY_ROW)
    if answer(questions, ANY_STRIPE, 0, any_change) != 1:
        events.stripes[:] = UNCHANGED
        return
    edges = changes = above = 0
    questions.kin[:] = 0  # so that `child_kin` says whether a row above has taken a colour
    for y in range(len(is_live)):
        old, truth = colour_of_row(world.scenery, y), signed(events.stripes[y])
        edges, new = (edges << 1 | (old != above)) & _WINDOW, UNCHANGED
        is_live[y] |= learning and truth != UNCHANGED
        if is_live[y]:
            now.y, now.colour, now.edges_above, now.changes_above = y, old, edges, changes
            now.row_age = since(world, world.rows[y], _LONG_WAIT)
            address(questions, STRIPE_ROLE, old, y)
            new = answer(questions, STRIPE, UNCHANGED, truth)
            new = new if 0 <= new < COLOURS and new != old else UNCHANGED
        if new != UNCHANGED:
            now.last_stripe = COLOURS * (old + 1) + new
            questions.kin[(new - 1) % COLOURS] = 1
        events.stripes[y], above = new, old
        changes = (changes << 1 | (new != UNCHANGED)) & _WINDOW
