"""Predicting what a sprite does next, as five questions that are answered in turn.

Each question has its own contexts, which are lists of variables. A context proposes the answer that
followed it before, and a mixer weighs the proposals, as it does for blocks. A config may put a gate
before the mixer.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import GOLDEN, odd_constants, scramble
from blockcast.kernels.structs import Struct
from blockcast.legacy.shapes import NO_SHAPE, SAME_SHAPE
from blockcast.legacy.survey import Survey, make_survey
from blockcast.legacy.variables import Variables, variables_of
from blockcast.mixing.context_table import (
    BIT_HISTORIES,
    SYMBOL_SLOT,
    ContextTable,
    look_up,
    make_context_table,
    prefetch_slot,
    remember,
)
from blockcast.mixing.gate import Gate, consult, learn_case, make_gate, miss_chance
from blockcast.mixing.mixer import (
    Mixer,
    draw_choice,
    is_worth_learning,
    learn_inputs,
    make_mixer,
    mix_inputs,
    set_input,
)
from blockcast.sprites.config import QUESTIONS, SpriteConfig
from blockcast.sprites.world.scene import BYSTANDER

# In the order asked. A child is a sprite that appears beside its parent.
SHAPE, DX, DY, CHILD, CHILD_AT = range(5)
_QUESTION_COUNT, _ANSWERS = len(QUESTIONS), len(Variables._fields)
_VARIABLES = (*Variables._fields, *(f"next_{question}" for question in QUESTIONS))
_GIVEN = ((), ("shape",), ("shape", "dx"), ("shape",), ("shape", "child"))  # to each question
_STORED_NAMES = {"posed": "shape_age", "census": "colours_present"}  # in released files
_ALWAYS_USED = ("shape", "vx", "vy", "action")  # by the default answers, and the mixer's features
_CASES = 4  # Stored. Whether actions move the sprite, and whether an input proposes no change

_GROUP = 4  # terms of a key that are summed without a branch

TRANSITION = fields(
    key=np.int64, shape=np.int32, dx=np.int32, dy=np.int32, child=np.int32, child_at=np.int32
)
_TERM = fields(variable=np.uint64, scale=np.uint64)
OPTION = fields(answer=np.int64, probability=np.float64)


class Dynamics(Struct):
    escapes: bool
    terms: Array  # a row for each context
    seeds: Array  # of each context
    first_contexts: Array  # of each question
    scales: Array  # by variable, for hashing them all; 0 for one that nothing reads
    table: ContextTable
    gate: Gate
    mixer: Mixer
    # Scratch space.
    survey: Survey
    values: Array  # of the variables
    keys: Array
    answers: Array  # by choice in the mixer; the last choice is the escape
    options: Array  # for each question
    moves: Array  # these three are by slot
    parents: Array
    children: Array

    def contents(self) -> Contents:
        yield from named("recall", self.table.contents())
        yield from named("ballot", self.mixer.contents())
        if self.gate.contexts:
            yield from named("gate", self.gate.contents())


def make_dynamics(config: SpriteConfig, memory: int) -> Dynamics:
    questions = [getattr(config, question) for question in QUESTIONS]
    rows = [
        [_index_of(name, question) for name in context.split()]
        for question, contexts in enumerate(questions)
        for context in contexts
    ]
    # Stored: a key is a polynomial in GOLDEN, of the context's number and then its values.
    longest = max(map(len, rows), default=0)
    powers = GOLDEN ** np.arange(longest + 1, dtype=np.uint64)[::-1]
    terms = np.zeros((len(rows), -(-longest // _GROUP) * _GROUP), _TERM)
    for own, row in zip(terms, rows, strict=True):
        own[: len(row)] = list(zip(row, powers[1:], strict=False))
    used = {_VARIABLES[index] for row in rows for index in row} | set(_ALWAYS_USED)
    inputs = len(rows) + 2
    return Dynamics(
        escapes=bool(config.escapes),
        terms=terms,
        seeds=np.arange(1, len(rows) + 1, dtype=np.uint64) * powers[0],
        first_contexts=np.cumsum([0, *map(len, questions)]),
        scales=odd_constants(_ANSWERS) * [name in used for name in Variables._fields],
        table=make_context_table(SYMBOL_SLOT, memory),
        gate=make_gate(config.gate, min(map(len, questions)), _CASES * _QUESTION_COUNT),
        mixer=make_mixer(config.mixer, inputs, inputs, (_CASES * len(rows) + 1) * BIT_HISTORIES),
        survey=make_survey(config.max_sprites, any(name.startswith("leader") for name in used)),
        values=np.zeros(len(_VARIABLES), np.int64),
        keys=np.zeros(len(rows), np.uint32),
        answers=np.zeros(inputs, np.int64),
        options=np.zeros((len(QUESTIONS), inputs), OPTION),
        moves=np.zeros(config.max_sprites, TRANSITION),
        parents=np.zeros(config.max_sprites, np.int64),
        children=np.zeros(config.max_sprites, np.int64),
    )


def _index_of(name: str, question: int) -> int:
    name = _STORED_NAMES.get(name, name)
    known = (*Variables._fields, *(f"next_{earlier}" for earlier in _GIVEN[question]))
    if name not in known:
        raise ValueError(f"a context of {QUESTIONS[question]} can name no variable {name!r}")
    return _VARIABLES.index(name)


@large_kernel
def read_variables(dynamics: Dynamics, scene: Array, slot: int, action: int) -> int:
    """Set the variables to a sprite's, and return their hash.

    The scene must be surveyed, and the earlier slots' moves set.
    """
    leaders_move = dynamics.moves[dynamics.survey.leaders[slot]]
    variables = variables_of(dynamics.survey, scene, slot, action, leaders_move)
    whole = GOLDEN
    for index in range(_ANSWERS):
        dynamics.values[index] = variables[index]
    for index in span(0, _ANSWERS):
        whole += np.uint64(dynamics.values[index]) * dynamics.scales[index]
    return signed(scramble(whole))


@kernel
def assume(dynamics: Dynamics, question: int, answer: int) -> None:
    """Show an answer to the later questions."""
    dynamics.values[_ANSWERS + question] = answer


@kernel
def predict(dynamics: Dynamics, sprite: Record, question: int, generator: Array) -> int:
    """Draw an answer about the sprite whose variables were read. `generator` may be LIKELIEST."""
    choices, choice = list_options(dynamics, sprite, question), 0
    if choices > 1 and len(generator):
        choice = draw_choice(dynamics.mixer, generator)
    else:
        options = dynamics.options[question]
        for other in range(1, choices):
            choice = other if options[other].probability > options[choice].probability else choice
    assume(dynamics, question, dynamics.answers[choice])
    return signed(dynamics.answers[choice])


@large_kernel
def list_options(dynamics: Dynamics, sprite: Record, question: int) -> int:
    """Fill in the question's row of options, and count them."""
    prediction, _, miss = _consult_gate(dynamics, sprite, question)
    if miss == 1:
        return _mix_options(dynamics, sprite, question)
    option = dynamics.options[question, 0]
    option.answer = dynamics.answers[0] = np.int32(prediction)
    option.probability = 1.0 - miss
    return 1


