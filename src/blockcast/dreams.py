"""Many dreams of one model, which take their steps together."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from blockcast.frame_model import FrameModel
from blockcast.kernels.arrays import record
from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, hot_kernel, kernel, span
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import STEP
from blockcast.rollouts import COHERENT_DRAW, LIKELIEST_STEP
from blockcast.sprites.layer import ObjectLayer
from blockcast.sprites.world.shapes import paint_objects
from blockcast.world_model import WorldModel, check_outcome, imagine_for_long

Generators = Sequence[np.random.Generator] | None  # one for each dream. None is likeliest steps
Stepped = tuple[Array, Array]


class Dreams(ABC):
    _states: list[Any]

    @abstractmethod
    def start(self, index: int, state: Any) -> None: ...

    @abstractmethod
    def state(self, index: int) -> Any: ...

    @abstractmethod
    def step(self, actions: Array, moving: Array, rngs: Generators) -> Stepped:
        """Each dream's frame and STEP. Only those that are `moving` take their action."""

    def frames(self) -> Array:
        count = len(self._states)
        return self.step(np.zeros(count, np.int64), np.zeros(count, np.bool_), None)[0]


def open_dreams(model: WorldModel[Any], count: int, coherent: bool) -> Dreams:
    """`coherent` is false only for true samples."""
    if coherent and isinstance(model, FrameModel) and model.draws_coherently:
        return _CompiledDreams(model, count)
    return _PlainDreams(model, count)


class _PlainDreams(Dreams):
    def __init__(self, model: WorldModel[Any], count: int) -> None:
        self._model = model
        self._states = [None] * count

    def start(self, index: int, state: Any) -> None:
        self._model.render(state)  # which refuses another model's
        self._states[index] = state

    def state(self, index: int) -> Any:
        return self._states[index]

    def step(self, actions: Array, moving: Array, rngs: Generators) -> Stepped:
        outcomes = record(STEP, uncertainty=np.nan).repeat(len(actions))
        for index in np.flatnonzero(moving).tolist():
            rng, outcome = None if rngs is None else rngs[index], outcomes[index]
            step = imagine_for_long(
                self._model, self._states[index], int(actions[index]), rng, False
            )
            self._states[index], outcome["uncertainty"] = step.state, step.uncertainty
            outcome["reward"], outcome["terminated"] = check_outcome(step.reward, step.terminated)
        return np.array([self._model.render(state) for state in self._states]), outcomes


class _Worlds(Struct):
    layer: ObjectLayer  # in whose world each takes its turn
    step: Callback
    scenes: Array
    sceneries: Array
    outcomes: Array


class _CompiledDreams(Dreams):
    def __init__(self, model: FrameModel[Any], count: int) -> None:
        self._model, self._dreamer = model, model._layer_dreamer
        self._states = [None] * count  # that they began from
        layer = self._dreamer.layer
        assert isinstance(layer, ObjectLayer)
        scenes, sceneries = (np.zeros((count, len(part)), np.uint8) for part in layer.episode())
        outcomes = record(STEP).repeat(count)
        self._worlds = _Worlds(layer, layer.stepper().step, scenes, sceneries, outcomes)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the model has a layer of its own."""
        states = [root and self.state(index) for index, root in enumerate(self._states)]
        return _CompiledDreams, (self._model, len(states)), states

    def __setstate__(self, states: list[Any]) -> None:
        for index, state in enumerate(states):
            if state is not None:
                self.start(index, state)

    def start(self, index: int, state: Any) -> None:
        worlds = self._worlds
        with self._model._lock:
            self._model._check_state(state)
            self._dreamer.load(state)
            worlds.scenes[index], worlds.sceneries[index] = worlds.layer.episode()
        self._states[index] = state

    def state(self, index: int) -> Any:
        with self._model._lock:
            scene, scenery = self._worlds.layer.episode()
            scene[:], scenery[:] = self._worlds.scenes[index], self._worlds.sceneries[index]
            return self._dreamer.capture(self._states[index])

    def step(self, actions: Array, moving: Array, rngs: Generators) -> Stepped:
        worlds = self._worlds
        frames = np.empty((len(actions), *self._model.frame_shape[:2]), np.uint8)
        seeds = np.zeros(len(actions), np.uint64)
        if rngs is not None:
            seeds[moving] = [rng.bit_generator.random_raw() for rng in compress(rngs, moving)]
        with self._model._lock:
            kind = LIKELIEST_STEP if rngs is None else COHERENT_DRAW
            _step_worlds(worlds, actions, moving, seeds, kind, frames)
            frames = self._model._decode(frames)
        return frames, worlds.outcomes.copy()


@hot_kernel
def _step_worlds(
    worlds: _Worlds, actions: Array, moving: Array, seeds: Array, kind: int, frames: Array
) -> None:
    layer, world = worlds.layer, worlds.layer.world
    for index, action in enumerate(actions):
        _copy(world.objects_buffer, worlds.scenes[index])
        _copy(world.scenery_buffer, worlds.sceneries[index])
        worlds.outcomes[index].reward = worlds.outcomes[index].terminated = 0
        if moving[index]:
            layer.dynamics.questions.generator[0] = seeds[index]
            call(worlds.step, action, kind)
            worlds.outcomes[index] = layer.dynamics.outcome[0]
            _copy(worlds.scenes[index], world.objects_buffer)
            _copy(worlds.sceneries[index], world.scenery_buffer)
        _copy(frames[index].reshape(-1), world.flat_scenery)
        scene = world.objects[: world.status[0].objects]
        paint_objects(layer.catalogue.shapes, scene, frames[index])


@kernel
def _copy(target: Array, source: Array) -> None:
    for index in span(0, len(target)):
        target[index] = source[index]
