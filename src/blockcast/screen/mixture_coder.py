"""The model whose loss is a code length: a gate, then a ballot among blocks, tree and pixels.

Scoring and drawing follow the same steps. Scoring leaves out routes that add little to a block's
probability, which can only overstate its loss.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, named
from blockcast.compiled import Array, Hash, entry_kernel, kernel, signed, span
from blockcast.estimators.ballot import draw_choice, is_worth_learning, learn_votes
from blockcast.estimators.gate import Gate, consult, learn_case, make_gate, miss_chance
from blockcast.estimators.recall import (
    SYMBOL_SLOT,
    Recall,
    grow_if_crowded,
    make_recall,
    prefetch_slot,
    remember,
)
from blockcast.hashing import combine, uniform
from blockcast.screen.block_ballot import (
    PIXELS,
    TREE,
    BlockBallot,
    Situation,
    choice_of,
    hold_ballot,
    likeliest_symbol,
    make_block_ballot,
    next_mood,
)
from blockcast.screen.blocks import (
    BlockTable,
    add_block,
    credit_use,
    find_symbol,
    make_block_table,
    paint_block,
    show_guess,
)
from blockcast.screen.config import ScreenConfig
from blockcast.screen.history import (
    AGE,
    FACETS,
    PREVIOUS,
    REPLACED,
    History,
    begin_frame,
    end_frame,
    incoming_hash,
    place_block,
)
from blockcast.screen.pixels import PixelModel, draw_pixels, make_pixel_model, score_pixels
from blockcast.screen.variables import compile_variables, read_variables
from blockcast.trees.switching import draw, learn, predict
from blockcast.trees.tree import NO_SYMBOL, Tree, make_tree
from blockcast.trees.walk import walk

# Shares of the memory. The two tables of recall round theirs down to a power of two.
_TREE_SHARE, _BLOCK_SHARE, _HINT_SHARE, _PIXEL_SHARE = 0.45, 0.2, 0.07, 0.28
_MOST_BITS = 400.0  # a block of noise has 2,048, and so a probability that no float can hold


class MixtureCoder(NamedTuple):
    history: History
    blocks: BlockTable
    gate: Gate
    gate_variables: Array
    hint_variables: Array
    hints: Recall
    variables: Array
    tree: Tree
    block: BlockBallot
    pixels: PixelModel
    pixels_below: float
    # Scratch space, with the gate's hints first.
    hint_values: Array
    hint_keys: Array

    def score(self, action: int, learning: bool, block_bits: Array) -> float:
        return _score_frame(self, action, learning, block_bits)

    def draw(self, action: int, stream: Array) -> None:
        _draw_frame(self, action, stream)

    def contents(self) -> Contents:
        yield from named("history", self.history.contents())
        yield from named("blocks", self.blocks.contents())
        yield from named("gate", self.gate.contents())
        yield from named("hints", self.hints.contents())
        yield from named("tree", self.tree.contents())
        yield from named("ballot", self.block.ballot.contents())
        yield from named("pixels", self.pixels.contents())


def make_mixture_coder(
    config: ScreenConfig, history: History, num_actions: int, memory: int
) -> MixtureCoder:
    mixture = config.mixture
    assert mixture is not None
    places = history.rows * history.columns
    tree = make_tree(len(config.variables), config.tree, places, int(memory * _TREE_SHARE))
    hints = compile_variables(mixture.hints, history)
    for_gate = hints["variable"] < mixture.gate.contexts
    return MixtureCoder(
        history=history,
        blocks=make_block_table(int(memory * _BLOCK_SHARE)),
        gate=make_gate(mixture.gate, len(mixture.hints)),
        gate_variables=hints[for_gate],
        hint_variables=hints[~for_gate],
        hints=make_recall(SYMBOL_SLOT, int(memory * _HINT_SHARE)),
        variables=compile_variables(config.variables, history),
        tree=tree,
        block=make_block_ballot(mixture.ballot, tree, len(mixture.hints)),
        pixels=make_pixel_model(mixture.pixels, history, int(memory * _PIXEL_SHARE)),
        pixels_below=float(mixture.pixels_below),
        hint_values=np.zeros(len(mixture.hints), np.uint64),
        hint_keys=np.zeros(len(mixture.hints), np.uint32),
    )


@entry_kernel
def _score_frame(coder: MixtureCoder, action: int, learning: bool, block_bits: Array) -> float:
    history, gate = coder.history, coder.gate
    if learning:
        grow_if_crowded(coder.hints)
    begin_frame(history, action)
    total, misses, mood = 0.0, 0, 0
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            favourite, case = _consult_gate(coder, row, column, misses)
            miss = miss_chance(gate, case)
            block_hash = incoming_hash(history, row, column)
            symbol = find_symbol(coder.blocks, block_hash)
            missed = symbol != favourite or symbol == NO_SYMBOL
            taught = gate.contexts
            if miss < 1 and not missed:
                bits = -math.log2(1.0 - miss)
            else:
                known = _situation(coder, row, column, mood, favourite if miss < 1 else NO_SYMBOL)
                bits, share, symbol = _score_block(coder, row, column, known, block_hash, learning)
                bits -= math.log2(miss)
                misses, mood, taught = (
                    misses + (miss < 1),
                    next_mood(mood, share),
                    len(coder.hint_keys),
                )
            if learning:
                learn_case(gate, case, missed)
                credit_use(coder.blocks, symbol)
                for hint in span(0, taught):
                    remember(coder.hints, coder.hint_keys[hint], symbol)
            place_block(history, row, column, block_hash)
            block_bits[row - 1, column - 1] = bits
            total += bits
    end_frame(history, learning)
    return total


@entry_kernel
def _draw_frame(coder: MixtureCoder, action: int, stream: Array) -> None:
    history = coder.history
    begin_frame(history, action)
    misses, mood = 0, 0
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            favourite, case = _consult_gate(coder, row, column, misses)
            miss = miss_chance(coder.gate, case)
            passed_on = uniform(stream) < miss
            if passed_on:
                known = _situation(coder, row, column, mood, favourite if miss < 1 else NO_SYMBOL)
                _draw_block(coder, row, column, known, stream)
            else:
                paint_block(coder.blocks, favourite, history, row, column)
            block_hash = incoming_hash(history, row, column)
            if passed_on:
                choice = choice_of(coder.block, find_symbol(coder.blocks, block_hash))
                misses += miss < 1
                mood = next_mood(mood, coder.block.ballot.choices[choice].share)
            place_block(history, row, column, block_hash)
    end_frame(history, False)


@kernel
def _score_block(
    coder: MixtureCoder, row: int, column: int, known: Situation, block_hash: Hash, learning: bool
) -> tuple[float, float, int]:
    """The block's loss, its own share of the ballot, and its symbol."""
    tree, ballot = coder.tree, coder.block.ballot
    length, voters = _walk_and_vote(coder, row, column, known, learning)
    symbol = find_symbol(coder.blocks, block_hash)
    own = ballot.choices[choice_of(coder.block, symbol)]
    tree_share, pixel_share = ballot.choices[TREE].share, ballot.choices[PIXELS].share

    # The tree must learn with some weight on the unseen, but this one vanishes in rounding.
    by_tree, by_pixels, excess = (
        tree_share * predict(tree, length, symbol, 2.0**-_MOST_BITS),
        0.0,
        0.0,
    )
    if own.share + by_tree < coder.pixels_below:
        is_unseen = own.share + by_tree <= 2.0**-_MOST_BITS
        show_guess(coder.blocks, likeliest_symbol(coder.block), coder.history, row, column)
        pixel_bits = score_pixels(coder.pixels, coder.history, row, column, learning)
        unseen_weight = 2.0 ** -min(pixel_bits, _MOST_BITS)
        by_tree = tree_share * predict(tree, length, symbol, unseen_weight)
        by_pixels = pixel_share * unseen_weight
        # An unseen block's probability is proportional to its weight, so the rest can be added.
        excess = max(pixel_bits - _MOST_BITS, 0.0) if is_unseen else 0.0
    chance = own.share + by_tree + by_pixels

    if learning:
        if is_worth_learning(ballot, chance):
            ballot.choices[TREE].credit = by_tree / chance
            ballot.choices[PIXELS].credit = by_pixels / chance
            own.credit = own.share / chance
            learn_votes(ballot, voters)
        if symbol == NO_SYMBOL:
            symbol = add_block(coder.blocks, coder.history, row, column, block_hash)
        learn(tree, length, symbol)
    return excess - math.log2(chance), own.share, symbol


