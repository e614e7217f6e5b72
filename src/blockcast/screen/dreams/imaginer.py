"""Imagining with a screen model's tables, in an episode apart from the real one."""

import functools

import numpy as np

from blockcast.batch import Batch
from blockcast.kernels.compiled import Array
from blockcast.kernels.random import LIKELIEST
from blockcast.screen.coders.cascade import frame_callback
from blockcast.screen.coders.either import Coder, draw_frame
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.colours.palette import Palette
from blockcast.screen.dreams import mixture_rollouts, tree_rollouts
from blockcast.screen.dreams.outcomes import OutcomeReader, read_step
from blockcast.screen.dreams.packing import ScreenState, capture, from_snapshot, restore
from blockcast.screen.dreams.snapshots import make_snapshots
from blockcast.screen.forecast.interface import no_forecast
from blockcast.screen.forecast.sprites import make_forecaster
from blockcast.screen.frames.history import INCOMING, PREVIOUS, make_history, observe_frame
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.layer import SpriteLayer
from blockcast.sprites.tracking import NEW
from blockcast.world_model import ASK_POLICY, Rollouts


class Imaginer:
    def __init__(
        self,
        sprites: SpriteConfig | None,
        coder: Coder,
        layer: SpriteLayer,
        reader: OutcomeReader,
        palette: Palette | None,
    ) -> None:
        self._shape = coder.history.height, coder.history.width
        self.history = make_history(*self._shape)
        self._layer = layer.with_own_tracks(sprites) if sprites else layer
        self._tracker = self._layer.tracker if sprites else None
        self._coder: Coder = coder.replace(history=self.history)
        if isinstance(coder, MixtureCoder):
            self._forecaster = make_forecaster(self._layer, self.history)
            forecast = self._forecaster.forecast() if sprites else no_forecast(self.history)
            self._coder = coder.in_episode(self.history, forecast)
            self._code_frame = frame_callback(self._coder)
        self._reader, self._palette = reader, palette
        self._choices, self._updates = tree_rollouts.make_choice_cache(), 0

    def likeliest(self, state: ScreenState, batch: Batch) -> Rollouts:
        coder, tracker = self._coder, self._layer.tracker
        room = tracker.scenes.shape[1]
        snapshots = make_snapshots(len(batch.plans), self.history, room, tracker.scenery)
        restore(state, self.history, self._tracker)
        if isinstance(coder, MixtureCoder):
            hidden_steps = int(tracker.settings["hidden_steps"][0])
            mixture_rollouts.roll_out(
                self._code_frame,
                self._forecaster,
                coder.forecast.enabled,
                self._reader,
                self._layer.heads,
                hidden_steps,
                batch,
                snapshots,
                LIKELIEST,
            )
        else:
            if self._updates != (updates := coder.tree.sizes["updates"][0]):
                self._choices, self._updates = tree_rollouts.make_choice_cache(), updates
            tree_rollouts.roll_out(coder, self._reader, self._choices, batch, snapshots, LIKELIEST)
        return batch.rollouts(
            functools.partial(from_snapshot, state._owner, self._shape, snapshots)
        )

    def sampled(self, state: ScreenState, batch: Batch, generator: Array) -> Rollouts:
        """Drawing a frame takes so long that a loop in Python adds little."""
        last_states = []
        for plan, steps in zip(batch.plans, batch.steps, strict=True):
            restore(state, self.history, self._tracker)
            for depth, action in enumerate(plan.tolist()):
                if action == ASK_POLICY:
                    action = int(batch.policy[self._features()].sum(axis=0).argmax())
                self._draw(action, generator)
                read_step(self._reader, self.history.grid, generator, steps[depth:])
                steps["action"][depth] = action
                if len(batch.weights):
                    steps["value"][depth] = batch.weights[self._features()].sum()
            last_states.append(capture(state._owner, self.history, self._tracker))
        return batch.rollouts(last_states.__getitem__)

    def _draw(self, action: int, generator: Array) -> None:
        draw_frame(self._coder, action, generator)
        drawn = self.history.screen(INCOMING)
        if self._palette is not None:
            # An index past the palette's end would change its colour when the palette grows.
            np.copyto(drawn, self.history.screen(PREVIOUS), where=drawn >= len(self._palette))
        observe_frame(self.history, action)
        if self._tracker is not None:
            self._layer.observe(action, drawn, adds_shapes=False)

    def _features(self) -> Array:
        return self._layer.features(self._layer.tracker.scene(NEW), self._layer.tracker.scenery)
