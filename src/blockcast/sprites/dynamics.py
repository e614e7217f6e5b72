"""Predicting what a sprite does next, as five questions that are answered in turn.

Each question has its own contexts, which are lists of variables. A context proposes the answer that
followed it before, and a mixer weighs the proposals, as it does for blocks.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import GOLDEN, scramble
from blockcast.mixing.context_table import (
    BIT_HISTORIES,
    SYMBOL_SLOT,
    ContextTable,
    look_up,
    make_context_table,
    prefetch_slot,
    remember,
)
from blockcast.mixing.mixer import (
    Mixer,
    MixerConfig,
    draw_choice,
    is_worth_learning,
    learn_inputs,
    make_mixer,
    mix_inputs,
    set_input,
)
from blockcast.sprites.scene import AVATAR, BYSTANDER, contact, gap, offset

# In the order asked. A child is a sprite that appears beside its parent.
SHAPE, DX, DY, CHILD, CHILD_AT = range(5)
_QUESTIONS = ("shape", "dx", "dy", "child", "child_at")


class Variables(NamedTuple):
    """What a context may name, besides `next_shape` and the other answers so far."""

    colour: int
    kind: int
    shape: int
    x: int
    y: int
    vx: int
    vy: int
    trail_x: int  # the last two moves
    trail_y: int
    long_x: int  # the last four
    long_y: int
    action: int  # hidden from bystanders
    last_action: int
    shape_age: int
    rested: int
    ahead: int
    colours_present: int
    lost: int
    other: int  # the kind of the neighbour that matters most
    other_shape: int
    to_x: int  # from this sprite to that one
    to_y: int
    rough_x: int
    rough_y: int
    contact: int


_ANSWERS = len(Variables._fields)
_VARIABLES = (*Variables._fields, *(f"next_{question}" for question in _QUESTIONS))
_STORED_NAMES = {"posed": "shape_age", "census": "colours_present"}  # in released files
# Stored: these three, and the numbering of the mixer's features.
_CLOSE = 12  # pixels within which the avatar matters more than a nearer sprite
_MEMORY = 1 << 26
_CASES = 4  # of an input: whether actions move the sprite, and whether it proposes no change
_MIXER = MixerConfig(rate=0.2, damping=0.1, learn_below=0.995)


def _moves(along: str, across: str, *more: str) -> tuple[str, ...]:
    return (
        f"colour v{along} action",
        f"colour v{along} action last_action",
        f"colour trail_{along}",
        f"colour trail_{along} action last_action",
        f"colour {along} trail_{along} action",
        "shape next_shape action",
        f"kind long_{along} action",
        f"kind {along} v{along} action contact",
        f"shape next_shape trail_{along} action shape_age",
        "kind x y vx vy action contact",
        "kind vx vy ahead contact",
        f"kind v{along} other contact",
        f"kind v{along} other contact rough_{across}",
        f"kind v{along} other rough_{along} action",
        f"kind vx vy other to_{along} rough_{across}",
        f"kind vx vy other rough_{along} to_{across}",
        *more,
    )


CONTEXTS: dict[str, tuple[str, ...]] = {
    "shape": (
        "shape action",
        "shape shape_age",
        "shape shape_age action last_action",
        "shape shape_age rested action",
        "shape other to_x to_y",
        "shape x vx action contact",
        "shape y vy action contact",
        "shape vx vy ahead",
        "shape x y vx vy shape_age contact",
        "shape other contact",
        "kind other rough_x rough_y",
        "shape other_shape rough_x rough_y action",
    ),
    "dx": _moves("x", "y", "kind y trail_x rested"),
    "dy": _moves("y", "x", "kind vx vy next_dx action"),
    "child": (
        "shape next_shape action",
        "shape colours_present action",
        "shape colours_present shape_age lost",
        "shape next_shape x y",
    ),
    "child_at": ("kind next_child", "shape next_child vx vy action", "shape next_child x y lost"),
}


class Dynamics(NamedTuple):
    terms: Array  # (contexts, longest): indices of variables, padded with one that is always zero
    first_contexts: Array  # of each question
    table: ContextTable
    mixer: Mixer
    # Scratch space.
    values: Array  # of the variables
    keys: Array
    answers: Array  # by choice in the mixer

    def contents(self) -> Contents:
        yield from named("recall", self.table.contents())
        yield from named("ballot", self.mixer.contents())


def make_dynamics(contexts: Mapping[str, Sequence[str]]) -> Dynamics:
    rows = [context.split() for question in _QUESTIONS for context in contexts[question]]
    terms = np.full((len(rows), max(map(len, rows))), len(_VARIABLES), np.uint8)
    for row, names in zip(terms, rows, strict=True):
        row[: len(names)] = [_VARIABLES.index(_STORED_NAMES.get(name, name)) for name in names]
    inputs = len(rows) + 1
    return Dynamics(
        terms=terms,
        first_contexts=np.cumsum([0, *(len(contexts[question]) for question in _QUESTIONS)]),
        table=make_context_table(SYMBOL_SLOT, _MEMORY),
        mixer=make_mixer(_MIXER, inputs, inputs, (_CASES * len(rows) + 1) * BIT_HISTORIES),
        values=np.zeros(len(_VARIABLES) + 1, np.int64),
        keys=np.zeros(len(rows), np.uint32),
        answers=np.zeros(inputs, np.int64),
    )


@large_kernel
def read_variables(
    dynamics: Dynamics, scene: Array, slot: int, action: int, colours_present: int
) -> int:
    """Set the variables to those of a sprite, and return a hash of them all."""
    sprite = scene[slot]
    other = scene[_neighbour(scene, slot)]
    to_x, to_y = offset(sprite, other)
    shown_action = 0 if sprite.role == BYSTANDER else action + 1
    variables = Variables(
        colour=signed(sprite.colour), kind=signed(sprite.kind), shape=signed(sprite.shape),
        x=signed(sprite.x), y=signed(sprite.y), vx=signed(sprite.vx), vy=signed(sprite.vy),
        trail_x=signed(sprite.trail_x) & 0xFFFF, trail_y=signed(sprite.trail_y) & 0xFFFF,
        long_x=signed(sprite.trail_x), long_y=signed(sprite.trail_y),
        action=shown_action, last_action=signed(sprite.action),
        shape_age=signed(sprite.shape_age), rested=signed(sprite.rested),
        ahead=signed(sprite.ahead), colours_present=colours_present, lost=signed(sprite.lost),
        other=signed(other.kind), other_shape=signed(other.shape), contact=contact(sprite, other),
        to_x=to_x, to_y=to_y, rough_x=to_x >> 2, rough_y=to_y >> 2,
    )  # fmt: skip
    whole = np.uint64(0)
    for index in range(_ANSWERS):
        dynamics.values[index] = variables[index]
        whole = whole * GOLDEN + np.uint64(variables[index])
    return signed(scramble(whole))


@large_kernel
def predict(
    dynamics: Dynamics, sprite: Record, question: int, default: int, generator: Array
) -> int:
    """Draw an answer about the sprite whose variables were read. `generator` may be LIKELIEST."""
    inputs, choices = _set_inputs(dynamics, sprite, question, default)
    choice = 0
    if choices > 1:
        mix_inputs(dynamics.mixer, inputs)
        if len(generator):
            choice = draw_choice(dynamics.mixer, generator)
        else:
            for other in range(1, choices):
                if (
                    dynamics.mixer.choices[other].probability
                    > dynamics.mixer.choices[choice].probability
                ):
                    choice = other
    dynamics.values[_ANSWERS + question] = dynamics.answers[choice]
    return signed(dynamics.answers[choice])


@large_kernel
def update(dynamics: Dynamics, sprite: Record, question: int, default: int, answer: int) -> None:
    """Learn the true answer about the sprite whose variables were read."""
    inputs, choices = _set_inputs(dynamics, sprite, question, default)
    choice = _choice_of(dynamics, choices, answer)
    if choices > 1 and choice < choices:
        mix_inputs(dynamics.mixer, inputs)
        if is_worth_learning(dynamics.mixer, dynamics.mixer.choices[choice].probability):
            dynamics.mixer.choices[choice].responsibility = 1.0
            learn_inputs(dynamics.mixer, inputs)
    for context in range(dynamics.first_contexts[question], dynamics.first_contexts[question + 1]):
        remember(dynamics.table, dynamics.keys[context], answer & 0xFFFFFFFF)
    dynamics.values[_ANSWERS + question] = answer


@large_kernel
def _set_inputs(dynamics: Dynamics, sprite: Record, question: int, default: int) -> tuple[int, int]:
    """Returns the numbers of inputs and of different answers."""
    first, end = dynamics.first_contexts[question], dynamics.first_contexts[question + 1]
    for context in range(first, end):
        key = np.uint64(context + 1)
        for term in range(dynamics.terms.shape[1]):
            key = key * GOLDEN + np.uint64(dynamics.values[dynamics.terms[context, term]])
        dynamics.keys[context] = scramble(key)
        prefetch_slot(dynamics.table, dynamics.keys[context])
    dynamics.answers[0], choices = default, 1
    for context in range(first, end):
        value, bit_history = look_up(dynamics.table, dynamics.keys[context])
        answer = signed(np.int32(value)) if bit_history else default
        choice = _choice_of(dynamics, choices, answer)
        dynamics.answers[choice], choices = answer, max(choices, choice + 1)
        case = _CASES * context + 2 * (sprite.role != BYSTANDER) + (choice == 0)
        set_input(dynamics.mixer, context - first, choice, case * BIT_HISTORIES + bit_history)
    set_input(
        dynamics.mixer, end - first, 0, _CASES * len(dynamics.keys) * BIT_HISTORIES + question
    )
    return end - first + 1, choices


@kernel
def _choice_of(dynamics: Dynamics, choices: int, answer: int) -> int:
    choice = 0
    while choice < choices and dynamics.answers[choice] != answer:
        choice += 1
    return choice


@kernel
def _neighbour(scene: Array, slot: int) -> int:
    """The slot of the sprite that matters most to this one: its own if there is none."""
    nearest, least = slot, 1 << 30
    for other in range(1, len(scene) if slot else 0):
        distance = gap(scene[slot], scene[other])
        if scene[other].role == AVATAR and distance <= _CLOSE:
            distance = -1
        if other != slot and distance < least:
            nearest, least = other, distance
    return nearest
