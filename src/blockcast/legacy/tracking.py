"""Following pieces from frame to frame, and choosing the ones that are sprites.

A piece is a sprite if it has moved lately, or its kind often does. All else is scenery.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record, some_fields
from blockcast.kernels.compiled import (
    Array,
    Record,
    hot_kernel,
    kernel,
    large_kernel,
    span,
)
from blockcast.kernels.structs import Struct
from blockcast.legacy.matching import match_pieces
from blockcast.legacy.motion_statistics import (
    MotionStatistics,
    control,
    is_mobile,
    learn_motion,
)
from blockcast.legacy.pieces import MAX_PIECES, NONE, PIECE, Cutter, cut, make_cutter
from blockcast.legacy.scene import FIRST_FIELDS, LATER_FIELDS, SPRITE, follow, hide, start_life
from blockcast.legacy.shapes import NO_SHAPE, Shapes, find_or_add
from blockcast.sprites.world.scene import (
    AVATAR,
    BYSTANDER,
    CONTROLLED,
    RESTING,
    look_ahead,
    record_disappearance,
    set_appearance,
)

OLD, NEW = range(2)
NO_ACTION = -1  # leads to an episode's first frame
SETTLED = -2  # as a successor: the sprite has become scenery
# Stored: a saved model's dynamics and values were learned with these.
_LEAST_CONTROL = 0.003  # bits a step
_CONTROLLED_SHARE = 0.25  # of the avatar's control

SIZES = fields(pieces=np.int64, sprites=np.int64)
SETTINGS = fields(
    resting_steps=np.int64,
    hidden_steps=np.int64,
    remembers_scenery=np.bool_,
    settling_vanishes=np.bool_,
)


class Tracker(Struct):
    settings: Array
    cutter: Cutter
    shapes: Shapes
    statistics: MotionStatistics
    # These have a row for the OLD frame and one for the NEW.
    sizes: Array
    pieces: Array
    tracks: Array  # each piece as a sprite
    scenes: Array
    scenery: Array  # the new frame without its sprites
    successors: Array  # each old sprite's slot in the new scene, NONE or SETTLED
    least_costs: Array  # scratch, for matching

    def contents(self) -> Contents:
        yield from named("shapes", self.shapes.contents())
        yield from named("habits", self.statistics.contents())
        yield "sizes", self.sizes[NEW:]
        yield "pieces", self.pieces[NEW:]
        for name, sprites in (("tracks", self.tracks[NEW]), ("scenes", self.scenes[NEW])):
            yield from some_fields(name, sprites, FIRST_FIELDS)
            yield from some_fields(f"later_{name}", sprites, LATER_FIELDS)
        yield "scenery", self.scenery.base  # type: ignore[misc]

    def scene(self, time: int) -> Array:
        return self.scenes[time, : self.sizes["sprites"][time]]


def make_tracker(
    settings: Array, height: int, width: int, room: int,
    shapes: Shapes, statistics: MotionStatistics,
) -> Tracker:  # fmt: skip
    whole_words = np.zeros(-(-height * width // 4) * 4, np.uint8)
    return Tracker(
        settings=settings,
        cutter=make_cutter(height, width),
        shapes=shapes,
        statistics=statistics,
        sizes=record(SIZES).repeat(2),
        pieces=np.zeros((2, MAX_PIECES), PIECE),
        tracks=np.zeros((2, MAX_PIECES), SPRITE),
        scenes=np.zeros((2, room), SPRITE),
        scenery=whole_words[: height * width].reshape(height, width),
        successors=np.zeros(room, np.int64),
        least_costs=np.zeros(MAX_PIECES, np.int64),
    )


@hot_kernel
def track(tracker: Tracker, action: int, learning: int, adds_shapes: int) -> None:
    """Advance to the frame in the cutter."""
    _make_old(tracker, action != NO_ACTION)
    tracker.sizes[NEW].pieces = cut(tracker.cutter, tracker.pieces[NEW])
    old = tracker.pieces[OLD, : tracker.sizes[OLD].pieces]
    new = tracker.pieces[NEW, : tracker.sizes[NEW].pieces]
    match_pieces(old, tracker.tracks[OLD], new, tracker.least_costs)
    _extend_tracks(tracker, old, new, action, learning != 0)
    _choose_sprites(tracker, new, adds_shapes != 0)
    _erase_sprites(tracker, new, action != NO_ACTION)
    _keep_hidden(tracker, old, action)
    new = tracker.pieces[NEW, : tracker.sizes[NEW].pieces]
    _assign_roles(tracker, new, action)
    _set_scene(tracker, old, new, action)


@large_kernel
def _make_old(tracker: Tracker, same_episode: bool) -> None:
    tracker.sizes[OLD] = tracker.sizes[NEW]
    if not same_episode:
        tracker.sizes[OLD].pieces = tracker.sizes[OLD].sprites = 0
    for index in range(tracker.sizes[OLD].pieces):
        tracker.pieces[OLD, index] = tracker.pieces[NEW, index]
        tracker.pieces[OLD, index].partner = NONE
        tracker.tracks[OLD, index] = tracker.tracks[NEW, index]
    for slot in range(tracker.sizes[OLD].sprites):
        tracker.scenes[OLD, slot] = tracker.scenes[NEW, slot]


@large_kernel
def _extend_tracks(tracker: Tracker, old: Array, new: Array, action: int, learning: bool) -> None:
    for index in range(len(new)):
        piece, sprite = new[index], tracker.tracks[NEW, index]
        set_appearance(sprite, piece.colour, piece.width, piece.height)
        piece.control = control(tracker.statistics, sprite.kind)
        if piece.partner == NONE:
            start_life(sprite, piece.x, piece.y)
            continue
        before, past = old[piece.partner], tracker.tracks[OLD, piece.partner]
        dx, dy = piece.x - before.x, piece.y - before.y
        follow(sprite, past, dx, dy, piece.hash != before.hash, action)
        # A sprite keeps its role through a few frames of an unusual shape.
        piece.control = max(piece.control, 0.9 * before.control)
        if learning and not past.hidden:
            learn_motion(tracker.statistics, past, sprite, action)


@large_kernel
def _choose_sprites(tracker: Tracker, new: Array, adds_shapes: bool) -> None:
    """Give each sprite a shape and a slot. If there are too many, the smallest are scenery."""
    tracks, least_area = tracker.tracks[NEW], 1
    while True:
        count = 1
        for index in range(len(new)):
            is_sprite = _is_lively(tracker, tracks[index]) and new[index].area >= least_area
            count += is_sprite
            new[index].slot = 0 if is_sprite else NONE
        if count <= tracker.scenes.shape[1]:
            break
        least_area += 1 + least_area // 4
    count = 1
    for index in range(len(new)):
        piece, sprite = new[index], tracks[index]
        sprite.shape, sprite.ahead = NO_SHAPE, 0
        if piece.slot != NONE:
            sprite.shape = find_or_add(tracker.shapes, tracker.cutter, new, index, adds_shapes)
            if sprite.shape == NO_SHAPE and not adds_shapes and piece.partner != NONE:
                # A sprite is better kept in its last shape than lost.
                sprite.shape = tracker.tracks[OLD, piece.partner].shape
            piece.slot = NONE if sprite.shape == NO_SHAPE else count
            count += sprite.shape != NO_SHAPE
    tracker.sizes[NEW].sprites = count


@kernel
def _is_lively(tracker: Tracker, sprite: Record) -> bool:
    has_moved = sprite.rested < sprite.age
    patience = tracker.settings[0].resting_steps if has_moved else RESTING
    return bool(sprite.rested < patience or is_mobile(tracker.statistics, sprite.kind))


@large_kernel
def _erase_sprites(tracker: Tracker, new: Array, same_episode: bool) -> None:
    remembers = same_episode and tracker.settings[0].remembers_scenery
    for index in range(tracker.cutter.row_starts[-1]):
        run = tracker.cutter.runs[index]
        line = tracker.scenery[run.y]
        if run.piece == NONE or new[run.piece].slot == NONE:
            line[run.start : run.stop] = run.colour
        else:
            for x in span(run.start, run.stop):
                # Scenery of the sprite's colour is the sprite itself, from before it moved.
                if not remembers or line[x] == run.colour:
                    line[x] = run.under


@large_kernel
def _keep_hidden(tracker: Tracker, old: Array, action: int) -> None:
    """Add the sprites that vanished lately, while there is room."""
    sizes = tracker.sizes[NEW]
    for index in range(len(old)):
        piece, past = old[index], tracker.tracks[OLD, index]
        is_missing = piece.slot != NONE and piece.partner == NONE
        has_room = sizes.pieces < MAX_PIECES and sizes.sprites < tracker.scenes.shape[1]
        if is_missing and has_room and past.hidden < tracker.settings[0].hidden_steps:
            tracker.pieces[NEW, sizes.pieces], tracker.tracks[NEW, sizes.pieces] = piece, past
            hide(tracker.tracks[NEW, sizes.pieces], past, action)
            tracker.pieces[NEW, sizes.pieces].slot, piece.partner = sizes.sprites, sizes.pieces
            sizes.pieces, sizes.sprites = sizes.pieces + 1, sizes.sprites + 1


@large_kernel
def _assign_roles(tracker: Tracker, new: Array, action: int) -> None:
    tracks, avatar, best = tracker.tracks[NEW], NONE, _LEAST_CONTROL
    for index in range(len(new)):
        # Of two look-alikes, such as a player and a spare life's icon, take the one that moves.
        claim = new[index].control / (1 + tracks[index].rested / 64)
        if new[index].slot != NONE and claim > best:
            avatar, best = index, claim
    for index in range(len(new)):
        controlled = new[index].control > max(_CONTROLLED_SHARE * best, _LEAST_CONTROL)
        tracks[index].role = AVATAR if index == avatar else CONTROLLED if controlled else BYSTANDER
        tracks[index].action = action + 1 if controlled else 0


@large_kernel
def _set_scene(tracker: Tracker, old: Array, new: Array, action: int) -> None:
    scene = tracker.scenes[NEW]
    for index in range(len(new)):
        if new[index].slot != NONE:
            look_ahead(tracker.tracks[NEW, index], tracker.scenery)
            scene[new[index].slot] = tracker.tracks[NEW, index]
    if action == NO_ACTION:
        start_life(scene[0], 0, 0)
        scene[0].role = CONTROLLED
    else:
        follow(scene[0], tracker.scenes[OLD, 0], 0, 0, False, action)
    tracker.successors[0] = 0
    for index in range(len(old)):
        piece = old[index]
        if piece.slot != NONE:
            sprite = tracker.scenes[OLD, piece.slot]
            successor = NONE if piece.partner == NONE else new[piece.partner].slot
            if successor == NONE and piece.partner != NONE:
                successor = NONE if tracker.settings[0].settling_vanishes else SETTLED
            tracker.successors[piece.slot] = successor
            gone = successor == NONE or (successor != SETTLED and scene[successor].hidden != 0)
            if gone and not sprite.hidden:
                record_disappearance(scene[0], sprite)
