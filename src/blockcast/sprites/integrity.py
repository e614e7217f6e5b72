"""What must hold of a loaded object layer."""

import numpy as np

from blockcast.kernels.intrinsics import LANES
from blockcast.mixing.count_table import MOST_COUNT as MOST_IN_SLOT
from blockcast.mixing.integrity import (
    check_context_table,
    check_count_mixer,
    check_forests,
    check_gate,
    check_outcomes,
)
from blockcast.sprites.dynamics.salience import MOST_SALIENCE
from blockcast.sprites.dynamics.step import Dynamics
from blockcast.sprites.tracking.tracker import Tracker
from blockcast.sprites.world.camera import ACROSS, DOWN, LEAST_LINES, MOST_BANDS, Camera
from blockcast.sprites.world.edits import WHOLE_SCENERY, Edits
from blockcast.sprites.world.repaints import UNLISTED
from blockcast.sprites.world.scene import AVATAR, MAX_HEIGHT, MAX_WIDTH, NO_SHAPE
from blockcast.sprites.world.shapes import Shapes
from blockcast.sprites.world.state import SCREEN, World
from blockcast.sprites.world.transition import Catalogue
from blockcast.storage.integrity import (
    MOST_COUNT,
    list_of_each,
    require,
    require_range,
    require_weights,
    require_zeros,
)

_FURTHEST_OUT = 256  # pixels past the screen: a move and a shape


def check_parts(
    tracker: Tracker, catalogue: Catalogue, dynamics: Dynamics, world: World, started: bool
) -> None:
    _check_shapes(catalogue.shapes)
    _check_edits(catalogue.edits, *world.scenery.shape)
    _check_camera(catalogue.camera, *world.scenery.shape)
    _check_world(world, catalogue.shapes, started)
    sizes = catalogue.repaints.sizes[0]
    require(min(sizes["recolourings"], sizes["rooms"]) > UNLISTED, "number of repaints")
    require_range(world.setting["room"], UNLISTED, sizes["rooms"] - 1, "room")
    for name in "changes", "moves":
        require_range(tracker.pieces.travels[name], 0, MOST_COUNT, "travels of a piece")
    require_weights(tracker.anchors.scores, "score of an anchor")
    require_weights(tracker.anchors.centroids, "centroid of a shape")
    require_range(catalogue.control.kinds["trials"], 0, MOST_COUNT, "trials of a kind of object")
    require_weights(catalogue.control.kinds["bits_saved"], "control of a kind of object")
    require_weights(catalogue.control.colours["bits_saved"], "control of a colour")
    ratings = dynamics.questions.ratings
    require(ratings["hits"].astype(np.int32) + ratings["misses"] <= MOST_IN_SLOT, "rating")
    require_range(dynamics.questions.pairs["salience"], 0, MOST_SALIENCE, "salience of a meeting")
    require_range(dynamics.questions.effects.sums, -MOST_COUNT, MOST_COUNT, "effect of an action")
    require_range(dynamics.questions.sightings, 0, MOST_COUNT, "sightings of a kind of object")
    require_range(tracker.foreground.looks, 0, MOST_COUNT, "looks of the tracker")
    require_range(tracker.survey.rows["right"], 0, world.scenery.shape[1], "end of a scrolling row")
    require_range(tracker.foreground.scrolls, 0, 1, "mark of a scrolling row")
    for name in "survived", "least_end":
        require(dynamics.outcomes.limits[name] >= 0, "limit of a total")
    gate = dynamics.questions.object_gate
    check_context_table(gate.table)
    check_gate(gate.gate)
    check_forests(dynamics.questions.forests)
    check_count_mixer(dynamics.questions.mixer)
    check_outcomes(dynamics.outcomes.hindsight)
    check_outcomes(dynamics.outcomes.foresight)
    check_outcomes(dynamics.outcomes.aftermath.regression)
    dying = dynamics.outcomes.dying
    check_outcomes(dying.delays)
    require_range(dying.recent["count"], 0, len(dying.lengths), "number of recent steps")
    require_range(dying.lengths, 0, dying.features.shape[1], "number of a recent step's features")