@large_kernel
def _mix_options(dynamics: Dynamics, sprite: Record, question: int) -> int:
    inputs, choices = _set_inputs(dynamics, sprite, question)
    is_open = choices > 1 or dynamics.escapes
    if is_open:
        mix_inputs(dynamics.mixer, inputs)
    for choice in range(choices):
        option = dynamics.options[question, choice]
        option.answer = dynamics.answers[choice]
        option.probability = dynamics.mixer.choices[choice].probability if is_open else 1.0
    return choices


@large_kernel
def update(dynamics: Dynamics, sprite: Record, question: int, answer: int) -> None:
    """Learn the true answer about the sprite whose variables were read."""
    first, end = dynamics.first_contexts[question], dynamics.first_contexts[question + 1]
    prediction, case, miss = _consult_gate(dynamics, sprite, question)
    value = answer & 0xFFFFFFFF
    if miss == 1:
        _train_mixer(dynamics, sprite, question, answer)
    elif prediction == value:
        end = first + dynamics.gate.contexts
    else:
        _hash_contexts(dynamics, first, end)
    learn_case(dynamics.gate, case, prediction != value)
    for context in span(first, end):
        remember(dynamics.table, dynamics.keys[context], value)
    assume(dynamics, question, answer)


@kernel
def _consult_gate(dynamics: Dynamics, sprite: Record, question: int) -> tuple[int, int, float]:
    """The prediction as the table holds it, the case, and its chance of a miss."""
    gate, first = dynamics.gate, dynamics.first_contexts[question]
    _hash_contexts(dynamics, first, first + gate.contexts)
    prediction, case = consult(gate, dynamics.table, dynamics.keys, first, 1)
    is_default = np.int32(prediction) == _default_answer(sprite, question)
    case += _CASES * question + 2 * (sprite.role != BYSTANDER) + is_default
    return prediction, case, miss_chance(gate, case, 1.0)


