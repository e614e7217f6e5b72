"""The tables of the model whose loss is a code length. `cascade.py` runs them."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record
from blockcast.kernels.compiled import Array
from blockcast.kernels.structs import Struct
from blockcast.mixing.calibration import make_calibration
from blockcast.mixing.context_table import (
    SYMBOL_SLOT,
    ContextTable,
    make_context_table,
)
from blockcast.mixing.gate import CIRCUMSTANCES, Gate, make_gate
from blockcast.screen.coders.block_mixer import (
    BlockMixer,
    make_block_mixer,
)
from blockcast.screen.coders.config import DreamConfig, MixtureConfig
from blockcast.screen.coders.still_gate import make_still_gate
from blockcast.screen.forecast.interface import ROUGH_CONFIDENCES, Forecast
from blockcast.screen.frames.blocks import (
    BlockTable,
    make_block_table,
)
from blockcast.screen.frames.history import (
    History,
)
from blockcast.screen.frames.variables import compile_variables
from blockcast.screen.pixels.model import PixelModel, make_pixel_model
from blockcast.trees.plan import TreeConfig
from blockcast.trees.tree import Tree, make_tree

# Stored: shares of the memory. The two context tables round theirs down to a power of two.
_TREE_SHARE, _BLOCK_SHARE, _CONTEXT_SHARE, _PIXEL_SHARE = 0.45, 0.2, 0.07, 0.28
MOST_MISSES = 2  # Stored: in one frame, that the gate tells apart
_FORECAST_CIRCUMSTANCES = (MOST_MISSES + 1) * 2 * ROUGH_CONFIDENCES

# Of the frame in hand: misses come in bursts, and so do surprises.
_PROGRESS = fields(misses=np.int64, surprise=np.int64)
_DREAM = fields(**dict.fromkeys(vars(DreamConfig()), np.float64))


class MixtureCoder(Struct):
    history: History
    blocks: BlockTable
    still_gate: Gate
    gate: Gate
    calibration: Array  # of the gate, by place
    usual_bits: float
    recent_bits: Array  # one number: the mean loss of the last frames that were learned
    gate_variables: Array
    context_variables: Array
    contexts: ContextTable
    variables: Array
    tree: Tree
    block: BlockMixer
    pixels: PixelModel
    pixels_below: float
    least_pixel_share: float
    learning_floor: float
    dream: Array  # the settings of likeliest dreams
    forecast: Forecast
    # Scratch space, with the gate's contexts first.
    context_values: Array
    context_keys: Array
    progress: Array
    block_bits: Array  # the loss of each block of the frame scored last
    uncertainty: Array  # one number: the bits of the blocks that were last drawn or chosen
    generator: Array

    def in_episode(self, history: History, forecast: Forecast) -> Self:
        """A coder that shares all that is learned, and follows other frames."""
        pixels = self.pixels.replace(forecast=forecast)
        return self.replace(history=history, forecast=forecast, pixels=pixels)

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
        if len(self.calibration):
            yield "calibration", self.calibration
        if self.usual_bits:
            yield "recent_bits", self.recent_bits


def make_mixture_coder(
    variables: Sequence[str],
    tree_config: TreeConfig,
    mixture: MixtureConfig,
    history: History,
    forecast: Forecast,
    memory: int,
) -> MixtureCoder:
    places = history.rows * history.columns
    tree = make_tree(len(variables), tree_config, places, int(memory * _TREE_SHARE))
    contexts = compile_variables(mixture.contexts, history)
    for_gate = contexts["variable"] < mixture.gate.contexts
    circumstances = _FORECAST_CIRCUMSTANCES if forecast.enabled else CIRCUMSTANCES
    return MixtureCoder(
        history=history,
        blocks=make_block_table(int(memory * _BLOCK_SHARE)),
        still_gate=make_still_gate(mixture.still_miss_rate, history),
        gate=make_gate(mixture.gate, len(mixture.contexts), circumstances),
        calibration=make_calibration(places * ROUGH_CONFIDENCES * mixture.calibrates),
        usual_bits=float(mixture.usual_bits),
        recent_bits=np.array([float(mixture.usual_bits)]),
        gate_variables=contexts[for_gate],
        context_variables=contexts[~for_gate],
        contexts=make_context_table(SYMBOL_SLOT, int(memory * _CONTEXT_SHARE)),
        variables=compile_variables(variables, history),
        tree=tree,
        block=make_block_mixer(
            mixture.mixer, tree, len(mixture.contexts), forecast.enabled * len(forecast.candidates)
        ),
        pixels=make_pixel_model(mixture.pixels, history, forecast, int(memory * _PIXEL_SHARE)),
        pixels_below=float(mixture.pixels_below),
        least_pixel_share=float(mixture.least_pixel_share),
        learning_floor=float(mixture.learning_floor),
        dream=record(_DREAM, **vars(mixture.dream)),
        forecast=forecast,
        context_values=np.zeros(len(mixture.contexts), np.uint64),
        context_keys=np.zeros(len(mixture.contexts), np.uint32),
        progress=record(_PROGRESS),
        block_bits=np.zeros((history.rows, history.columns)),
        uncertainty=np.zeros(1),
        generator=np.zeros(1, np.uint64),
    )
