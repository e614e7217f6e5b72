"""Deciding which piece of the last frame each new piece is."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.legacy.pieces import NONE

# Stored: a saved model's dynamics and values were learned on the tracks that these give.
_REACH = 32  # the longest move in a step, along each axis
_WORST_MATCH, _WORST_REAPPEARANCE = 64, 32


@kernel
def match_pieces(old: Array, old_tracks: Array, new: Array, floors: Array) -> None:
    """Set the partners. Visible pieces are in raster order, and the hidden ones follow them.

    `floors` is scratch space, for each new piece.
    """
    visible = len(old)
    while visible and old_tracks[visible - 1].hidden:
        visible -= 1
    _match_unchanged(old[:visible], new)
    _match_nearest(old, old_tracks, new, floors, 0, visible, _WORST_MATCH)
    if visible < len(old):
        _match_nearest(old, old_tracks, new, floors, visible, len(old), _WORST_REAPPEARANCE)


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
def _match_nearest(
    old: Array, old_tracks: Array, new: Array, floors: Array, start: int, stop: int, worst: int
) -> None:
    """Close pairs go first: each round allows twice the cost of the last."""
    for index in range(len(new)):
        floors[index] = 0  # no free piece costs less, so earlier rounds need not look
    limit = 2
    while limit <= worst:
        first = start
        for index in range(len(new)):
            piece = new[index]
            if piece.partner != NONE or floors[index] >= limit:
                continue
            while first < stop and old[first].y < piece.y - _REACH:
                first += 1
            best, least = NONE, worst
            for other in range(first, stop):
                if old[other].y > piece.y + _REACH and not old_tracks[other].hidden:
                    break
                if old[other].partner == NONE:
                    cost = _match_cost(old[other], old_tracks[other], piece)
                    if cost < least:
                        best, least = other, cost
            floors[index] = least
            if least < limit:
                piece.partner, old[best].partner = best, index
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