@kernel
def _train_mixer(dynamics: Dynamics, sprite: Record, question: int, answer: int) -> None:
    choices = _mix_options(dynamics, sprite, question)
    choice = _choice_of(dynamics, choices, answer)
    if dynamics.escapes or (choices > 1 and choice < choices):
        taken = dynamics.mixer.choices[choice if choice < choices else -1]
        if is_worth_learning(dynamics.mixer, taken.probability):
            taken.responsibility = 1.0
            contexts = dynamics.first_contexts[question + 1] - dynamics.first_contexts[question]
            learn_inputs(dynamics.mixer, contexts + 1 + dynamics.escapes)


@kernel
def _hash_contexts(dynamics: Dynamics, first: int, end: int) -> None:
    for context in span(first, end):
        key = dynamics.seeds[context]
        terms, first_term = dynamics.terms[context], np.uint64(0)
        while first_term < len(terms) and terms[first_term].scale:
            for index in span(0, _GROUP):
                term = terms[first_term + index]
                key += np.uint64(dynamics.values[term.variable]) * term.scale
            first_term += np.uint64(_GROUP)
        dynamics.keys[context] = scramble(key)
        prefetch_slot(dynamics.table, dynamics.keys[context])


@kernel
def _set_inputs(dynamics: Dynamics, sprite: Record, question: int) -> tuple[int, int]:
    """Follows `_consult_gate`. Returns the numbers of inputs and of different answers."""
    first, end = dynamics.first_contexts[question], dynamics.first_contexts[question + 1]
    _hash_contexts(dynamics, first + dynamics.gate.contexts, end)
    default, escape = _default_answer(sprite, question), len(dynamics.answers) - 1
    dynamics.answers[0] = dynamics.answers[escape] = default
    choices = 1
    for context in range(first, end):
        value, bit_history = look_up(dynamics.table, dynamics.keys[context])
        answer = signed(np.int32(value)) if bit_history else default
        choice = _choice_of(dynamics, choices, answer)
        dynamics.answers[choice], choices = answer, max(choices, choice + 1)
        case = _CASES * context + 2 * (sprite.role != BYSTANDER) + (choice == 0)
        backed = escape if dynamics.escapes and not bit_history else choice
        set_input(dynamics.mixer, context - first, backed, case * BIT_HISTORIES + bit_history)
    bias = _CASES * len(dynamics.keys) * BIT_HISTORIES + question
    set_input(dynamics.mixer, end - first, 0, bias)
    set_input(dynamics.mixer, end - first + 1, escape, bias + _QUESTION_COUNT)
    return end - first + 1 + dynamics.escapes, choices


@kernel
def _default_answer(sprite: Record, question: int) -> int:
    """That nothing changes."""
    if question == SHAPE:
        return NO_SHAPE if sprite.hidden else SAME_SHAPE
    return signed(sprite.vx if question == DX else sprite.vy if question == DY else 0)


@kernel
def _choice_of(dynamics: Dynamics, choices: int, answer: int) -> int:
    choice = 0
    while choice < choices and dynamics.answers[choice] != answer:
        choice += 1
    return choice