def _check_shapes(shapes: Shapes) -> None:
    sizes = shapes.sizes[0]
    entries = shapes.entries[: sizes["shapes"]]
    require(len(entries) > NO_SHAPE, "number of shapes")
    require_zeros(entries[: NO_SHAPE + 1], "first shape")
    list_of_each(shapes.chains, entries["next"], "chain of shapes")
    widths, heights = entries["width"].astype(np.int64), entries["height"].astype(np.int64)
    require((widths <= MAX_WIDTH) & (heights <= MAX_HEIGHT), "size of a shape")
    require_range(entries["colour"], 0, 255, "colour of a shape")
    require(entries["first_row"] == heights.cumsum() - heights, "rows of a shape")
    require(heights.sum() == sizes["rows"], "rows of a shape")
    require(shapes.rows[: sizes["rows"]] >> widths.repeat(heights) == 0, "rows of a shape")
    areas = (widths * heights)[NO_SHAPE + 1 :]
    firsts = entries["first_pixel"][NO_SHAPE + 1 :]
    require(firsts == LANES + areas.cumsum() - areas, "pixels of a shape")
    require(
        LANES + areas.sum() == sizes["pixels"] <= len(shapes.pixels) - LANES, "pixels of shapes"
    )
    require((entries["anchor_x"] <= widths) & (entries["anchor_y"] <= heights), "anchor of a shape")


def _check_edits(edits: Edits, height: int, width: int) -> None:
    sizes = edits.sizes[0]
    require(sizes["edits"] > WHOLE_SCENERY and sizes["pixels"] >= 0, "number of edits")
    list_of_each(edits.chains, edits.entries["next"][: sizes["edits"]], "chain of edits")
    require_zeros(edits.entries[: WHOLE_SCENERY + 1], "first edits")
    entries = edits.entries[WHOLE_SCENERY + 1 : sizes["edits"]]
    for start, length, most in ("x", "width", width), ("y", "height", height):
        ends = entries[start].astype(np.int64) + entries[length]
        require((entries[start] >= 0) & (entries[length] > 0) & (ends <= most), "box of an edit")
    ends = entries["first_pixel"] + entries["width"].astype(np.int64) * entries["height"]
    require(ends <= sizes["pixels"], "pixels of an edit")


def _check_camera(camera: Camera, height: int, width: int) -> None:
    require_range(camera.count, 0, MOST_BANDS, "number of scrolling bands")
    bands = camera.bands[: camera.count[0]]
    require_range(bands["axis"], ACROSS, DOWN, "axis of a scrolling band")
    for start, stop, most, axis in (
        ("left", "right", width, ACROSS),
        ("top", "bottom", height, DOWN),
    ):
        least = np.where(bands["axis"] == axis, LEAST_LINES, 1)
        sizes = bands[stop].astype(np.int64) - bands[start]
        require((bands[start] >= 0) & (sizes >= least) & (bands[stop] <= most), "scrolling band")
    require_range(camera.lines["length"], 0, max(height, width), "length of a line")


def _check_world(world: World, shapes: Shapes, started: bool) -> None:
    require(started <= world.status["objects"][0] <= len(world.objects), "number of objects")
    require((world.setting["gains"] >= 0) & (world.setting["losses"] >= 0), "sum of rewards")
    things = world.scene()[SCREEN + 1 :]
    for name in "shape", "pose", "usual_shape":
        require_range(things[name], 1, shapes.sizes["shapes"][0] - 1, "shape of an object")
    require_range(things["role"], 0, AVATAR, "role of an object")
    require_weights(things["control"], "control of an object")
    height, width = world.scenery.shape
    for place, size, side in ("x", "width", width), ("y", "height", height):
        require(things[size] == shapes.entries[size][things["shape"]], "size of an object")
        for name in place, f"anchor_{place}":
            require_range(things[name], -_FURTHEST_OUT, side + _FURTHEST_OUT, "place of an object")