@kernel
def _draw_block(
    coder: MixtureCoder, row: int, column: int, known: Situation, stream: Array
) -> None:
    length, _ = _walk_and_vote(coder, row, column, known, False)
    choice = draw_choice(coder.block.ballot, stream)
    symbol = NO_SYMBOL
    if choice == TREE:
        symbol = draw(coder.tree, length, stream, True)
    elif choice != PIXELS:
        symbol = coder.block.symbols[choice]
    if symbol == NO_SYMBOL:
        show_guess(coder.blocks, likeliest_symbol(coder.block), coder.history, row, column)
        draw_pixels(coder.pixels, coder.history, row, column, stream)
    else:
        paint_block(coder.blocks, symbol, coder.history, row, column)


@kernel
def _consult_gate(coder: MixtureCoder, row: int, column: int, misses: int) -> tuple[int, int]:
    """Misses come in bursts, as when a life ends, so they are part of the case."""
    _hash_hints(coder, coder.gate_variables, row, column, 0, coder.gate.contexts)
    favourite, case = consult(coder.gate, coder.hints, coder.hint_keys, 0, 1)
    return favourite, case + min(misses, 2)


@kernel
def _situation(coder: MixtureCoder, row: int, column: int, mood: int, ruled_out: int) -> Situation:
    grid = coder.history.grid
    return Situation(
        (row - 1) * coder.history.columns + column - 1,
        mood,
        ruled_out,
        find_symbol(coder.blocks, grid[PREVIOUS * FACETS, row, column]),
        find_symbol(coder.blocks, grid[REPLACED, row, column]),
        signed(grid[AGE, row, column]),
    )


@kernel
def _walk_and_vote(
    coder: MixtureCoder, row: int, column: int, known: Situation, learning: bool
) -> tuple[int, int]:
    """The numbers of visits and of voters."""
    _hash_hints(coder, coder.hint_variables, row, column, coder.gate.contexts, len(coder.hint_keys))
    read_variables(coder.history, coder.variables, row, column, coder.tree.context)
    length = walk(coder.tree, known.place, learning)
    return length, hold_ballot(coder.block, coder.tree, length, coder.hints, coder.hint_keys, known)


@kernel
def _hash_hints(
    coder: MixtureCoder, terms: Array, row: int, column: int, first: int, end: int
) -> None:
    read_variables(coder.history, terms, row, column, coder.hint_values)
    for hint in span(first, end):
        coder.hint_keys[hint] = combine(hint + np.uint64(1), coder.hint_values[hint])
        prefetch_slot(coder.hints, coder.hint_keys[hint])
