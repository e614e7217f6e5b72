"""Saying what happened between a world and the next frame, in the events that dreams draw."""

import numpy as np

from blockcast.kernels.arrays import Contents, named, settings_of
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import bucket, combine
from blockcast.kernels.structs import Struct
from blockcast.sprites.tracking.anchors import Anchors, count_move, make_anchors, revise_anchor
from blockcast.sprites.tracking.blobs import (
    MOST_BLOBS,
    Blobs,
    draw_blobs,
    find_pieces,
    make_blobs,
    merge_pieces,
)
from blockcast.sprites.tracking.changes import Changes, copy_frame, find_edits, make_changes
from blockcast.sprites.tracking.config import TrackerConfig
from blockcast.sprites.tracking.foreground import (
    NONE,
    Foreground,
    find_runs,
    keep_frame,
    learn_stays,
    make_foreground,
)
from blockcast.sprites.tracking.matching import gather_fragments, match_avatar, match_blobs
from blockcast.sprites.tracking.pieces import (
    PieceCounts,
    count_travels,
    drop_scenery,
    join_parts,
    make_piece_counts,
)
from blockcast.sprites.tracking.repaints import count_last_recolouring, find_repaint, remember_room
from blockcast.sprites.tracking.scrolls import find_scrolls, renew_bands
from blockcast.sprites.tracking.shifts import FramePair
from blockcast.sprites.tracking.splitting import split_blobs
from blockcast.sprites.tracking.steering import learn_steering, make_steering
from blockcast.sprites.tracking.survey import Survey, look_for_scrolls, make_survey
from blockcast.sprites.world.control import Ground, learn_control
from blockcast.sprites.world.edits import WHOLE_SCENERY
from blockcast.sprites.world.repaints import CUT, UNLISTED
from blockcast.sprites.world.scene import (
    AVATAR,
    NO_SHAPE,
    RESTING,
    direction,
    gap,
    hue_of,
    set_appearance,
)
from blockcast.sprites.world.shapes import Shapes, add_shape, find_shape
from blockcast.sprites.world.state import (
    AVATAR_SLOT,
    SCREEN,
    Events,
    World,
    bounded,
    room_for_births,
)
from blockcast.sprites.world.transition import NO_ACTION, Catalogue

# What tracking may change: nothing; the tables of shapes and edits; or its statistics too.
FROZEN, ADDING, LEARNING = range(3)
# Stored.
_KINSHIP = 0.4  # the share of a kind's births that must be beside the parent's colour
_LINEAGES = 1 << 12
_WELL_KNOWN = 32  # sightings of a shape
_LASTING = 32  # an object's age, in steps
_STEPS_A_RENEWAL = 32  # of the camera's bands
_EVERY_STEP_UNTIL, _ONE_STEP_IN = 256, 4  # how often stays are counted, and scrolls sought


class Tracker(Struct):
    rules: Array
    pieces: PieceCounts
    anchors: Anchors
    foreground: Foreground
    blobs: Blobs
    changes: Changes
    survey: Survey
    steps: Array  # one number: those learned from
    lineages: Array  # hashed counts of births: by kind, and by kind and the colour beside it
    steering: Array
    # Scratch space.
    partners: Array  # by slot
    floors: Array

    def contents(self) -> Contents:
        yield from named("foreground", self.foreground.contents())
        yield from self.pieces.contents()
        yield from named("anchors", self.anchors.contents())
        yield from named("survey", self.survey.contents())
        yield from (("steps", self.steps), ("lineages", self.lineages), ("steering", self.steering))


def make_tracker(
    config: TrackerConfig, height: int, width: int, max_objects: int, places: int
) -> Tracker:
    return Tracker(
        rules=settings_of(config),
        pieces=make_piece_counts(places),
        anchors=make_anchors(),
        foreground=make_foreground(height, width),
        blobs=make_blobs(),
        changes=make_changes(),
        survey=make_survey(height),
        steps=np.zeros(1, np.uint64),
        lineages=np.zeros(_LINEAGES, np.uint32),
        steering=make_steering(),
        partners=np.zeros(max_objects, np.int64),
        floors=np.zeros(MOST_BLOBS, np.int64),
    )


