"""What is asked about each sprite at each step, and the contexts that answer.

A context is a list of variables. It recalls the answer that followed it before, and a ballot weighs
the contexts by their records, as it does for the blocks of the default preset.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, named
from blockcast.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.estimators.ballot import (
    Ballot,
    BallotConfig,
    cast,
    draw_choice,
    is_worth_learning,
    learn_votes,
    make_ballot,
    tally,
)
from blockcast.estimators.recall import (
    GRADES,
    SYMBOL_SLOT,
    Recall,
    look_up,
    make_recall,
    prefetch_slot,
    remember,
)
from blockcast.hashing import GOLDEN, scramble
from blockcast.sprites.scene import AVATAR, BYSTANDER, contact, gap, offset

# In the order asked. A child is a sprite that appears beside its parent.
SHAPE, DX, DY, CHILD, CHILD_AT = range(5)
_QUESTIONS = ("shape", "dx", "dy", "child", "child_at")
_VARIABLES = (
    "colour", "kind", "shape", "x", "y", "vx", "vy", "trail_x", "trail_y", "long_x", "long_y",
    "action", "last_action", "posed", "rested", "ahead", "census", "lost",
    "other", "other_shape", "to_x", "to_y", "rough_x", "rough_y", "contact",
    *(f"next_{question}" for question in _QUESTIONS),
)  # fmt: skip
_ANSWERS = len(_VARIABLES) - len(_QUESTIONS)
_CLOSE = 12  # pixels within which the avatar matters more than a nearer sprite
_MEMORY = 1 << 26
_BALLOT = BallotConfig(rate=0.2, damping=0.1, learn_below=0.995)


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
        f"shape next_shape trail_{along} action posed",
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
        "shape posed",
        "shape posed action last_action",
        "shape posed rested action",
        "shape other to_x to_y",
        "shape x vx action contact",
        "shape y vy action contact",
        "shape vx vy ahead",
        "shape x y vx vy posed contact",
        "shape other contact",
        "kind other rough_x rough_y",
        "shape other_shape rough_x rough_y action",
    ),
    "dx": _moves("x", "y", "kind y trail_x rested"),
    "dy": _moves("y", "x", "kind vx vy next_dx action"),
    "child": (
        "shape next_shape action",
        "shape census action",
        "shape census posed lost",
        "shape next_shape x y",
    ),
    "child_at": ("kind next_child", "shape next_child vx vy action", "shape next_child x y lost"),
}


class Oracle(NamedTuple):
    terms: Array  # (contexts, longest): indices of variables, padded with one that is always zero
    first_contexts: Array  # of each question
    recall: Recall
    ballot: Ballot
    # Scratch space.
    values: Array  # of the variables
    keys: Array
    answers: Array  # by choice in the ballot

    def contents(self) -> Contents:
        yield from named("recall", self.recall.contents())
        yield from named("ballot", self.ballot.contents())


def make_oracle(contexts: Mapping[str, Sequence[str]]) -> Oracle:
    rows = [context.split() for question in _QUESTIONS for context in contexts[question]]
    terms = np.full((len(rows), max(map(len, rows))), len(_VARIABLES), np.uint8)
    for row, names in zip(terms, rows, strict=True):
        row[: len(names)] = [_VARIABLES.index(name) for name in names]
    voters = len(rows) + 1
    return Oracle(
        terms=terms,
        first_contexts=np.cumsum([0, *(len(contexts[question]) for question in _QUESTIONS)]),
        recall=make_recall(SYMBOL_SLOT, _MEMORY),
        ballot=make_ballot(_BALLOT, voters, voters, (4 * len(rows) + 1) * GRADES),
        values=np.zeros(len(_VARIABLES) + 1, np.int64),
        keys=np.zeros(len(rows), np.uint32),
        answers=np.zeros(voters, np.int64),
    )


@large_kernel
def consider(oracle: Oracle, scene: Array, slot: int, action: int, census: int) -> int:
    """Set the variables to those of a sprite, and return a hash of them all."""
    sprite = scene[slot]
    other = scene[_neighbour(scene, slot)]
    to_x, to_y = offset(sprite, other)
    variables = (
        signed(sprite.colour), signed(sprite.kind), signed(sprite.shape),
        signed(sprite.x), signed(sprite.y), signed(sprite.vx), signed(sprite.vy),
        signed(sprite.trail_x) & 0xFFFF, signed(sprite.trail_y) & 0xFFFF,
        signed(sprite.trail_x), signed(sprite.trail_y),
        0 if sprite.role == BYSTANDER else action + 1, signed(sprite.action),
        signed(sprite.posed), signed(sprite.rested), signed(sprite.ahead),
        census, signed(sprite.lost),
        signed(other.kind), signed(other.shape), to_x, to_y, to_x >> 2, to_y >> 2,
        contact(sprite, other),
    )  # fmt: skip
    whole = np.uint64(0)
    for index in range(_ANSWERS):
        oracle.values[index] = variables[index]
        whole = whole * GOLDEN + np.uint64(variables[index])
    return signed(scramble(whole))


@large_kernel
def ask(oracle: Oracle, sprite: Record, question: int, default: int, stream: Array) -> int:
    """Draw an answer about the sprite last considered. An empty stream takes the likeliest."""
    voters, choices = _poll(oracle, sprite, question, default)
    choice = 0
    if choices > 1:
        tally(oracle.ballot, voters)
        if len(stream):
            choice = draw_choice(oracle.ballot, stream)
        else:
            for other in range(1, choices):
                if oracle.ballot.choices[other].share > oracle.ballot.choices[choice].share:
                    choice = other
    oracle.values[_ANSWERS + question] = oracle.answers[choice]
    return signed(oracle.answers[choice])


@large_kernel
def tell(oracle: Oracle, sprite: Record, question: int, default: int, answer: int) -> None:
    """Learn the true answer about the sprite last considered."""
    voters, choices = _poll(oracle, sprite, question, default)
    choice = _choice_of(oracle, choices, answer)
    if choices > 1 and choice < choices:
        tally(oracle.ballot, voters)
        if is_worth_learning(oracle.ballot, oracle.ballot.choices[choice].share):
            oracle.ballot.choices[choice].credit = 1.0
            learn_votes(oracle.ballot, voters)
    for context in range(oracle.first_contexts[question], oracle.first_contexts[question + 1]):
        remember(oracle.recall, oracle.keys[context], answer & 0xFFFFFFFF)
    oracle.values[_ANSWERS + question] = answer


@large_kernel
def _poll(oracle: Oracle, sprite: Record, question: int, default: int) -> tuple[int, int]:
    """Cast the votes. Returns the numbers of voters and of different answers."""
    first, end = oracle.first_contexts[question], oracle.first_contexts[question + 1]
    for context in range(first, end):
        key = np.uint64(context + 1)
        for term in range(oracle.terms.shape[1]):
            key = key * GOLDEN + np.uint64(oracle.values[oracle.terms[context, term]])
        oracle.keys[context] = scramble(key)
        prefetch_slot(oracle.recall, oracle.keys[context])
    oracle.answers[0], choices = default, 1
    for context in range(first, end):
        value, grade = look_up(oracle.recall, oracle.keys[context])
        answer = signed(np.int32(value)) if grade else default
        choice = _choice_of(oracle, choices, answer)
        oracle.answers[choice], choices = answer, max(choices, choice + 1)
        case = 4 * context + 2 * (sprite.role != BYSTANDER) + (choice == 0)
        cast(oracle.ballot, context - first, choice, case * GRADES + grade)
    cast(oracle.ballot, end - first, 0, 4 * len(oracle.keys) * GRADES + question)
    return end - first + 1, choices


@kernel
def _choice_of(oracle: Oracle, choices: int, answer: int) -> int:
    choice = 0
    while choice < choices and oracle.answers[choice] != answer:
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
