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
    ANY_STRIPE,
    CHILD,
    CHILD_SHAPE,
    DX,
    DY,
    EDIT,
    LINE,
    SEEN,
    SHAPE,
    SHIFT,
    STILL,
    STRIPE,
    UNSEEN,
)
from blockcast.sprites.dynamics.habitat import (
    WALL_REACH,
    is_crowded,
    is_ever_present,
    is_habitable,
)
from blockcast.sprites.dynamics.questions import (
    LEARN,
    Questions,
    rating_of,
)
from blockcast.sprites.dynamics.variables import sight_of
from blockcast.sprites.dynamics.weighing import learn_answer, weigh
from blockcast.sprites.shapes import OFTEN_SEEN, known_shape
from blockcast.sprites.world import COLOURS

_IMPLAUSIBLE = 1e-9  # scales the chance of an answer that would take a dream out of the habitat
_DOUBTFUL, _UNTRODDEN = 0.7, 0.1  # a chance, and what scales it
_LEAST_STRIPES = 8  # fewer may be the tracker's mistakes


@large_kernel
def answer(questions: Questions, question: int, usual: int, truth: int) -> int:
    """Learn and return the truth, or else pick an answer. `usual` is that nothing changes."""
    count, mode = weigh(questions, question, usual), questions.asking[0].mode
    if mode == LEARN:
        learn_answer(questions, question, truth, count)
        return truth
    options = questions.mixer.options[ESCAPE + 1 : count]
    likeliest = 0.0
    for option in options:
        likeliest = max(likeliest, option.probability)
    questions.asking[0].confidence *= likeliest
    if len(options) == 1:
        return signed(options[0].value)
    if mode != TRUE_SAMPLE and question in (SEEN, DX, DY, SHAPE, CHILD, CHILD_SHAPE, STRIPE):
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
    cuts_tail = mode != TRUE_SAMPLE and question not in (SEEN, CHILD, EDIT, ANY_STRIPE, STILL)
    rests = question in (DX, DY, SHAPE) and questions.variables[0].rested > 0
    rests |= question == SHIFT and usual == 0
    return draw_option(options, luck, cuts_tail, usual if rests else NOT_RESTING)


@kernel
def _is_plausible(questions: Questions, question: int, value: int) -> bool:
    now, habitat = questions.variables[0], questions.habitat
    if question == CHILD:
        colour = (value - 1) % COLOURS
        return value == 0 or not is_crowded(habitat, colour, signed(questions.kin[colour]) + 1)
    is_drawn_shape = question in (SHAPE, CHILD_SHAPE) and questions.asking[0].mode == COHERENT_DRAW
    shape = questions.shapes.entries[known_shape(questions.shapes, value)]
    if is_drawn_shape and shape.sightings < OFTEN_SEEN:
        return False  # it is mostly an object that something cut across, and looks wrong elsewhere
    if question == SHAPE and sight_of(now, shape) != (now.sight or ALIKE):
        return False
    if question in (SHAPE, CHILD_SHAPE, STRIPE):
        # Or else a ball could become a paddle, or one row start a flash.
        last = questions.first_contexts[question + 1] - 1
        least = _LEAST_STRIPES if question == STRIPE else 1
        is_rated = questions.contexts[last].rates
        return bool(not is_rated or rating_of(questions, last, value).hits >= least)
    if question == SEEN:
        colour = now.colour % COLOURS
        return value != UNSEEN or questions.kin[colour] > 1 or not is_ever_present(habitat, colour)
    if abs(value) <= WALL_REACH and questions.asking[0].walls >> value + WALL_REACH & 1:
        return False
    axis, place = signed(question == DY), now.y if question == DY else now.x
    return is_habitable(habitat, now.colour % COLOURS, axis, place + value)


@kernel
def _keep_to_paths(questions: Questions, question: int, options: Array) -> None:
    """Discount the doubtful moves that have never come true, by the last context but one."""
    context = questions.first_contexts[question + 1] - 2
    if context < questions.first_contexts[question] or not questions.contexts[context].rates:
        return
    for option in options:
        is_doubtful = option.probability < _DOUBTFUL
        if is_doubtful and not rating_of(questions, context, signed(option.value)).hits:
            option.probability *= _UNTRODDEN
