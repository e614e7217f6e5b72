"""The mixture's likeliest frame: the sprite layer decides where things are, and blocks the rest.

Choosing each block by itself would lose things: where one may go to two places, both blocks prefer
the background. So a block follows the forecast unless the block layer is confident of another, such
as one with a broken brick or a new score. Without a sprite layer, the forecast is the last frame.

The pixel model is never asked, since one strange pixel breeds more.
"""

from blockcast.kernels.compiled import Hash, Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import count_ones, differing_lanes
from blockcast.mixing.gate import hit_rate
from blockcast.screen.coders.block_mixer import (
    TREE,
    BlockMixer,
    choice_of,
)
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.forecast.interface import BY_CONTROLLED, BY_OTHER
from blockcast.screen.frames.blocks import FORECAST_SYMBOL, BlockTable, paint_block
from blockcast.screen.frames.history import (
    BLOCK,
    FACETS,
    FORECAST,
    PREVIOUS,
    History,
    block_corner,
    block_size,
    incoming_hash,
    place_block,
)
from blockcast.trees.counts import count_of
from blockcast.trees.switching import predict
from blockcast.trees.tree import NO_SYMBOL, Tree

_NEGLIGIBLE = 0.02  # a probability


@kernel
def trusts_gate(coder: MixtureCoder, prediction: int, case: int, row: int, column: int) -> bool:
    settings = coder.dream[0]
    agrees = _has_hash(coder.blocks, prediction, _expected_hash(coder, row, column))
    needed = settings.trusted_agreement if agrees else settings.trusted_gate
    return bool(hit_rate(coder.gate, case) >= needed)


@large_kernel
def choose_mixed(coder: MixtureCoder, length: int, row: int, column: int) -> tuple[float, float]:
    """Offer the mixer's likeliest block. Returns its probability without the tree, and with."""
    symbol, chance = _likeliest_proposal(coder.block, coder.tree, length)
    is_known = symbol < 0 or _has_precedent(coder.tree, length, symbol)
    offer_block(coder, symbol, chance if is_known else 0.0, row, column)
    return float(coder.block.mixer.choices[choice_of(coder.block, symbol)].probability), chance


@large_kernel
def offer_block(coder: MixtureCoder, symbol: int, chance: float, row: int, column: int) -> None:
    """Place this block if it is likely enough to overrule the forecast, or else the forecast."""
    history, forecast, blocks = coder.history, coder.forecast, coder.blocks
    if not _has_hash(blocks, symbol, _expected_hash(coder, row, column)):
        fallback, plane = (FORECAST_SYMBOL, FORECAST) if forecast.enabled else (NO_SYMBOL, PREVIOUS)
        settings = coder.dream[0]
        needed = _chance_needed(settings, forecast.reach[row, column])
        if _distance(blocks, symbol, history, plane, row, column) >= settings.many_pixels:
            needed = settings.over_many_pixels
        symbol = symbol if chance > needed else fallback
    old_hash = history.grid[PREVIOUS * FACETS, row, column]
    if symbol != NO_SYMBOL and not _has_hash(blocks, symbol, old_hash):
        paint_block(blocks, symbol, history, row, column)
        place_block(history, row, column, incoming_hash(history, row, column))


@kernel
def _expected_hash(coder: MixtureCoder, row: int, column: int) -> Hash:
    if coder.forecast.enabled:
        return coder.forecast.candidates[0].hash
    return coder.history.grid[PREVIOUS * FACETS, row, column]


@kernel
def _likeliest_proposal(block: BlockMixer, tree: Tree, length: int) -> tuple[int, float]:
    """And its probability, by itself and through the tree."""
    choices, best, highest = block.mixer.choices, NO_SYMBOL, 0.0
    tree_weight = choices[TREE].probability
    for choice in range(TREE + 1, block.mixer.settings[0].active):
        symbol, chance = block.symbols[choice], choices[choice].probability
        if tree_weight > _NEGLIGIBLE and chance + tree_weight > highest and symbol >= 0:
            chance += tree_weight * predict(tree, length, symbol, 0.0)
        if chance > highest:
            best, highest = symbol, chance
    return best, highest


@kernel
def _has_hash(blocks: BlockTable, symbol: int, block_hash: Hash) -> bool:
    return bool(symbol >= 0 and blocks.entries[symbol].hash == block_hash)


@kernel
def _has_precedent(tree: Tree, length: int, symbol: int) -> bool:
    """Whether it has followed the tree's first variable. In new scenes the mixer guesses wildly."""
    first_child = tree.visits[min(1, length - 1)]
    return count_of(tree, tree.nodes[first_child.node], symbol) > 0


@kernel
def _chance_needed(settings: Record, reach: int) -> float:
    over_other = settings.over_sprite if reach & BY_OTHER else 0.0
    over_controlled = settings.over_avatar if reach & BY_CONTROLLED else 0.0
    return float(max(settings.over_scenery, over_other, over_controlled))


@kernel
def _distance(
    blocks: BlockTable, symbol: int, history: History, plane: int, row: int, column: int
) -> int:
    """In how many pixels a block of the table differs from a plane's."""
    corner, count = block_corner(history, row, column) + plane * history.plane_size, 0
    height, width = block_size(history, row, column)
    for y in range(height if symbol >= 0 else 0):
        at = (symbol * BLOCK + y) * BLOCK
        lanes = differing_lanes(blocks.pixels, at, history.flat_pixels, corner + y * history.stride)
        count += count_ones(lanes & (1 << width) - 1)
    return signed(count)
