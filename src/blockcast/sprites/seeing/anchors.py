"""Finding the point of each shape that animation does not move.

A shape takes its anchor from the one before it, by laying their outlines over each other. Each
such step loses some trust, and a shape keeps the most trusted anchor that it is offered. So all of
an object's shapes come to agree with the one that is seen most.
"""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import count_ones
from blockcast.sprites.shapes import ACROSS, DOWN, Shapes, anchor_of

# Stored.
ANCHOR_MARGIN = 24  # how far outside its shape an anchor may lie
_EDGE_WORTH, _LEADING_WORTH = 8, 1  # of a pixel, in pixels of distance from the expected place
_SETTLED, _ONE_IN = 32, 7  # after this many sightings, few more are looked at
_MOST_SURPRISE = 8  # pixels
_OVERRULES = 1.5  # times the trust of the anchor that it replaces


@large_kernel
def learn_anchor(shapes: Shapes, thing: Record, blob: Record, shape: int) -> None:
    """`thing` has turned into the blob, which has that shape."""
    sightings = signed(shapes.entries[shape].sightings)
    if shape != thing.shape and (sightings < _SETTLED or sightings % _ONE_IN == 0):
        _inherit(shapes, thing, blob, shape, signed(thing.usual_shape))
        if thing.pose != thing.usual_shape:
            _inherit(shapes, thing, blob, shape, signed(thing.pose))


@large_kernel
def _inherit(shapes: Shapes, thing: Record, blob: Record, shape: int, source: int) -> None:
    old, new, anchors = shapes.entries[source], shapes.entries[shape], shapes.anchors[source]
    across, down = anchors[ACROSS, signed(thing.vx > 0)], anchors[DOWN, signed(thing.vy > 0)]
    trust = max(min(across.trust, down.trust), _own_trust(old))
    if shape == source or trust <= _own_trust(new):
        return
    old_x, old_y = (
        anchor_of(shapes, source, ACROSS, thing.vx),
        anchor_of(shapes, source, DOWN, thing.vy),
    )
    still_x, still_y = thing.anchor_x - old_x - blob.x, thing.anchor_y - old_y - blob.y
    left, top, likeness = _align(shapes, old, new, still_x, still_y, thing.vx, thing.vy)
    trust *= likeness**2
    if trust > _own_trust(new):
        x = min(max(left + old_x, -ANCHOR_MARGIN), new.width + ANCHOR_MARGIN)
        y = min(max(top + old_y, -ANCHOR_MARGIN), new.height + ANCHOR_MARGIN)
        _offer(shapes.anchors[shape, ACROSS], signed(left > still_x), x, trust)
        _offer(shapes.anchors[shape, DOWN], signed(top > still_y), y, trust)


@kernel
def _own_trust(shape: Record) -> float:
    """It grows fast, so that an object's shapes have one leader even if they are little alike."""
    return float(shape.sightings) ** 3


@kernel
def find_move(shapes: Shapes, shape: int, axis: int, corner: int) -> int:
    """The move that puts the shape's corner this far from the object's last position."""
    move = corner + anchor_of(shapes, shape, axis, 0)
    return corner + anchor_of(shapes, shape, axis, move)


@kernel
def _offer(anchors: Array, forwards: int, offset: int, trust: float) -> None:
    own, other = anchors[forwards], anchors[1 - forwards]
    if own.offset == offset or trust > _OVERRULES * own.trust:
        own.offset, own.trust = offset, max(own.trust, trust)
        if other.trust * 4 < own.trust:
            other.offset, other.trust = offset, 0


@kernel
def _align(
    shapes: Shapes, old: Record, new: Record, still_x: int, still_y: int, vx: int, vy: int
) -> tuple[int, int, float]:
    """Where the old shape's corner lies in the new one's box, and the share of edges that meet.

    It would lie at (`still_x`, `still_y`) had it not moved. Leading edges break ties.
    """
    wider, taller = signed(new.width) - old.width, signed(new.height) - old.height
    heading_x, heading_y = vx + wider // 2 - still_x, vy + taller // 2 - still_y
    best, best_x, best_y, most = -(1 << 30), 0, 0, 0
    for top in range(min(taller, 0) - 1, max(taller, 0) + 2):
        for left in range(min(wider, 0) - 1, max(wider, 0) + 2):
            lefts, rights, tops, bottoms = _common_edges(shapes, old, new, left, top)
            edges = lefts + rights + tops + bottoms
            leading = (heading_x < 0) * lefts + (heading_x > 0) * rights
            leading += (heading_y < 0) * tops + (heading_y > 0) * bottoms
            score = _EDGE_WORTH * edges + _LEADING_WORTH * leading
            score -= 2 * min(abs(left - still_x - vx) + abs(top - still_y - vy), _MOST_SURPRISE)
            if score > best:
                best, best_x, best_y, most = score, left, top, edges
    total = sum(_common_edges(shapes, old, old, 0, 0)) + sum(_common_edges(shapes, new, new, 0, 0))
    return best_x, best_y, (2 * most + 1) / (total + 2)


@large_kernel
def _common_edges(
    shapes: Shapes, old: Record, new: Record, left: int, top: int
) -> tuple[int, int, int, int]:
    lefts = rights = tops = bottoms = above = above_either = 0
    for y in range(min(top, 0), max(top + old.height, signed(new.height)) + 1):
        one = shapes.rows[old.first_row + y - top] if 0 <= y - top < old.height else 0
        other = shapes.rows[new.first_row + y] if 0 <= y < new.height else 0
        one, other = one << max(left, 0), other << max(-left, 0)
        both, either = one & other, one | other
        lefts += count_ones(both & ~(either << 1))
        rights += count_ones(both & ~(either >> 1))
        tops += count_ones(both & ~above_either)
        bottoms += count_ones(above & ~either)
        above, above_either = both, either
    return lefts, rights, tops, bottoms
