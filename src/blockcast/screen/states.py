"""A history packed small. It holds pixels and not symbols, so learning cannot make it stale."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from blockcast.kernels.compiled import Array
from blockcast.screen.history import (
    AGE,
    EARLIER,
    INCOMING,
    PREVIOUS,
    REPLACED,
    SHARED,
    History,
    observe_frame,
    start_episode,
)

_LAYERS = [AGE, REPLACED, SHARED]  # all others follow from the two frames


@dataclass(frozen=True, slots=True)
class ScreenState:
    """A moment of a real or imagined episode."""

    _owner: object = field(repr=False)
    _previous: bytes = field(repr=False)
    _earlier: bytes = field(repr=False)
    _layers: bytes = field(repr=False)


def capture(owner: object, history: History, parent: ScreenState | None = None) -> ScreenState:
    """A state shares a frame with its parent, which is the state one step before."""
    earlier = _pack(history.screen(EARLIER)) if parent is None else parent._previous
    return ScreenState(
        owner, _pack(history.screen(PREVIOUS)), earlier, _pack(history.grid[_LAYERS])
    )


def restore(state: ScreenState, history: History) -> None:
    """Leaves the state's own frame as the incoming one too."""
    incoming = history.screen(INCOMING)
    incoming[:] = _unpack(state._earlier, incoming)
    start_episode(history)
    incoming[:] = _unpack(state._previous, incoming)
    observe_frame(history, 0)
    history.grid[_LAYERS] = _unpack(state._layers, history.grid[_LAYERS])


def frame_of(state: ScreenState, history: History) -> Array:
    return _unpack(state._previous, history.screen(PREVIOUS))


def _pack(array: Array) -> bytes:
    return zlib.compress(array.tobytes(), 1)


def _unpack(data: bytes, like: Array) -> Array:
    return np.frombuffer(zlib.decompress(data), like.dtype).reshape(like.shape).copy()
