"""Imagining with a screen model's tables, in an episode apart from the real one."""

import functools
from typing import Any

import numpy as np

from blockcast.kernels.arrays import record
from blockcast.kernels.callbacks import NO_CALLBACK, Callback
from blockcast.mixing.outcomes import STEP
from blockcast.ownership import Marker
from blockcast.rollouts import TRUE_SAMPLE, Dreamer, Stepper
from blockcast.screen.coders.cascade import frame_callback
from blockcast.screen.coders.either import Coder
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.colours.palette import MAX_COLOURS, Palette
from blockcast.screen.dreams.outcomes import OutcomeReader
from blockcast.screen.dreams.steps import (
    BlockStepper,
    take_block_step,
)
from blockcast.screen.dreams.tree_steps import tree_callback
from blockcast.screen.forecast.forecasters import make_forecaster
from blockcast.screen.forecast.interface import no_forecast
from blockcast.screen.frames.history import FORECAST_HASH, INCOMING, make_history
from blockcast.screen.states import ObjectState, ScreenState, capture, restore, restore_layer
from blockcast.sprites.dreamer import LayerDreamer
from blockcast.sprites.layer import ObjectLayer
from blockcast.sprites.layers import Layer


@functools.singledispatch
def likeliest_stepper(layer: Layer, forecaster: Any, code_frame: Callback) -> Stepper:
    """The layer of an older file registers one in which the blocks may overrule it."""
    return layer.stepper()


class ObjectDreamer(LayerDreamer):
    """Takes the likeliest steps and the coherent draws of a model with an object layer."""

    def load(self, state: ScreenState | ObjectState) -> None:
        restore_layer(state, self.layer)

    def capture(self, root: ScreenState | ObjectState) -> ObjectState:
        origin = root._origin if isinstance(root, ObjectState) else root
        return ObjectState(self._mark(), *self._pack(root), origin)


class ScreenDreamer(Dreamer[ScreenState | ObjectState]):
    """Takes the steps that need the blocks."""

    def __init__(
        self, coder: Coder, layer: Layer | None, reader: OutcomeReader,
        palette: Palette | None, mark: Marker, num_actions: int,
    ) -> None:  # fmt: skip
        self.history = history = make_history(coder.history.height, coder.history.width)
        self.layer = layer = layer and layer.with_own_episode()
        self._forecaster = layer and make_forecaster(layer, history)
        if isinstance(coder, MixtureCoder):
            forecast = self._forecaster.forecast() if self._forecaster else no_forecast(history)
            self._generator, self._uncertainty = coder.generator, coder.uncertainty
            self._code_frame = frame_callback(coder.in_episode(history, forecast))
        else:
            self._generator, self._uncertainty = np.zeros(1, np.uint64), np.zeros(1)
            self._code_frame = tree_callback(
                coder.replace(history=history), self._generator, self._uncertainty
            )
        self._reader, self._mark = reader, mark
        self._colours = np.array([MAX_COLOURS]) if palette is None else palette.size
        arrays = [history.pixels[:INCOMING], history.grid[:FORECAST_HASH]]
        super().__init__(arrays + (layer.episode() if layer else []), num_actions)

    def load(self, state: ScreenState | ObjectState) -> None:
        restore(state, self.history, self.layer)

    def capture(self, root: ScreenState | ObjectState) -> ScreenState:
        return capture(self._mark(), self.history, self.layer)

    def _make_stepper(self, kind: int) -> Stepper:
        layer = self.layer
        if layer is None or kind == TRUE_SAMPLE:
            return self._make_block_stepper()
        return likeliest_stepper(layer, self._forecaster, self._code_frame)

    def _make_block_stepper(self) -> Stepper:
        layer, outcome, no_frame = self.layer, record(STEP), np.zeros((0, 0), np.uint8)
        blocks = BlockStepper(
            history=self.history,
            code_frame=self._code_frame,
            reader=self._reader,
            generator=self._generator,
            uncertainty=self._uncertainty,
            outcome=outcome,
            colours=self._colours,
            follow=layer.follower() if layer else NO_CALLBACK,
            followed=layer.frame if layer else no_frame,
            before=layer.last_frame if isinstance(layer, ObjectLayer) else no_frame,
        )
        own = layer and layer.stepper()
        return Stepper(
            step=Callback(take_block_step, blocks),
            describe=own.describe if own else NO_CALLBACK,
            outcome=outcome,
            features=own.features if own else np.zeros(0, np.uint32),
            generator=self._generator,
        )
