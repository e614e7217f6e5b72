"""Mixing the predictions for a block that the gate has passed on.

Each tree node and each hashed context proposes the block that followed it last. The sprite layer
proposes its forecast and the alternatives to it. The tree and the pixel model are two more choices.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.checks import check_room
from blockcast.kernels.compiled import Array, Record, kernel, signed, span
from blockcast.kernels.structs import Struct
from blockcast.mixing.context_table import BIT_HISTORIES, ContextTable, look_up
from blockcast.mixing.mixer import Mixer, MixerConfig, make_mixer, mix_inputs, set_input
from blockcast.screen.forecast.interface import CONFIDENCES
from blockcast.trees.tree import NO_SYMBOL, Tree

PIXELS, TREE = 0, 1  # choices; the later ones are single blocks

# Stored: the order of the inputs, and the numbering of their features.
# These inputs come first, and then the contexts, the forecast's candidates and the tree's nodes.
_PREVIOUS, _REPLACED = range(2)
_TREE_BY_DEPTH, _TREE_BY_PLACE, _PIXELS_BY_SURPRISE, _PIXELS_BY_PLACE = range(2, 6)
_OTHER_INPUTS = _PIXELS_BY_PLACE + 1
_BY_CONFIDENCE, _BY_SURPRISE, _BY_PLACE = range(3)  # the selectors
_SELECTORS = _BY_PLACE + 1
_FEATURES = 1024  # of each input
_NOTHING_TO_OFFER, _RULED_OUT = _FEATURES - 2, _FEATURES - 1
_SURPRISE_LEVELS = 4  # of one block
SURPRISES = _SURPRISE_LEVELS**3
_LOG_LEVELS, _PURITIES, _SIZES = 8, 8, 4
_NODE_STATES = (_LOG_LEVELS - 1) * _PURITIES * 2 * _SIZES


class BlockMixer(Struct):
    mixer: Mixer
    candidates: int  # of the forecast
    first_selector: int  # as a feature
    symbols: Array  # by choice


class Situation(NamedTuple):
    """What is known about a block besides its contexts."""

    place: int  # in raster order
    surprise: int  # how surprising the last three mixed blocks of this frame were
    ruled_out: int  # the symbol that the gate wrongly predicted, or NO_SYMBOL
    previous: int  # its symbol in the previous frame
    replaced: int  # and before it last changed
    age: int  # frames since then


def make_block_mixer(config: MixerConfig, tree: Tree, contexts: int, candidates: int) -> BlockMixer:
    inputs = len(tree.plan) + contexts + candidates + _OTHER_INPUTS
    check_room(
        "states of an input",
        max(_NODE_STATES, BIT_HISTORIES, 2 * CONFIDENCES * _SURPRISE_LEVELS),
        _NOTHING_TO_OFFER // 2,
    )
    selectors = _SELECTORS if config.hidden_rate else 0
    mixer = make_mixer(config, inputs, inputs + 3, (inputs + selectors) * _FEATURES, selectors)
    return BlockMixer(mixer, candidates, inputs * _FEATURES, np.zeros(inputs + 3, np.int64))


@kernel
def mix_block(
    block: BlockMixer,
    tree: Tree,
    length: int,
    contexts: ContextTable,
    keys: Array,
    candidates: Array,
    known: Situation,
) -> int:
    """Follows a walk of `length` visits. Returns the number of inputs."""
    mixer = block.mixer
    choices, found = TREE + 1, 0
    first_candidate = _OTHER_INPUTS + len(keys)
    first_node = first_candidate + block.candidates
    for index in range(length):
        visit = tree.visits[np.uint64(index)]
        node = tree.nodes[visit.node]
        symbol = signed(node.latest) if node.total else NO_SYMBOL
        found += node.total != 0
        state = _node_state(node, visit.children == 0)
        choices = _propose(
            block, first_node + index, first_node + visit.plan, symbol, state, known, choices
        )
    for context in range(len(keys)):
        symbol, bit_history = look_up(contexts, keys[context])
        source = _OTHER_INPUTS + context
        choices = _propose(
            block, source, source, symbol if bit_history else NO_SYMBOL, bit_history, known, choices
        )
    for which in range(block.candidates):
        candidate, source = candidates[which], first_candidate + which
        state = 2 * candidate.confidence + (candidate.symbol >= 0)
        state = state * _SURPRISE_LEVELS + known.surprise % _SURPRISE_LEVELS
        choices = _propose(block, source, source, candidate.symbol, state, known, choices)

    recent = _log_scale(known.age) * _SURPRISE_LEVELS**2 + known.surprise % _SURPRISE_LEVELS**2
    choices = _propose(block, _PREVIOUS, _PREVIOUS, known.previous, recent, known, choices)
    choices = _propose(block, _REPLACED, _REPLACED, known.replaced, recent, known, choices)
    missed = known.ruled_out != NO_SYMBOL
    _back(mixer, _TREE_BY_DEPTH, TREE, 2 * found + missed)
    _back(mixer, _TREE_BY_PLACE, TREE, known.place)
    _back(mixer, _PIXELS_BY_SURPRISE, PIXELS, 2 * known.surprise + missed)
    _back(mixer, _PIXELS_BY_PLACE, PIXELS, known.place)
    if len(mixer.selectors):
        _select(block, _BY_CONFIDENCE, 2 * candidates[0].confidence + missed)
        _select(block, _BY_SURPRISE, known.surprise * _LOG_LEVELS + _log_scale(known.age))
        _select(block, _BY_PLACE, known.place)
    mix_inputs(mixer, first_node + length)
    return first_node + length


@kernel
def choice_of(block: BlockMixer, symbol: int) -> int:
    """The choice that is this symbol, or else a spare one with no probability."""
    active: int = block.mixer.settings[0].active
    return _find_choice(block, symbol, active)


@kernel
def likeliest_symbol(block: BlockMixer, other_than: int) -> int:
    symbol, highest = NO_SYMBOL, 0.0
    for choice in range(TREE + 1, block.mixer.settings[0].active):
        if (
            block.mixer.choices[choice].probability > highest
            and block.symbols[choice] != other_than
        ):
            symbol, highest = block.symbols[choice], block.mixer.choices[choice].probability
    return symbol


@kernel
def next_surprise(surprise: int, probability: float) -> int:
    """`probability` is that of the block that came."""
    level = (probability < 0.9) + (probability < 0.5) + (probability < 0.015)
    return (_SURPRISE_LEVELS * surprise + level) % SURPRISES


@kernel
def _propose(
    block: BlockMixer,
    source: int,
    who: int,
    symbol: int,
    state: int,
    known: Situation,
    choices: int,
) -> int:
    """An input with nothing to offer backs the pixel model. Returns the number of choices."""
    if symbol == NO_SYMBOL or symbol == known.ruled_out:
        reason = _NOTHING_TO_OFFER if symbol == NO_SYMBOL else _RULED_OUT
        set_input(block.mixer, source, PIXELS, who * _FEATURES + reason)
        return choices
    choice = _find_choice(block, symbol, choices)
    block.symbols[np.uint64(choice)] = symbol
    set_input(block.mixer, source, choice, who * _FEATURES + 2 * state + (symbol == known.previous))
    return max(choices, choice + 1)


@kernel
def _back(mixer: Mixer, source: int, choice: int, feature: int) -> None:
    set_input(mixer, source, choice, source * _FEATURES + feature % _FEATURES)


@kernel
def _select(block: BlockMixer, selector: int, feature: int) -> None:
    first = block.first_selector + selector * _FEATURES
    block.mixer.selectors[selector] = first + feature % _FEATURES


@kernel
def _find_choice(block: BlockMixer, symbol: int, choices: int) -> int:
    for choice in span(TREE + 1, choices):
        if block.symbols[choice] == symbol:
            return signed(choice)
    return choices


@kernel
def _node_state(node: Record, is_leaf: bool) -> int:
    """How far to trust the node's latest symbol, as a number below _NODE_STATES."""
    purity = 0 if node.distinct < 2 else 1 + int(6.99 * math.sqrt(node.latest_count / node.total))
    size = (node.total > 3) + (node.total > 15) + (node.total > 100)
    streak = max(_log_scale(node.streak) - 1, 0)
    return int(((streak * _PURITIES + purity) * 2 + is_leaf) * _SIZES + size)


@kernel
def _log_scale(count: int) -> int:
    return min(count, 4) + (count > 5) + (count > 11) + (count > 39)
