"""Finding the point of each shape that animation does not move.

A shape's anchor starts at its centroid. If it is much like the shape before it, it takes that one's
anchor, by laying their outlines over each other. Each such step loses some trust, and a shape keeps
the most trusted anchor that it is offered. So like shapes come to agree with the one seen most.
"""

from blockcast.kernels.compiled import Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import count_ones
from blockcast.sprites.world.shapes import Shapes

# Stored.
_SETTLED, _ONE_IN = 32, 7  # after this many sightings, few more are looked at
_OVERRULES = 1.5  # times the trust of the anchor that it replaces
_POWER = 4  # of likeness and of sightings, in trust


@large_kernel
def learn_anchor(shapes: Shapes, thing: Record, shape: int, least_likeness: float) -> None:
    """`thing` has turned into that shape."""
    sightings = signed(shapes.entries[shape].sightings)
    if shape != thing.shape and (sightings < _SETTLED or sightings % _ONE_IN == 0):
        _inherit(shapes, shapes.entries[shape], shapes.entries[thing.usual_shape], least_likeness)
        if thing.pose != thing.usual_shape:
            _inherit(shapes, shapes.entries[shape], shapes.entries[thing.pose], least_likeness)


@large_kernel
def _inherit(shapes: Shapes, new: Record, old: Record, least_likeness: float) -> None:
    trust = max(old.trust, _own_trust(old))
    if trust <= max(new.trust, _own_trust(new)):
        return
    left, top, likeness = _align(shapes, old, new)
    trust *= likeness**_POWER
    x = min(max(left + old.anchor_x, 0), signed(new.width))
    y = min(max(top + old.anchor_y, 0), signed(new.height))
    if likeness < least_likeness:  # the best fit is luck, except along a side of equal length
        x = x if new.width == old.width else signed(new.anchor_x)
        y = y if new.height == old.height else signed(new.anchor_y)
    agrees = x == new.anchor_x and y == new.anchor_y
    if trust > max(_own_trust(new), new.trust if agrees else _OVERRULES * new.trust):
        new.anchor_x, new.anchor_y, new.trust = x, y, trust


@kernel
def _own_trust(shape: Record) -> float:
    """It grows fast, so that like shapes have one leader."""
    return float(shape.sightings) ** _POWER


@kernel
def _align(shapes: Shapes, old: Record, new: Record) -> tuple[int, int, float]:
    """Where the old shape's corner lies in the new one's box, and the share of edges that meet.

    Along each axis the shorter box stays within the longer, or else anchors would creep from one
    shape to the next. Places that tie are averaged, so a bar that grows keeps its middle.
    """
    wider, taller = signed(new.width) - old.width, signed(new.height) - old.height
    most, ties, lefts, tops = -1, 1, 0, 0
    for top in range(min(taller, 0), max(taller, 0) + 1):
        for left in range(min(wider, 0), max(wider, 0) + 1):
            edges = _common_edges(shapes, old, new, left, top)
            if edges > most:
                most, ties, lefts, tops = edges, 0, 0, 0
            if edges == most:
                ties, lefts, tops = ties + 1, lefts + left, tops + top
    total = _common_edges(shapes, old, old, 0, 0) + _common_edges(shapes, new, new, 0, 0)
    return lefts // ties, tops // ties, (2 * most + 1) / (total + 2)


@large_kernel
def _common_edges(shapes: Shapes, old: Record, new: Record, left: int, top: int) -> int:
    edges = above = above_either = 0
    for y in range(min(top, 0), max(top + old.height, signed(new.height)) + 1):
        one = shapes.rows[old.first_row + y - top] if 0 <= y - top < old.height else 0
        other = shapes.rows[new.first_row + y] if 0 <= y < new.height else 0
        one, other = one << max(left, 0), other << max(-left, 0)
        both, either = one & other, one | other
        edges += count_ones(both & ~(either << 1)) + count_ones(both & ~(either >> 1))
        edges += count_ones(both & ~above_either) + count_ones(above & ~either)
        above, above_either = both, either
    return edges
