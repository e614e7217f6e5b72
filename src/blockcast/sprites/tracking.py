"""Following pieces from frame to frame, and choosing the ones that are sprites.

A piece is a sprite if it has moved lately, or its kind often does. All else is scenery.
"""

from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel, large_kernel, signed
from blockcast.sprites.motion_statistics import (
    MotionStatistics,
    control,
    is_mobile,
    learn_motion,
    make_motion_statistics,
)
from blockcast.sprites.pieces import MAX_PIECES, NONE, PIECE, Cutter, cut, make_cutter
from blockcast.sprites.scene import (
    AVATAR,
    BYSTANDER,
    CONTROLLED,
    MAX_SPRITES,
    RESTING,
    SPRITE,
    follow,
    look_ahead,
    record_disappearance,
    set_appearance,
    start_life,
)
from blockcast.sprites.shapes import NO_SHAPE, Shapes, find_or_add, make_shapes

OLD, NEW = range(2)
NO_ACTION = -1  # leads to an episode's first frame
# Stored: a saved model's dynamics and values were learned on the tracks that these give.
_REACH = 32  # the longest move in a step, along each axis
_WORST_MATCH = 64
_LEAST_CONTROL = 0.003  # bits a step
_CONTROLLED_SHARE = 0.25  # of the avatar's control

SIZES = fields(pieces=np.int64, sprites=np.int64)


class Tracker(NamedTuple):
    cutter: Cutter
    shapes: Shapes
    statistics: MotionStatistics
    # These have a row for the OLD frame and one for the NEW.
    sizes: Array
    pieces: Array
    tracks: Array  # each piece as a sprite
    scenes: Array
    scenery: Array  # the new frame without its sprites
    successors: Array  # each old sprite's slot in the new scene, or NONE

    def contents(self) -> Contents:
        yield from named("shapes", self.shapes.contents())
        yield from named("habits", self.statistics.contents())
        for name in ("sizes", "pieces", "tracks", "scenes"):
            yield name, getattr(self, name)[NEW:]
        yield "scenery", self.scenery.base  # type: ignore[misc]

    def scene(self, time: int) -> Array:
        return self.scenes[time, : self.sizes["sprites"][time]]


def make_tracker(height: int, width: int) -> Tracker:
    whole_words = np.zeros(-(-height * width // 4) * 4, np.uint8)
    return Tracker(
        cutter=make_cutter(height, width),
        shapes=make_shapes(),
        statistics=make_motion_statistics(),
        sizes=record(SIZES).repeat(2),
        pieces=np.zeros((2, MAX_PIECES), PIECE),
        tracks=np.zeros((2, MAX_PIECES), SPRITE),
        scenes=np.zeros((2, MAX_SPRITES), SPRITE),
        scenery=whole_words[: height * width].reshape(height, width),
        successors=np.zeros(MAX_SPRITES, np.int64),
    )


@entry_kernel
def track(tracker: Tracker, action: int, learning: bool) -> None:
    """Advance to the frame in the cutter."""
    _make_old(tracker, action != NO_ACTION)
    tracker.sizes[NEW].pieces = cut(tracker.cutter, tracker.pieces[NEW])
    old = tracker.pieces[OLD, : tracker.sizes[OLD].pieces]
    new = tracker.pieces[NEW, : tracker.sizes[NEW].pieces]
    _match_unchanged(old, new)
    _match_nearest(old, tracker.tracks[OLD], new)
    _extend_tracks(tracker, old, new, action, learning)
    _choose_sprites(tracker, new)
    _erase_sprites(tracker, new)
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
def _match_unchanged(old: Array, new: Array) -> None:
    first = 0
    for index in range(len(new)):
        piece = new[index]
        while first < len(old) and old[first].y < piece.y:
            first += 1
        for other in range(first, len(old)):
            if old[other].y > piece.y:
                break
            if old[other].x == piece.x and old[other].hash == piece.hash:
                piece.partner, old[other].partner = other, index
                break


@large_kernel
def _match_nearest(old: Array, old_tracks: Array, new: Array) -> None:
    """Close pairs go first: each round allows twice the cost of the last."""
    limit = 2
    while limit <= _WORST_MATCH:
        for index in range(len(new)):
            if new[index].partner != NONE:
                continue
            best, least = NONE, limit
            for other in range(len(old)):
                if old[other].partner == NONE:
                    cost = _match_cost(old[other], old_tracks[other], new[index])
                    if cost < least:
                        best, least = other, cost
            if best != NONE:
                new[index].partner, old[best].partner = best, index
        limit *= 2


@kernel
def _match_cost(old: Record, old_track: Record, new: Record) -> int:
    dx, dy = new.x - old.x, new.y - old.y
    resized = abs(signed(new.width) - old.width) + abs(signed(new.height) - old.height)
    if max(abs(dx), abs(dy)) > _REACH or (new.colour != old.colour and resized):
        return _WORST_MATCH
    distance = min(abs(dx - old_track.vx) + abs(dy - old_track.vy), abs(dx) + abs(dy) + 2)
    unlike = 2 * resized + 2 * (new.hash != old.hash) + 40 * (new.colour != old.colour)
    return signed(distance + unlike)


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
        if learning:
            learn_motion(tracker.statistics, past, sprite, action)


@large_kernel
def _choose_sprites(tracker: Tracker, new: Array) -> None:
    """Give each sprite a shape and a slot. If there are too many, the smallest are scenery."""
    tracks, least_area = tracker.tracks[NEW], 1
    while True:
        count = 1
        for index in range(len(new)):
            lively = tracks[index].rested < RESTING or is_mobile(
                tracker.statistics, tracks[index].kind
            )
            count += lively and new[index].area >= least_area
            new[index].slot = 0 if lively and new[index].area >= least_area else NONE
        if count <= MAX_SPRITES:
            break
        least_area += 1 + least_area // 4
    count = 1
    for index in range(len(new)):
        if new[index].slot != NONE:
            tracks[index].shape = find_or_add(tracker.shapes, tracker.cutter, new, index)
            new[index].slot = NONE if tracks[index].shape == NO_SHAPE else count
            count += tracks[index].shape != NO_SHAPE
    tracker.sizes[NEW].sprites = count


@large_kernel
def _erase_sprites(tracker: Tracker, new: Array) -> None:
    for index in range(tracker.cutter.row_starts[-1]):
        run = tracker.cutter.runs[index]
        hidden = run.piece != NONE and new[run.piece].slot != NONE
        tracker.scenery[run.y, run.start : run.stop] = run.under if hidden else run.colour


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
            gone = piece.partner == NONE
            tracker.successors[piece.slot] = NONE if gone else new[piece.partner].slot
            if tracker.successors[piece.slot] == NONE:
                record_disappearance(scene[0], tracker.scenes[OLD, piece.slot])
