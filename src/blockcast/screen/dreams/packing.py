"""An episode's moment, packed small. It holds pixels, not symbols, so learning cannot stale it."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from blockcast.kernels.compiled import Array
from blockcast.screen.dreams.snapshots import Snapshots
from blockcast.screen.frames.history import (
    AGE,
    BLOCK,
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
from blockcast.sprites.pieces import NONE, PIECE
from blockcast.sprites.scene import SPRITE
from blockcast.sprites.tracking import NEW, Tracker

_LAYERS = [AGE, REPLACED, SHARED, *REGISTERS]  # all others follow from the two frames


@dataclass(frozen=True, slots=True)
class ScreenState:
    """A moment of a real or imagined episode."""

    _owner: object = field(repr=False)
    _previous: bytes = field(repr=False)
    _earlier: bytes = field(repr=False)
    _layers: bytes = field(repr=False)
    # The sprite layer's, if there is one. A likeliest dream has sprites, but no other pieces.
    _scene: bytes = field(repr=False, default=b"")
    _scenery: bytes = field(repr=False, default=b"")
    _pieces: bytes = field(repr=False, default=b"")
    _tracks: bytes = field(repr=False, default=b"")


def capture(owner: object, history: History, tracker: Tracker | None) -> ScreenState:
    parts = [history.screen(PREVIOUS), history.screen(EARLIER), history.grid[_LAYERS]]
    if tracker is not None:
        count = tracker.sizes["pieces"][NEW]
        parts += [tracker.scene(NEW), tracker.scenery]
        parts += [tracker.pieces[NEW, :count], tracker.tracks[NEW, :count]]
    return ScreenState(owner, *map(_pack, parts))


def from_snapshot(
    owner: object, shape: tuple[int, ...], snapshots: Snapshots, plan: int
) -> ScreenState:
    plan = range(len(snapshots.lengths) - 1)[plan]  # the last row is the root's
    frames = snapshots.planes[plan].view(np.uint8)[:, BLOCK:, BLOCK:][:, : shape[0], : shape[1]]
    parts = [*frames, snapshots.grids[plan, _LAYERS]]
    if length := snapshots.lengths[plan]:
        parts += [snapshots.scenes[plan, :length], snapshots.sceneries[plan]]
    return ScreenState(owner, *map(_pack, parts))


def restore(state: ScreenState, history: History, tracker: Tracker | None) -> None:
    """Leaves the state's own frame as the incoming one too."""
    incoming = history.screen(INCOMING)
    incoming[:] = _unpack(state._earlier, np.uint8).reshape(incoming.shape)
    start_episode(history)
    incoming[:] = frame_of(state, incoming.shape)
    observe_frame(history, 0)
    history.grid[_LAYERS] = _unpack(state._layers, np.uint64).reshape(-1, *history.grid.shape[1:])
    if tracker is not None:
        scene, tracker.scenery[:] = scene_of(state, incoming.shape)
        if state._pieces:
            pieces, tracks = _unpack(state._pieces, PIECE), _unpack(state._tracks, SPRITE)
        else:
            pieces, tracks = _as_pieces(scene, tracker)
        tracker.sizes[NEW] = len(pieces), len(scene)
        tracker.scenes[NEW, : len(scene)] = scene
        tracker.pieces[NEW, : len(pieces)], tracker.tracks[NEW, : len(pieces)] = pieces, tracks


def frame_of(state: ScreenState, shape: tuple[int, ...]) -> Array:
    return _unpack(state._previous, np.uint8).reshape(shape[:2])


def scene_of(state: ScreenState, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The sprites and the scenery."""
    return _unpack(state._scene, SPRITE), _unpack(state._scenery, np.uint8).reshape(shape[:2])


def _as_pieces(scene: Array, tracker: Tracker) -> tuple[Array, Array]:
    """In the tracker's order: by rows, and the hidden ones last."""
    slots = 1 + np.lexsort((scene["y"][1:], scene["hidden"][1:] != 0))
    tracks, pieces = scene[slots], np.zeros(len(slots), PIECE)
    for name in ("x", "y", "width", "height", "colour"):
        pieces[name] = tracks[name]
    pieces["hash"] = tracker.shapes.entries["hash"][tracks["shape"]]
    pieces["slot"], pieces["partner"] = slots, NONE
    return pieces, tracks


def _pack(array: Array) -> bytes:
    return zlib.compress(array.tobytes(), 1)


def _unpack(data: bytes, dtype: np.typing.DTypeLike) -> Array:
    return np.frombuffer(bytearray(zlib.decompress(data)), dtype)
