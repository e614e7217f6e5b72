"""The model whose loss is a code length: gates, then a mixer over blocks, tree and pixels.

Scoring and drawing follow the same steps. Scoring leaves out routes that add little to a block's
probability, which can only overstate its loss.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record
from blockcast.kernels.compiled import Array, Hash, hot_kernel, kernel, span
from blockcast.kernels.random import uniform
from blockcast.mixing.context_table import (
    SYMBOL_SLOT,
    ContextTable,
    grow_if_crowded,
    make_context_table,
    remember,
)
from blockcast.mixing.gate import CIRCUMSTANCES, Gate, learn_case, make_gate, miss_chance
from blockcast.mixing.mixer import draw_choice, is_worth_learning, learn_inputs
from blockcast.screen.block_mixer import (
    PIXELS,
    TREE,
    BlockMixer,
    choice_of,
    likeliest_symbol,
    make_block_mixer,
    next_surprise,
)
from blockcast.screen.blocks import (
    BlockTable,
    add_block,
    count_use,
    find_symbol,
    make_block_table,
    paint_block,
    show_guess,
)
from blockcast.screen.config import DreamConfig, ScreenConfig
from blockcast.screen.forecast import Forecast, make_forecast
from blockcast.screen.forecaster import Forecaster, close_block, make_forecaster
from blockcast.screen.history import (
    FACETS,
    INCOMING,
    PREVIOUS,
    History,
    copy_pixels,
    end_frame,
    incoming_hash,
    place_block,
)
from blockcast.screen.mixture_steps import (
    FORECAST_CIRCUMSTANCES,
    consult_gate,
    identify,
    mix_passed_block,
    open_frame,
)
from blockcast.screen.pixel_drawing import draw_pixels
from blockcast.screen.pixel_scoring import score_pixels
from blockcast.screen.pixels import PixelModel, make_pixel_model
from blockcast.screen.still_gate import chance_of_change, make_still_gate, score_stillness
from blockcast.screen.variables import compile_variables
from blockcast.sprites.layer import SpriteLayer
from blockcast.trees.switching import draw, learn, predict
from blockcast.trees.tree import NO_SYMBOL, Tree, make_tree

# Stored: shares of the memory. The two context tables round theirs down to a power of two.
_TREE_SHARE, _BLOCK_SHARE, _CONTEXT_SHARE, _PIXEL_SHARE = 0.45, 0.2, 0.07, 0.28
_MOST_BITS = 400.0  # a block of noise has 2,048, and so a probability that no float can hold

_DREAM = fields(**dict.fromkeys(vars(DreamConfig()), np.float64))


class MixtureCoder(NamedTuple):
    history: History
    blocks: BlockTable
    still_gate: Gate
    gate: Gate
    gate_variables: Array
    context_variables: Array
    contexts: ContextTable
    variables: Array
    tree: Tree
    block: BlockMixer
    pixels: PixelModel
    pixels_below: float
    learning_floor: float
    dream: Array  # the settings of likeliest dreams
    sprites: Forecaster
    forecast: Forecast
    # Scratch space, with the gate's contexts first.
    context_values: Array
    context_keys: Array

    def score(self, action: int, learning: bool, block_bits: Array) -> float:
        return _score_frame(self, action, learning, block_bits)

    def draw(self, action: int, generator: Array) -> None:
        _draw_frame(self, action, generator)

    def contents(self) -> Contents:
        yield from named("history", self.history.contents())
        yield from named("blocks", self.blocks.contents())
        yield from named("gate", self.gate.contents())
        yield from named("hints", self.contexts.contents())
        yield from named("tree", self.tree.contents())
        yield from named("ballot", self.block.mixer.contents())
        yield from named("pixels", self.pixels.contents())
        if len(self.still_gate.records):
            yield from named("still_gate", self.still_gate.contents())


def make_mixture_coder(
    config: ScreenConfig, history: History, layer: SpriteLayer, memory: int
) -> MixtureCoder:
    mixture = config.mixture
    assert mixture is not None
    places = history.rows * history.columns
    tree = make_tree(len(config.variables), config.tree, places, int(memory * _TREE_SHARE))
    contexts = compile_variables(mixture.contexts, history)
    for_gate = contexts["variable"] < mixture.gate.contexts
    sprites, enabled = make_forecaster(layer), config.sprites is not None
    forecast = make_forecast(enabled, sprites.lists, sprites.shapes.rows, history)
    circumstances = FORECAST_CIRCUMSTANCES if enabled else CIRCUMSTANCES
    return MixtureCoder(
        history=history,
        blocks=make_block_table(int(memory * _BLOCK_SHARE)),
        still_gate=make_still_gate(mixture.still_miss_rate, history),
        gate=make_gate(mixture.gate, len(mixture.contexts), circumstances),
        gate_variables=contexts[for_gate],
        context_variables=contexts[~for_gate],
        contexts=make_context_table(SYMBOL_SLOT, int(memory * _CONTEXT_SHARE)),
        variables=compile_variables(config.variables, history),
        tree=tree,
        block=make_block_mixer(
            mixture.mixer, tree, len(mixture.contexts), enabled * len(forecast.candidates)
        ),
        pixels=make_pixel_model(mixture.pixels, history, forecast, int(memory * _PIXEL_SHARE)),
        pixels_below=float(mixture.pixels_below),
        learning_floor=float(mixture.learning_floor),
        dream=record(_DREAM, **vars(mixture.dream)),
        sprites=sprites,
        forecast=forecast,
        context_values=np.zeros(len(mixture.contexts), np.uint64),
        context_keys=np.zeros(len(mixture.contexts), np.uint32),
    )


@hot_kernel
def _score_frame(coder: MixtureCoder, action: int, learning: bool, block_bits: Array) -> float:
    history, gate = coder.history, coder.gate
    if learning:
        grow_if_crowded(coder.contexts)
    open_frame(coder, action, False)
    total, misses, surprise = 0.0, 0, 0
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            block_hash = incoming_hash(history, row, column)
            is_settled, still_bits = score_stillness(
                coder.still_gate, history, coder.forecast, row, column, block_hash, learning
            )
            if is_settled:
                block_bits[row - 1, column - 1] = still_bits
                total += still_bits
                continue
            prediction, case = consult_gate(coder, row, column, misses)
            is_void = still_bits > 0 and _is_previous(coder, prediction, row, column)
            miss = 1.0 if is_void else miss_chance(gate, case)
            symbol = find_symbol(coder.blocks, block_hash)
            missed = symbol != prediction or symbol == NO_SYMBOL
            taught = gate.contexts
            if miss < 1 and not missed:
                bits = -math.log2(1.0 - miss)
            else:
                ruled_out = prediction if miss < 1 or is_void else NO_SYMBOL
                sizes = mix_passed_block(coder, row, column, surprise, ruled_out, learning)
                bits, chance, symbol = _score_block(coder, row, column, sizes, block_hash, learning)
                bits -= math.log2(miss)
                misses, surprise = misses + (miss < 1), next_surprise(surprise, chance)
                taught = len(coder.context_keys)
            if learning:
                if not is_void:
                    learn_case(gate, case, missed)
                count_use(coder.blocks, symbol)
                for context in span(0, taught):
                    remember(coder.contexts, coder.context_keys[context], symbol)
            place_block(history, row, column, block_hash)
            close_block(coder.sprites, coder.forecast, history, row, column, action, False)
            block_bits[row - 1, column - 1] = still_bits + bits
            total += still_bits + bits
    end_frame(history, learning)
    return total


@hot_kernel
def _draw_frame(coder: MixtureCoder, action: int, generator: Array) -> None:
    history = coder.history
    open_frame(coder, action, False)
    misses, surprise = 0, 0
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            change = chance_of_change(coder.still_gate, history, coder.forecast, row, column)
            if change < 1 and uniform(generator) >= change:
                copy_pixels(history, row, column, PREVIOUS, INCOMING)
                continue
            prediction, case = consult_gate(coder, row, column, misses)
            is_void = change < 1 and _is_previous(coder, prediction, row, column)
            miss = 1.0 if is_void else miss_chance(coder.gate, case)
            passed_on = uniform(generator) < miss
            if passed_on:
                ruled_out = prediction if miss < 1 or is_void else NO_SYMBOL
                length, _ = mix_passed_block(coder, row, column, surprise, ruled_out, False)
                _draw_block(coder, row, column, length, generator)
            else:
                paint_block(coder.blocks, prediction, history, row, column)
            block_hash = incoming_hash(history, row, column)
            if passed_on:
                choice = choice_of(coder.block, identify(coder, block_hash))
                misses += miss < 1
                surprise = next_surprise(surprise, coder.block.mixer.choices[choice].probability)
            place_block(history, row, column, block_hash)
            close_block(coder.sprites, coder.forecast, history, row, column, action, False)
    end_frame(history, False)


@kernel
def _is_previous(coder: MixtureCoder, symbol: int, row: int, column: int) -> bool:
    """Such a prediction is void once the block is known to change, or its miss would cost twice."""
    old_hash = coder.history.grid[PREVIOUS * FACETS, row, column]
    return bool(symbol != NO_SYMBOL and coder.blocks.entries[symbol].hash == old_hash)


@kernel
def _score_block(
    coder: MixtureCoder, row: int, column: int,
    sizes: tuple[int, int], block_hash: Hash, learning: bool,
) -> tuple[float, float, int]:  # fmt: skip
    """The block's loss, the mixer's probability for it alone, and its symbol."""
    tree, mixer, (length, inputs) = coder.tree, coder.block.mixer, sizes
    symbol = identify(coder, block_hash)
    own, symbol = mixer.choices[choice_of(coder.block, symbol)], max(symbol, NO_SYMBOL)
    tree_weight, pixel_weight = mixer.choices[TREE].probability, mixer.choices[PIXELS].probability

    # The tree must learn with some weight on the unseen, but this one vanishes in rounding.
    by_tree = tree_weight * predict(tree, length, symbol, 2.0**-_MOST_BITS)
    by_pixels = excess = 0.0
    if own.probability + by_tree < coder.pixels_below:
        is_unseen = own.probability + by_tree <= 2.0**-_MOST_BITS
        _show_guess(coder, row, column)
        pixel_bits = score_pixels(coder.pixels, coder.history, row, column, learning)
        unseen_weight = 2.0 ** -min(pixel_bits, _MOST_BITS)
        by_tree = tree_weight * predict(tree, length, symbol, unseen_weight)
        by_pixels = pixel_weight * unseen_weight
        # An unseen block's probability is proportional to its weight, so the rest can be added.
        excess = max(pixel_bits - _MOST_BITS, 0.0) if is_unseen else 0.0
    chance = own.probability + by_tree + by_pixels

    if learning:
        if is_worth_learning(mixer, chance):
            floor = coder.learning_floor if own.probability else 0.0
            mixer.choices[TREE].responsibility = by_tree / (chance + floor)
            mixer.choices[PIXELS].responsibility = by_pixels / (chance + floor)
            own.responsibility = (own.probability + floor) / (chance + floor)
            learn_inputs(mixer, inputs)
        if symbol == NO_SYMBOL:
            symbol = add_block(coder.blocks, coder.history, row, column, block_hash)
        learn(tree, length, symbol)
    return excess - math.log2(chance), own.probability, symbol


@kernel
def _draw_block(coder: MixtureCoder, row: int, column: int, length: int, generator: Array) -> None:
    choice = draw_choice(coder.block.mixer, generator)
    symbol = NO_SYMBOL
    if choice == TREE:
        symbol = draw(coder.tree, length, generator, True)
    elif choice != PIXELS:
        symbol = coder.block.symbols[choice]
    if symbol == NO_SYMBOL:
        _show_guess(coder, row, column)
        draw_pixels(coder.pixels, coder.history, row, column, generator)
    else:
        paint_block(coder.blocks, symbol, coder.history, row, column)


@kernel
def _show_guess(coder: MixtureCoder, row: int, column: int) -> None:
    """The pixel model sees the forecast anyway, so the guess is the best other block."""
    forecast = coder.forecast.candidates[0].symbol if coder.forecast.enabled else NO_SYMBOL
    show_guess(coder.blocks, likeliest_symbol(coder.block, forecast), coder.history, row, column)
