"""Choosing how to predict a block that the gate has passed on.

Each tree node votes for the block that it saw last, and each hint for the one that it recalls.
The whole tree and the pixel model stand as two more choices.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.compiled import Array, Record, kernel, signed, span
from blockcast.estimators.ballot import Ballot, BallotConfig, cast, make_ballot, tally
from blockcast.estimators.recall import Recall, look_up
from blockcast.trees.tree import NO_SYMBOL, Tree

PIXELS, TREE = 0, 1  # choices; the later ones are single blocks
MOODS = 64
_FEATURES = 1024  # of each voter
_OTHER_VOTERS = 6


class BlockBallot(NamedTuple):
    ballot: Ballot
    symbols: Array  # by choice


class Situation(NamedTuple):
    """What is known about a block besides its contexts."""

    place: int  # in raster order
    mood: int  # how surprising the last three ballots of this frame were
    ruled_out: int  # the symbol that the gate wrongly predicted, or NO_SYMBOL
    previous: int  # its symbol in the previous frame
    replaced: int  # and before it last changed
    age: int  # frames since then


def make_block_ballot(config: BallotConfig, tree: Tree, hints: int) -> BlockBallot:
    voters = len(tree.plan) + hints + _OTHER_VOTERS
    ballot = make_ballot(config, voters, voters + 3, voters * _FEATURES)
    return BlockBallot(ballot, np.zeros(voters + 3, np.int64))


@kernel
def hold_ballot(
    block: BlockBallot, tree: Tree, length: int, hints: Recall, keys: Array, known: Situation
) -> int:
    """Vote, after a walk of `length` visits. Returns the number of voters."""
    ballot = block.ballot
    choices, found = TREE + 1, 0
    first_node = _OTHER_VOTERS + len(keys)
    for index in range(length):
        visit = tree.visits[np.uint64(index)]
        node = tree.nodes[visit.node]
        symbol = signed(node.latest) if node.total else NO_SYMBOL
        found += node.total != 0
        state = _node_state(node, visit.children == 0)
        choices = _vote(
            block, first_node + index, first_node + visit.plan, symbol, state, known, choices
        )
    for hint in range(len(keys)):
        symbol, grade = look_up(hints, keys[hint])
        voter = _OTHER_VOTERS + hint
        choices = _vote(block, voter, voter, symbol if grade else NO_SYMBOL, grade, known, choices)

    recent = _log_scale(known.age) * 16 + known.mood % 16
    choices = _vote(block, 0, 0, known.previous, recent, known, choices)
    choices = _vote(block, 1, 1, known.replaced, recent, known, choices)
    missed = known.ruled_out != NO_SYMBOL
    cast(ballot, 2, TREE, 2 * _FEATURES + (2 * found + missed) % _FEATURES)
    cast(ballot, 3, TREE, 3 * _FEATURES + known.place % _FEATURES)
    cast(ballot, 4, PIXELS, 4 * _FEATURES + 2 * known.mood + missed)
    cast(ballot, 5, PIXELS, 5 * _FEATURES + known.place % _FEATURES)
    tally(ballot, first_node + length)
    return first_node + length


@kernel
def choice_of(block: BlockBallot, symbol: int) -> int:
    """The choice that is this symbol, or else a spare one with no share."""
    standing: int = block.ballot.settings[0].standing
    return _find_choice(block, symbol, standing)


@kernel
def likeliest_symbol(block: BlockBallot) -> int:
    symbol, highest = NO_SYMBOL, 0.0
    for choice in range(TREE + 1, block.ballot.settings[0].standing):
        if block.ballot.choices[choice].share > highest:
            symbol, highest = block.symbols[choice], block.ballot.choices[choice].share
    return symbol


@kernel
def next_mood(mood: int, share: float) -> int:
    """`share` is that of the block that came."""
    return (4 * mood + (share < 0.9) + (share < 0.5) + (share < 0.015)) % MOODS


@kernel
def _vote(
    block: BlockBallot,
    voter: int,
    who: int,
    symbol: int,
    state: int,
    known: Situation,
    choices: int,
) -> int:
    """A voter with nothing to offer votes for the pixel model. Returns the number of choices."""
    if symbol == NO_SYMBOL or symbol == known.ruled_out:
        cast(block.ballot, voter, PIXELS, (who + 1) * _FEATURES - 1 - (symbol == NO_SYMBOL))
        return choices
    choice = _find_choice(block, symbol, choices)
    block.symbols[np.uint64(choice)] = symbol
    cast(block.ballot, voter, choice, who * _FEATURES + 2 * state + (symbol == known.previous))
    return max(choices, choice + 1)


@kernel
def _find_choice(block: BlockBallot, symbol: int, choices: int) -> int:
    for choice in span(TREE + 1, choices):
        if block.symbols[choice] == symbol:
            return signed(choice)
    return choices


@kernel
def _node_state(node: Record, is_leaf: bool) -> int:
    """How far to trust the node's latest symbol, as a number below 448."""
    purity = 0 if node.distinct < 2 else 1 + int(6.99 * math.sqrt(node.latest_count / node.total))
    size = (node.total > 3) + (node.total > 15) + (node.total > 100)
    return int(((max(_log_scale(node.streak) - 1, 0) * 8 + purity) * 2 + is_leaf) * 4 + size)


@kernel
def _log_scale(count: int) -> int:
    return min(count, 4) + (count > 5) + (count > 11) + (count > 39)
