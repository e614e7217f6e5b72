"""What must hold of a loaded patch layer."""

import numpy as np

from blockcast.legacy.dynamics import Dynamics
from blockcast.legacy.pieces import MAX_HEIGHT, MAX_PIECES, MAX_WIDTH, NONE
from blockcast.legacy.shapes import SAME_SHAPE, Shapes
from blockcast.legacy.tracking import NEW, Tracker
from blockcast.mixing.integrity import check_context_table, check_gate, check_mixer, check_outcomes
from blockcast.mixing.outcomes import Outcomes
from blockcast.sprites.world.scene import AVATAR
from blockcast.storage.integrity import (
    MOST_COUNT,
    list_of_each,
    require,
    require_range,
    require_weights,
    require_zeros,
)


def check_parts(tracker: Tracker, dynamics: Dynamics, outcomes: Outcomes, started: bool) -> None:
    _check_shapes(tracker.shapes)
    _check_tracker(tracker, started)
    check_context_table(dynamics.table)
    check_gate(dynamics.gate)
    check_mixer(dynamics.mixer)
    check_outcomes(outcomes)


def _check_shapes(shapes: Shapes) -> None:
    sizes = shapes.sizes[0]
    entries = shapes.entries[: sizes["shapes"]]
    require(len(entries) > SAME_SHAPE, "number of shapes")
    require_zeros(entries[: SAME_SHAPE + 1], "first shapes")
    list_of_each(shapes.chains, entries["next"], "chain of shapes")
    require((entries["width"] <= MAX_WIDTH) & (entries["height"] <= MAX_HEIGHT), "size of a shape")
    ends = entries["first_row"].astype(np.int64) + entries["height"]
    require(ends <= sizes["rows"], "rows of a shape")


def _check_tracker(tracker: Tracker, started: bool) -> None:
    pieces, sprites = tracker.sizes[NEW].tolist()
    require(0 <= pieces <= MAX_PIECES, "number of pieces")
    require(started <= sprites <= tracker.scenes.shape[1], "number of sprites")
    slots = tracker.pieces["slot"][NEW, :pieces]
    require(sorted(slots[slots != NONE]) == list(range(1, sprites)), "slot of a piece")
    require_weights(tracker.pieces["control"][NEW, :pieces], "control of a piece")
    for things in tracker.scene(NEW), tracker.tracks[NEW, :pieces]:
        for name, end in (
            ("shape", tracker.shapes.sizes["shapes"][0]),
            ("y", tracker.scenery.shape[0]),
            ("x", tracker.scenery.shape[1]),
            ("width", MAX_WIDTH + 1),
            ("height", MAX_HEIGHT + 1),
            ("role", AVATAR + 1),
        ):
            require_range(things[name], 0, end - 1, f"{name} of a sprite")
    for name in ("sightings", "moves", "trials"):
        require_range(tracker.statistics.kinds[name], 0, MOST_COUNT, f"{name} of a kind of sprite")
    require_weights(tracker.statistics.kinds["bits_saved"], "control of a kind of sprite")
