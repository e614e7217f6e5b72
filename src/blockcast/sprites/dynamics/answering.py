"""How a question is answered: from the truth, or by the model."""

import numpy as np

from blockcast.kernels.compiled import Array, kernel, large_kernel, signed
from blockcast.kernels.hashing import combine, scramble
from blockcast.mixing.count_mixer import (
    ESCAPE,
)
from blockcast.rollouts import COHERENT_DRAW, LIKELIEST_STEP, TRUE_SAMPLE
from blockcast.sprites.dynamics.choosing import NOT_RESTING, choose_likeliest, draw_option
from blockcast.sprites.dynamics.groups import (
    ALIKE,
    ANY_REPAINT,
    CHILD,
    DX,
    DY,
    EDIT,
    LINE,
    SEEN,
    SHAPE,
    SHIFT,
    STILL,
)
from blockcast.sprites.dynamics.occupancy import is_crowded, is_visited
from blockcast.sprites.dynamics.questions import (
    LEARN,
    Questions,
    rating_of,
)
from blockcast.sprites.dynamics.variables import sight_of
from blockcast.sprites.dynamics.weighing import learn_answer, weigh
from blockcast.sprites.world.camera import ACROSS, DOWN
from blockcast.sprites.world.shapes import known_shape
from blockcast.sprites.world.state import COLOURS

_IMPLAUSIBLE = 1e-9  # scales the chance of an answer that leads to a scene the game never shows
_DOUBTFUL = 0.7  # a chance


@large_kernel
def answer(questions: Questions, question: int, usual: int, truth: int) -> int:
    """Learn and return the truth, or else pick an answer. `usual` is that nothing changes."""
    count, mode = weigh(questions, question, usual), questions.asking[0].mode
    if mode == LEARN:
        learn_answer(questions, question, truth, count)
        return truth
    return pick(questions, question, usual, count)


@large_kernel
def pick(questions: Questions, question: int, usual: int, count: int) -> int:
    """One of the `count` options that were weighed last."""
    mode = questions.asking[0].mode
    options = questions.mixer.options[ESCAPE + 1 : count]
    likeliest = 0.0
    for option in options:
        likeliest = max(likeliest, option.probability)
    questions.asking[0].confidence *= likeliest
    questions.asking[0].chance = likeliest
    if len(options) == 1:
        return signed(options[0].value)
    is_vetted = mode != TRUE_SAMPLE and not questions.variables[0].is_cut
    if is_vetted and question in (DX, DY, SHAPE, CHILD):
        for option in options:
            if not _is_plausible(questions, question, signed(option.value)):
                option.probability *= _IMPLAUSIBLE
    if mode == COHERENT_DRAW and question in (DX, DY):
        _keep_to_paths(questions, question, options)
    if mode == LIKELIEST_STEP:
        return choose_likeliest(options, question in (DX, DY, SHIFT))
    luck = scramble(questions.generator[0] ^ questions.asking[0].subject)
    luck = combine(luck, question)
    questions.asking[0].subject += np.uint64(question in (CHILD, LINE))  # these may be asked again
    cuts_tail = mode != TRUE_SAMPLE and question not in (SEEN, CHILD, EDIT, ANY_REPAINT, STILL)
    rests = question in (DX, DY, SHAPE) and questions.variables[0].rested > 0
    rests |= question == SHIFT and usual == 0
    tail = cuts_tail * questions.plausibility[0].tail
    return draw_option(options, luck, tail, usual if rests else NOT_RESTING)


@kernel
def _is_plausible(questions: Questions, question: int, value: int) -> bool:
    now, occupancy, rules = questions.variables[0], questions.occupancy, questions.plausibility[0]
    if question == CHILD:
        colour = (value - 1) % COLOURS
        kin = signed(questions.kin[colour]) + 1
        return not (rules.limits_crowds != 0 and value != 0 and is_crowded(occupancy, colour, kin))
    if question in (DX, DY):
        axis, place = (DOWN, now.y) if question == DY else (ACROSS, now.x)
        return not rules.limits_places or is_visited(
            occupancy, now.colour % COLOURS, axis, place + value
        )
    shape = questions.shapes.entries[known_shape(questions.shapes, value)]
    return bool(sight_of(now, shape) == (now.sight or ALIKE))


@kernel
def _keep_to_paths(questions: Questions, question: int, options: Array) -> None:
    """Discount the doubtful moves that have never come true, by the last context but one."""
    context = questions.first_contexts[question + 1] - 2
    if context < questions.first_contexts[question] or not questions.contexts[context].rates:
        return
    for option in options:
        is_doubtful = option.probability < _DOUBTFUL
        if is_doubtful and not rating_of(questions, context, signed(option.value)).hits:
            option.probability *= questions.plausibility[0].untrodden