@large_kernel
def track_camera(
    tracker: Tracker, world: World, catalogue: Catalogue, events: Events, action: int, mode: int
) -> None:
    """The first of a step's events. They and the repaint are applied before `track` is called."""
    foreground = tracker.foreground
    tracker.steps[0] += np.uint64(mode == LEARNING)
    if mode == LEARNING and tracker.rules[0].scrolls and _is_looking(tracker):
        width = foreground.frame.shape[1]
        frames = FramePair(foreground.flat_frame, foreground.last_frame, width)
        look_for_scrolls(tracker.survey, frames)
    if mode == LEARNING and tracker.steps[0] % _STEPS_A_RENEWAL == 0:
        renew_bands(foreground, tracker.survey, catalogue)
    events.shifts[:] = 0
    if action != NO_ACTION:
        find_scrolls(foreground, tracker.survey, world, catalogue, events, mode != FROZEN)


@large_kernel
def track_repaint(
    tracker: Tracker, world: World, catalogue: Catalogue, events: Events, action: int, mode: int
) -> None:
    rules, adding = tracker.rules[0], mode != FROZEN and action != NO_ACTION
    if mode == LEARNING:
        count_last_recolouring(world, catalogue.repaints)
        remember_room(rules, world, catalogue.repaints)
    find_repaint(tracker.foreground, rules, world, catalogue.repaints, events, adding)


@kernel
def _is_looking(tracker: Tracker) -> bool:
    steps = tracker.steps[0]
    return bool(steps < _EVERY_STEP_UNTIL or bucket(combine(steps, 0), _ONE_STEP_IN) == 0)


@large_kernel
def track(
    tracker: Tracker, world: World, catalogue: Catalogue, events: Events, action: int, mode: int
) -> None:
    """Fill `events` with what leads from `world` to the frame in `tracker.foreground`."""
    foreground, shapes, rules = tracker.foreground, catalogue.shapes, tracker.rules[0]
    scene, camera = world.objects[: world.status[0].objects], events.moves[SCREEN]
    repaint, learning = events.repaint[0], mode == LEARNING
    if learning and _is_looking(tracker):
        learn_stays(foreground)
    is_readable = find_runs(foreground, rules, world, catalogue.control.moves)
    is_new_room = repaint.kind == CUT and repaint.number == UNLISTED and action != NO_ACTION
    _find_blobs(tracker, catalogue, scene, is_new_room, learning)
    keep_frame(foreground)
    _match(tracker, shapes, scene, camera, action, learning and repaint.kind != CUT)
    for slot in range(SCREEN + 1, len(scene)):
        _find_place(tracker, shapes, scene[slot], tracker.partners[slot], events.moves[slot], mode)
        _revise_anchors(tracker, shapes, scene[slot], action, events.moves[slot], mode)
    # Only now are the anchors settled, since objects may share a shape.
    for slot in range(SCREEN + 1, len(scene)):
        thing, move = scene[slot], events.moves[slot]
        if move.shape != NO_SHAPE:
            move.dx = bounded(move.dx + shapes.entries[move.shape].anchor_x - thing.anchor_x)
            move.dy = bounded(move.dy + shapes.entries[move.shape].anchor_y - thing.anchor_y)
        is_followed = learning and move.shape != NO_SHAPE and not thing.hidden
        if is_followed and (thing.role == AVATAR or _is_looking(tracker)):
            count_move(tracker.anchors, thing, action, move)
        # Actions move the camera, and so would seem to control all that it carries.
        is_carried = 0 != camera.dx == move.dx or 0 != camera.dy == move.dy
        if is_followed and not is_carried:
            ground = _ground_of(foreground, world, thing, camera)
            learn_control(catalogue.control, thing, move, ground, action, signed(scene[SCREEN].age))
    _find_births(tracker, world, shapes, events, mode)
    if mode == LEARNING and _is_avatar_plain(scene, shapes, events):
        learn_steering(tracker.steering, scene[AVATAR_SLOT], action, events.moves[AVATAR_SLOT])
    for run in foreground.runs[: foreground.row_starts[-1]]:
        run.is_object = run.is_object != 0 and tracker.blobs.entries[run.group].width != 0
    adding = mode != FROZEN and action != NO_ACTION
    find_edits(tracker.changes, rules, foreground, world, catalogue.edits, events, adding)
    if not is_readable:
        copy_frame(events.whole_scenery, foreground.frame)
        events.edits[0], events.counts[0].edits = WHOLE_SCENERY, 1


