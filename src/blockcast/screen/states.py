"""An episode's moment, packed small. It holds pixels, not symbols, so learning cannot stale it."""

import dataclasses
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blockcast.kernels.compiled import Array
from blockcast.screen.frames.history import (
    AGE,
    EARLIER,
    INCOMING,
    PREVIOUS,
    REGISTERS,
    REPLACED,
    SHARED,
    History,
    observe_frame,
    start_episode,
)
from blockcast.sprites.layers import Layer

_LAYERS = [AGE, REPLACED, SHARED, *REGISTERS]  # all others follow from the two frames


@dataclass(frozen=True, slots=True)
class ScreenState:
    """A moment of a real or imagined episode."""

    _owner: object = field(repr=False, compare=False)
    _previous: bytes = field(repr=False)
    _earlier: bytes = field(repr=False)
    _layers: bytes = field(repr=False)
    # The sprite layer's, if there is one. Only a patch layer has the last two.
    _scene: bytes = field(repr=False, default=b"")
    _scenery: bytes = field(repr=False, default=b"")
    _pieces: bytes = field(repr=False, default=b"")
    _tracks: bytes = field(repr=False, default=b"")
    _colours: bytes = field(repr=False, default=b"")  # of a real frame, once the palette is full
    _ended: bool = field(repr=False, compare=False, default=False)

    def __setstate__(self, values: list[Any]) -> None:
        """Older pickles lack the last fields."""
        for index, each in enumerate(dataclasses.fields(self)):
            value = values[index] if index < len(values) else each.default
            object.__setattr__(self, each.name, value)


@dataclass(frozen=True, slots=True)
class ObjectState:
    """A moment that the object layer imagined by itself."""

    _owner: object = field(repr=False, compare=False)
    _scene: bytes = field(repr=False)
    _scenery: bytes = field(repr=False)
    _origin: ScreenState = field(repr=False)  # the last moment that the blocks took part in
    _ended: bool = field(repr=False, compare=False, default=False)


def capture(
    owner: object, history: History, layer: Layer | None, colours: bytes = b""
) -> ScreenState:
    arrays = history.screen(PREVIOUS), history.screen(EARLIER), history.grid[_LAYERS]
    parts = [array.tobytes() for array in arrays] + ([] if layer is None else layer.pack())
    packed = [zlib.compress(part, 1) for part in parts]
    return ScreenState(owner, *packed, _colours=colours)  # type: ignore[misc, arg-type]


def restore(state: ScreenState | ObjectState, history: History, layer: Layer | None) -> None:
    _restore_history(state._origin if isinstance(state, ObjectState) else state, history)
    if layer is not None:
        restore_layer(state, layer)
        # The blocks see the dream's frame twice, or would take the jump to it for a move.
        for _ in range(2 * isinstance(state, ObjectState)):
            history.screen(INCOMING)[:] = layer.render()
            observe_frame(history, 0)


def _restore_history(state: ScreenState, history: History) -> None:
    incoming = history.screen(INCOMING)
    incoming[:] = _unpack(state._earlier, np.uint8).reshape(incoming.shape)
    start_episode(history)
    incoming[:] = frame_of(state, incoming.shape)
    observe_frame(history, 0)
    history.grid[_LAYERS] = _unpack(state._layers, np.uint64).reshape(-1, *history.grid.shape[1:])


def restore_layer(state: ScreenState | ObjectState, layer: Layer) -> None:
    if isinstance(state, ObjectState):
        layer.unpack(state._scene, state._scenery)
        return
    parts = state._scene, state._scenery, state._pieces, state._tracks
    layer.unpack(*(zlib.decompress(part) for part in parts if part))


def frame_of(state: ScreenState, shape: tuple[int, ...]) -> Array:
    return _unpack(state._previous, np.uint8).reshape(shape[:2])


def _unpack(data: bytes, dtype: np.typing.DTypeLike) -> Array:
    return np.frombuffer(bytearray(zlib.decompress(data)), dtype)
