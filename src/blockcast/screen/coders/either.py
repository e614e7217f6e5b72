"""Scoring and drawing a frame with either coder."""

from blockcast.kernels.compiled import Array
from blockcast.screen.coders import cascade, tree_coder
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.coders.tree_coder import TreeCoder

Coder = MixtureCoder | TreeCoder


def score_frame(coder: Coder, action: int, learning: bool) -> float:
    """The incoming frame's loss, which `coder.block_bits` then has block by block."""
    if isinstance(coder, TreeCoder):
        return tree_coder.score_frame(coder, action, learning)
    return cascade.score_frame(coder, action, learning)


def draw_frame(coder: Coder, action: int, generator: Array) -> None:
    """Draw over the incoming frame."""
    if isinstance(coder, TreeCoder):
        tree_coder.draw_frame(coder, action, generator)
    else:
        cascade.draw_frame(coder, action, generator)
