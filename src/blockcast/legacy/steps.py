"""Imagined steps of the patch layer alone. They never draw a pixel."""

from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, hot_kernel, kernel
from blockcast.kernels.structs import Struct
from blockcast.legacy.dynamics import Dynamics
from blockcast.legacy.pieces import NONE
from blockcast.legacy.tracking import NEW, OLD, Tracker
from blockcast.legacy.transitions import apply_step, predict_step
from blockcast.mixing.outcomes import Outcomes, record_outcome
from blockcast.rollouts import LIKELIEST_STEP
from blockcast.sprites.features.basic import describe, describe_action

CACHE_SIZE = 1 << 11


class Heads(Struct):
    """What reads a scene's features."""

    wide: bool
    outcomes: Outcomes
    # Scratch space.
    features: Array
    outcome: Array
    generator: Array
    cache: Array  # of transitions
    is_stale: Array  # whether the layer has learned since


class Imaginer(Struct):
    tracker: Tracker
    dynamics: Dynamics
    heads: Heads


@hot_kernel
def take_step(imaginer: Imaginer, action: int, kind: int) -> None:
    tracker, dynamics, heads = imaginer.tracker, imaginer.dynamics, imaginer.heads
    generator = heads.generator[: 0 if kind == LIKELIEST_STEP else 1]
    for entry in heads.cache[: len(heads.cache) if heads.is_stale[0] else 0]:
        entry.key = 0
    begin_step(tracker, heads, action, generator)
    old = tracker.scenes[OLD, : tracker.sizes[NEW].sprites]
    predict_step(dynamics, heads.cache, old, action, generator)
    end_step(tracker, dynamics, old, action)


@kernel
def begin_step(tracker: Tracker, heads: Heads, action: int, generator: Array) -> None:
    """Forecast the outcome, and copy the scene to OLD."""
    old = tracker.scenes[OLD, : tracker.sizes[NEW].sprites]
    for slot in range(len(old)):
        old[slot] = tracker.scenes[NEW, slot]
    heads.is_stale[0] = False
    count = describe(old, tracker.scenery, heads.wide, heads.features)
    count = describe_action(old, action, heads.features, count)
    record_outcome(heads.outcome[0], heads.outcomes, heads.features[:count], generator)


@kernel
def end_step(tracker: Tracker, dynamics: Dynamics, old: Array, action: int) -> None:
    hidden_steps, new = tracker.settings[0].hidden_steps, tracker.scenes[NEW]
    tracker.sizes[NEW].pieces = 0
    tracker.sizes[NEW].sprites = apply_step(
        dynamics.moves, tracker.shapes, hidden_steps, tracker.scenery, old, action, new
    )


class Follower(Struct):
    tracker: Tracker
    track: Callback


@hot_kernel
def follow_frame(follower: Follower, action: int, learning: int) -> None:
    if follower.tracker.sizes[NEW].pieces == 0:
        _make_pieces(follower.tracker)
    call(follower.track, action, learning, learning)


@kernel
def _make_pieces(tracker: Tracker) -> None:
    """For an imagined scene, in the tracker's order: by rows, and the hidden ones last."""
    scene = tracker.scenes[NEW, : tracker.sizes[NEW].sprites]
    for slot in range(1, len(scene)):
        sprite, rank = scene[slot], 0
        for index in range(1, len(scene)):
            other = scene[index]
            rank += (other.hidden != 0, other.y, index) < (sprite.hidden != 0, sprite.y, slot)
        piece, tracker.tracks[NEW, rank] = tracker.pieces[NEW, rank], sprite
        piece.x, piece.y, piece.width, piece.height = (
            sprite.x,
            sprite.y,
            sprite.width,
            sprite.height,
        )
        piece.colour, piece.hash = sprite.colour, tracker.shapes.entries[sprite.shape].hash
        piece.slot, piece.partner, piece.control = slot, NONE, 0.0
    tracker.sizes[NEW].pieces = len(scene) - 1