@kernel
def _ground_of(foreground: Foreground, world: World, thing: Record, camera: Record) -> Ground:
    row = min(max(thing.y + thing.height // 2, 0), len(foreground.scrolls) - 1)
    scrolls = signed(foreground.scrolls[row] != 0)
    last_way = direction(signed(np.int8(world.scrolls[0].shifts >> 8)))
    return Ground(scrolls * camera.dx, scrolls * camera.dy, scrolls * last_way)


@kernel
def _find_blobs(
    tracker: Tracker, catalogue: Catalogue, scene: Array, is_new_room: bool, learning: bool
) -> None:
    find_pieces(tracker.blobs, tracker.foreground)
    pieces, rules = tracker.blobs.entries[: tracker.blobs.sizes[0].count], tracker.rules[0]
    join_parts(tracker.pieces, rules, pieces, catalogue.control.moves, learning)
    drop_scenery(tracker.pieces, rules, pieces, catalogue.shapes, scene, is_new_room, learning)
    merge_pieces(tracker.blobs, tracker.foreground)


@kernel
def _match(
    tracker: Tracker, shapes: Shapes, scene: Array, camera: Record, action: int, learning: bool
) -> None:
    blobs, rules = tracker.blobs.entries[: tracker.blobs.sizes[0].count], tracker.rules[0]
    tracker.partners[:] = NONE
    if rules.steers:
        match_avatar(shapes, tracker.steering, scene, blobs, tracker.partners, action)
    match_blobs(shapes, scene, blobs, camera, tracker.partners, tracker.floors)
    if rules.gathers and gather_fragments(shapes, scene, blobs, tracker.partners):
        draw_blobs(tracker.blobs, tracker.foreground)
    if rules.splits:
        split_blobs(shapes, scene, tracker.blobs, tracker.foreground, tracker.partners)
    if learning:
        count_travels(tracker.pieces, blobs, scene, camera, tracker.foreground.scrolls)


@kernel
def _is_avatar_plain(scene: Array, shapes: Shapes, events: Events) -> bool:
    """Whether it is under way, and no newcomer could be mistaken for it."""
    if len(scene) <= AVATAR_SLOT or scene[AVATAR_SLOT].role != AVATAR:
        return False
    avatar = scene[AVATAR_SLOT]
    for birth in events.births[: events.counts[0].births]:
        if shapes.entries[birth.shape].colour == avatar.colour:
            return False
    return bool(events.moves[AVATAR_SLOT].shape != NO_SHAPE and avatar.rested < RESTING)


@kernel
def _find_place(
    tracker: Tracker, shapes: Shapes, thing: Record, index: int, move: Record, mode: int
) -> None:
    """Put an object's new shape in its move, with for now the corner of its box."""
    move.shape = move.dx = move.dy = 0
    if index == NONE:
        return
    blob = tracker.blobs.entries[index]
    if tracker.rules[0].keeps_colour and blob.colours >> hue_of(thing.colour) & 1:
        blob.colour = thing.colour
    shape = _find_or_add(tracker, shapes, index, mode, thing.age >= _LASTING)
    if shape == NO_SHAPE and mode != FROZEN:  # the table has no room
        blob.width = 0
        return
    if shape == NO_SHAPE:  # an object is better kept in its usual shape than lost
        pose = shapes.entries[thing.pose]
        left, top = (
            blob.x + (blob.width - pose.width) // 2,
            blob.y + (blob.height - pose.height) // 2,
        )
        shape = signed(thing.pose)
    else:
        left, top = signed(blob.x), signed(blob.y)
        shapes.entries[shape].sightings += mode == LEARNING
    move.shape, move.dx, move.dy = shape, left, top


@kernel
def _revise_anchors(
    tracker: Tracker, shapes: Shapes, thing: Record, action: int, found: Record, mode: int
) -> None:
    """Of the shapes before and after a change. Those that are well known are revised less often."""
    if found.shape == NO_SHAPE or found.shape == thing.shape:
        return
    rules, learning = tracker.rules[0], mode == LEARNING
    is_turn = thing.role == AVATAR or _is_looking(tracker)
    for shape in signed(found.shape), signed(thing.shape):
        sightings = shapes.entries[shape].sightings
        is_new = mode == ADDING and sightings == 0 and shape == found.shape
        if is_new or (
            learning and sightings < rules.final_sightings and (is_turn or sightings < _WELL_KNOWN)
        ):
            revise_anchor(tracker.anchors, rules, shapes, thing, action, found, shape, learning)


@large_kernel
def _find_or_add(tracker: Tracker, shapes: Shapes, index: int, mode: int, is_lasting: bool) -> int:
    blobs, frame = tracker.blobs, tracker.foreground.frame
    shape = find_shape(shapes, blobs.entries[index].hash)
    if shape != NO_SHAPE or mode == FROZEN:
        return shape
    return add_shape(shapes, blobs.entries[index], blobs.rows[index], frame, is_lasting)


@large_kernel
def _find_births(tracker: Tracker, world: World, shapes: Shapes, events: Events, mode: int) -> None:
    """A new object for which there is no room becomes scenery."""
    births, count, rules = events.births, 0, tracker.rules[0]
    for index, blob in enumerate(tracker.blobs.entries[: tracker.blobs.sizes[0].count]):
        if not blob.width or blob.partner != NONE:
            continue
        is_crowded = world.status[0].objects + count > rules.speck_room
        has_room = count < room_for_births(world) and not (
            is_crowded and blob.area <= rules.speck_area
        )
        shape = _find_or_add(tracker, shapes, index, mode if has_room else FROZEN, False)
        if has_room and shape != NO_SHAPE:
            parent, place = _find_parent(tracker, world, blob, mode == LEARNING), count
            while place and births[place - 1].parent > parent:
                births[place] = births[place - 1]
                place -= 1
            birth = births[place]
            birth.parent, birth.shape, birth.x, birth.y = parent, shape, blob.x, blob.y
            shapes.entries[shape].sightings += mode == LEARNING
            count += 1
        elif not has_room or mode != FROZEN:
            blob.width = 0
    events.counts[0].births = count


@kernel
def _find_parent(tracker: Tracker, world: World, blob: Record, learning: bool) -> int:
    """The nearest object of a colour that such things are usually born beside, or the screen."""
    set_appearance(blob, blob.colour, blob.width, blob.height)
    reach = signed(tracker.rules[0].family_gap)
    lineages, parent, least, counted = tracker.lineages, SCREEN, reach, 0
    births = lineages[blob.kind % _LINEAGES]
    lineages[blob.kind % _LINEAGES] += learning
    for slot in range(SCREEN + 1, world.status[0].objects):
        thing = world.objects[slot]
        if thing.hidden or gap(thing, blob) >= reach:
            continue
        lineage = bucket(combine(blob.kind, thing.colour), _LINEAGES)
        if lineages[lineage] > _KINSHIP * births and gap(thing, blob) < least:
            parent, least = slot, gap(thing, blob)
        lineages[lineage] += learning and not counted >> lineage % 64 & 1
        counted |= 1 << lineage % 64
    return parent
