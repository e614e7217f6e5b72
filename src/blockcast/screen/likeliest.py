"""The mixture's likeliest frame: the sprite layer decides where things are, and blocks the rest.

Choosing each block by itself would lose things: where one may go to two places, both blocks prefer
the background. So a block follows the forecast unless the block layer is confident of another, such
as one with a broken brick or a new score. Without a sprite layer, the forecast is the last frame.

The pixel model is never asked, since one strange pixel breeds more.
"""

from blockcast.kernels.compiled import Array, Hash, Record, kernel, signed
from blockcast.kernels.intrinsics import count_ones, differing_lanes
from blockcast.mixing.gate import hit_rate
from blockcast.screen.block_mixer import (
    TREE,
    BlockMixer,
    choice_of,
    next_surprise,
)
from blockcast.screen.blocks import FORECAST_SYMBOL, BlockTable, paint_block
from blockcast.screen.forecast import Forecast
from blockcast.screen.forecaster import close_block
from blockcast.screen.history import (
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
from blockcast.screen.mixture_coder import MixtureCoder
from blockcast.screen.mixture_steps import consult_gate, mix_passed_block, open_frame
from blockcast.screen.still_gate import chance_of_change
from blockcast.sprites.scene import BYSTANDER
from blockcast.sprites.tracking import NEW
from blockcast.trees.counts import count_of
from blockcast.trees.switching import predict
from blockcast.trees.tree import NO_SYMBOL, Tree

_NEGLIGIBLE = 0.02  # a probability


@kernel
def choose_blocks(coder: MixtureCoder, action: int) -> None:
    """Leaves the frame in the plane NOW."""
    history, forecast, blocks, settings = (
        coder.history,
        coder.forecast,
        coder.blocks,
        coder.dream[0],
    )
    fallback, plane = (FORECAST_SYMBOL, FORECAST) if forecast.enabled else (NO_SYMBOL, PREVIOUS)
    open_frame(coder, action, True)
    surprise = 0
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            if chance_of_change(coder.still_gate, history, forecast, row, column) < 1:
                continue
            symbol, case = consult_gate(coder, row, column, 0)
            old_hash, chance = (
                history.grid[PREVIOUS * FACETS, row, column],
                hit_rate(coder.gate, case),
            )
            expected = forecast.candidates[0].hash if forecast.enabled else old_hash
            agrees = _has_hash(blocks, symbol, expected)
            if chance < (settings.trusted_agreement if agrees else settings.trusted_gate):
                length, _ = mix_passed_block(coder, row, column, surprise, NO_SYMBOL, False)
                symbol, chance = _likeliest_proposal(coder.block, coder.tree, length)
                surprise = next_surprise(
                    surprise, coder.block.mixer.choices[choice_of(coder.block, symbol)].probability
                )
                chance = chance if symbol < 0 or _has_precedent(coder.tree, length, symbol) else 0.0
            if not _has_hash(blocks, symbol, expected):
                needed = _chance_needed(settings, forecast, coder.sprites.scenes[NEW])
                if _distance(blocks, symbol, history, plane, row, column) >= settings.many_pixels:
                    needed = settings.over_many_pixels
                symbol = symbol if chance > needed else fallback
            if symbol != NO_SYMBOL and not _has_hash(blocks, symbol, old_hash):
                paint_block(blocks, symbol, history, row, column)
                place_block(history, row, column, incoming_hash(history, row, column))
            close_block(coder.sprites, forecast, history, row, column, action, True)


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
def _chance_needed(settings: Record, forecast: Forecast, scene: Array) -> float:
    needed = settings.over_scenery
    for index in forecast.covering[: forecast.status[0].things]:
        slot = index // 2
        is_controlled = slot != 0 and scene[slot].role != BYSTANDER
        needed = max(needed, settings.over_avatar if is_controlled else settings.over_sprite)
    return float(needed)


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
