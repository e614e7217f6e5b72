"""*Pieces*: runs of one colour that lie close. Some are scenery, and some are parts of one object.

A piece is scenery if it shows in one place in many frames, and its kind hardly travels, as with a
pellet that flickers or a clock. Pieces that touch are joined if one is seldom without the other's
colour, as with a character's face and coat, but not a ghost and whatever it passes.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import bucket, combine
from blockcast.kernels.structs import Struct
from blockcast.sprites.tracking.foreground import NONE, find_root, join
from blockcast.sprites.tracking.matching import move_to
from blockcast.sprites.world.scene import (
    AVATAR,
    MAX_HEIGHT,
    MAX_WIDTH,
    RESTING,
    direction,
    gap,
    hue_of,
)
from blockcast.sprites.world.shapes import Shapes
from blockcast.sprites.world.state import SCREEN

# Stored.
_LARGE = 48  # pixels. Large and small pieces of a colour are joined apart
_KINDS, _HUES, _TRAVELLERS = 1 << 10, 64, 1 << 13
_OFTEN_MET = 0.15  # of a piece's sightings
_ZONE = 16  # rows
_A_REST, _MEMORY = 1 / 32, 2048  # in changes
_SIDE = 1 << 12  # more pixels than a screen has along either
_LEAST_SIGHTINGS = 8  # in one place
_REACH = 4  # pixels by which an object may outrun its last move

TRAVELS = fields(changes=np.float32, moves=np.float32)


class PieceCounts(Struct):
    touchings: Array  # by colour and size: how often it touched each hue, and then its sightings
    alone: Array  # likewise, how often it touched none
    travels: Array  # hashed: by colour and zone, and by colour and size
    places: Array  # hashed: sightings, by box and in any colour
    frames: Array  # one number

    def contents(self) -> Contents:
        yield "blobs/touchings", self.touchings
        for name in "alone", "travels", "places", "frames":
            yield f"pieces/{name}", getattr(self, name)


def make_piece_counts(places: int) -> PieceCounts:
    return PieceCounts(
        touchings=np.zeros((_KINDS, _HUES + 1), np.uint32),
        alone=np.zeros(_KINDS, np.uint32),
        travels=np.zeros(_TRAVELLERS, TRAVELS),
        places=np.zeros(places, np.uint32),
        frames=np.zeros(1, np.uint32),
    )


@large_kernel
def drop_scenery(
    counts: PieceCounts, rules: Record, pieces: Array,
    shapes: Shapes, scene: Array, is_new_room: bool, learning: bool,
) -> None:  # fmt: skip
    """Take away the widths of the blobs whose pieces are all scenery. Follows `join_parts`."""
    counts.frames[0] += learning
    specks = 0
    for piece in pieces:
        specks += piece.area <= rules.speck_area
    for piece in pieces:
        # A speck alone may be a traveller's tip. In a crowd, it says nothing about its colour.
        is_speck = piece.area <= rules.speck_area and specks > rules.speck_crowd
        place, share = (
            _locate(counts, piece, is_speck),
            rules.speck_share if is_speck else rules.place_share,
        )
        # Places cannot tell yet in a room that is new.
        is_placed = is_new_room or counts.places[place] >= max(
            share * counts.frames[0], _LEAST_SIGHTINGS
        )
        piece.is_scenery = is_placed and _hardly_travels(counts, rules, piece, is_new_room)
        # Pellets that flicker are matched with their neighbours, and so seem to travel.
        is_pellet = counts.places[place] >= max(
            rules.pellet_share * counts.frames[0], _LEAST_SIGHTINGS
        )
        piece.is_scenery |= is_pellet and piece.area <= rules.speck_area
        if piece.is_scenery and _is_expected(rules, shapes, scene, piece):
            piece.is_scenery = False
        if learning:
            counts.places[place] += 1
            _count_change(counts.travels[piece.by_zone], piece)
            _count_change(counts.travels[piece.by_size], piece)
    for index, piece in enumerate(pieces):
        pieces[find_root(pieces, index)].is_scenery &= piece.is_scenery
    for index, piece in enumerate(pieces):
        if pieces[find_root(pieces, index)].is_scenery:
            piece.width = 0


@kernel
def _locate(counts: PieceCounts, piece: Record, is_speck: bool) -> int:
    """Note where its travels are counted, and return where its place is."""
    size, zone = piece.width * _SIDE + piece.height, 2 * (piece.y // _ZONE) + is_speck
    piece.by_zone = bucket(combine(piece.colour, zone), _TRAVELLERS)
    piece.by_size = piece.by_zone if is_speck else bucket(combine(size, piece.colour), _TRAVELLERS)
    return bucket(combine(size, piece.x * _SIDE + piece.y), len(counts.places))


@kernel
def _hardly_travels(counts: PieceCounts, rules: Record, piece: Record, is_new_room: bool) -> bool:
    """Neither its colour at this height, nor its colour and size anywhere."""
    in_zone, of_size = counts.travels[piece.by_zone], counts.travels[piece.by_size]
    moves = in_zone.moves + rules.prior_moves * (not is_new_room)
    stays = moves < rules.travel_share * (in_zone.changes + 1)
    return bool(stays and of_size.moves < rules.travel_share * (of_size.changes + 1))


@kernel
def _count_change(travels: Record, piece: Record) -> None:
    travels.changes += 1.0 if piece.has_changed else _A_REST
    if travels.changes > _MEMORY:
        travels.changes, travels.moves = travels.changes / 2, travels.moves / 2


@large_kernel
def count_travels(
    counts: PieceCounts, pieces: Array, scene: Array, camera: Record, scrolls: Array
) -> None:
    """Once blobs are matched: a piece travels if its object keeps its way, or the ground passes."""
    for index, piece in enumerate(pieces):
        blob = pieces[find_root(pieces, index)]
        if blob.width and blob.partner != NONE:
            thing = scene[blob.partner]
            (dx, dy), (across, down) = move_to(thing, blob), divmod(signed(thing.facing), 3)
            goes_on = (dx != 0 and direction(dx) == across) or (dy != 0 and direction(dy) == down)
            is_passed = scrolls[piece.y] != 0 and (camera.dx | camera.dy) != 0
            counts.travels[piece.by_zone].moves += goes_on or is_passed
            counts.travels[piece.by_size].moves += goes_on or is_passed


@kernel
def _is_expected(rules: Record, shapes: Shapes, scene: Array, piece: Record) -> bool:
    """The avatar, or what is under way, is an object wherever it stands and however it dies."""
    for thing in scene[SCREEN + 1 : len(scene) * (piece.area > rules.speck_area)]:
        if thing.role == AVATAR or (thing.travelled and thing.idle < RESTING):
            is_alike = shapes.entries[thing.pose].colours & piece.colours != 0
            if gap(thing, piece) <= is_alike * (_REACH + abs(thing.vx) + abs(thing.vy)):
                return True
    return False


@large_kernel
def join_parts(
    counts: PieceCounts, rules: Record, pieces: Array, moves: Array, learning: bool
) -> None:
    """Give them one root. `moves` are those of each colour."""
    for piece in pieces:
        if piece.width > MAX_WIDTH or piece.height > MAX_HEIGHT:
            piece.width = 0
    for index, piece in enumerate(pieces):
        for later in range(index + 1, len(pieces) if piece.width else 0):
            other = pieces[later]
            if other.y > piece.y + piece.height + rules.touch_gap:
                break
            if (
                other.width
                and other.colour != piece.colour
                and gap(piece, other) <= rules.touch_gap
            ):
                piece.touches |= other.colours
                other.touches |= piece.colours
                are_apart = min(moves[piece.colour, -1], moves[other.colour, -1]) >= rules.own_moves
                are_apart |= _is_often_alone(counts, rules, piece) or _is_often_alone(
                    counts, rules, other
                )
                share = rules.inseparable_share if are_apart else rules.attached_share
                if _is_part(counts, rules, piece, other, share) or _is_part(
                    counts, rules, other, piece, share
                ):
                    join(pieces, index, later)
    for piece in pieces[: len(pieces) * learning]:
        if piece.width:
            touchings = counts.touchings[_kind(rules, piece)]
            touchings[_HUES] += 1
            counts.alone[_kind(rules, piece)] += piece.touches == 0
            for hue in range(_HUES if piece.touches else 0):
                touchings[hue] += piece.touches >> hue & 1


@kernel
def _is_part(
    counts: PieceCounts, rules: Record, piece: Record, other: Record, share: float
) -> bool:
    touchings = counts.touchings[_kind(rules, piece)]
    sightings = touchings[_HUES] + 2.0
    if counts.alone[_kind(rules, piece)] + 1 < rules.alone_share * sightings:
        share = _OFTEN_MET if share < rules.inseparable_share else share
    return bool(signed(touchings[hue_of(other.colour)]) > share * sightings)


@kernel
def _is_often_alone(counts: PieceCounts, rules: Record, piece: Record) -> bool:
    kind = _kind(rules, piece)
    return bool(counts.alone[kind] > rules.whole_share * (counts.touchings[kind, _HUES] + 2.0))


@kernel
def _kind(rules: Record, piece: Record) -> int:
    size = (piece.area >= _LARGE) + 2 * (piece.area <= rules.speck_area)
    return signed(combine(piece.colour, size) % np.uint64(_KINDS))
