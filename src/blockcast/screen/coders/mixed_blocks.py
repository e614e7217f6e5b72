"""Scoring or drawing a block that the mixer has weighed.

Scoring leaves out routes that add little to a block's probability, so it can only overstate a loss.
"""

import math

from blockcast.kernels.compiled import Array, Hash, kernel, large_kernel
from blockcast.mixing.mixer import draw_choice, is_worth_learning, learn_inputs
from blockcast.screen.coders.block_mixer import PIXELS, TREE, choice_of, likeliest_symbol
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.coders.steps import identify
from blockcast.screen.frames.blocks import add_block, paint_block, show_guess
from blockcast.screen.pixels.drawing import draw_pixels
from blockcast.screen.pixels.scoring import score_pixels
from blockcast.trees.switching import draw, learn, predict
from blockcast.trees.tree import NO_SYMBOL

_MOST_BITS = 400.0  # a block of noise has 2,048, and so a probability that no float can hold


@large_kernel
def score_block(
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
    is_unseen = own.probability + by_tree <= 2.0**-_MOST_BITS
    negligible = 0.0 if is_unseen else coder.least_pixel_share * (own.probability + by_tree)
    if own.probability + by_tree < coder.pixels_below and pixel_weight >= negligible:
        most_bits = math.log2(pixel_weight / negligible) if negligible else math.inf
        _show_guess(coder, row, column)
        pixel_bits = score_pixels(coder.pixels, coder.history, row, column, most_bits, learning)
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


@large_kernel
def draw_block(coder: MixtureCoder, row: int, column: int, length: int, generator: Array) -> None:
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
