"""Splitting a blob in which two objects touch, by the shapes that they are known to have."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import LANES, count_ones, differing_lanes
from blockcast.sprites.tracking.blobs import Blobs, draw_blobs, include
from blockcast.sprites.tracking.foreground import NONE, Foreground
from blockcast.sprites.world.scene import gap
from blockcast.sprites.world.shapes import Shapes, find_shape
from blockcast.sprites.world.state import SCREEN

_LEAST_AGE = 3  # steps. A younger one may be a fragment of the other
_REACH = 8  # pixels from where an object is expected
_SLACK = 2  # pixels between the parts of one
_LEAST_FOUND = 0.4  # of its shape's pixels
_RARER = 4  # times: two that touch are seen far less often than each alone


@large_kernel
def split_blobs(
    shapes: Shapes, scene: Array, blobs: Blobs, foreground: Foreground, partners: Array
) -> None:
    """Look for each object that has no blob in those of the others."""
    sizes = blobs.sizes[0]
    for slot in range(SCREEN + 1, len(scene)):
        thing = scene[slot]
        is_missed = partners[slot] == NONE and thing.hidden <= 1 and thing.travelled
        if not is_missed or thing.age < _LEAST_AGE or sizes.count == len(blobs.entries):
            continue
        for index, blob in enumerate(blobs.entries[: sizes.count]):
            if (
                blob.width
                and blob.partner != NONE
                and _may_hold(shapes, blob, scene[blob.partner], thing)
            ):
                if _split(shapes, blobs, foreground, index, scene[blob.partner], thing):
                    blobs.entries[sizes.count].partner, partners[slot] = slot, sizes.count
                    sizes.count += 1
                draw_blobs(blobs, foreground)
                if partners[slot] != NONE:
                    break


@kernel
def _may_hold(shapes: Shapes, blob: Record, host: Record, thing: Record) -> bool:
    own, hosts = shapes.entries[thing.pose], shapes.entries[host.pose]
    if gap(thing, blob) > abs(thing.vx) + abs(thing.vy) or not own.colours & blob.colours:
        return False
    is_alongside = thing.trail_x == host.trail_x and thing.trail_y == host.trail_y
    if is_alongside and not thing.rested and gap(thing, host) <= _SLACK:
        return False  # what moves together is one object
    whole = shapes.entries[find_shape(shapes, blob.hash)]
    sightings = min(
        shapes.entries[thing.usual_shape].sightings, shapes.entries[host.usual_shape].sightings
    )
    is_larger = blob.area >= hosts.area + _LEAST_FOUND * own.area
    return bool(is_larger and _RARER * whole.sightings < sightings)


@large_kernel
def _split(
    shapes: Shapes, blobs: Blobs, foreground: Foreground, index: int, host: Record, thing: Record
) -> bool:
    """Into the next free blob. The larger shape is placed first, and the other on what is left."""
    blob, rows, number = blobs.entries[index], blobs.rows[index], signed(blobs.sizes[0].count)
    is_larger = shapes.entries[thing.pose].area > shapes.entries[host.pose].area
    first, second = (thing, host) if is_larger else (host, thing)
    one, other = shapes.entries[first.pose], shapes.entries[second.pose]
    left, top, found = _place(shapes, one, first, blob, rows, foreground)
    for y in range(top, min(top + one.height, blob.height)):
        rows[y] &= ~(shapes.rows[one.first_row + y - top] << left)
    other_left, other_top, other_found = _place(shapes, other, second, blob, rows, foreground)
    if found < _LEAST_FOUND * one.area or other_found < _LEAST_FOUND * other.area:
        return False
    part, x, y = blobs.entries[number], blob.x, blob.y
    part.root, part.colour, part.colours = number, thing.colour, shapes.entries[thing.pose].colours
    part.width = part.area = part.largest = blob.width = 0
    for run in foreground.runs[: foreground.row_starts[-1]]:
        if run.is_object and run.group == index:
            start, stop, row = run.start - x, run.stop - x, run.y - y
            claim = _claim(shapes, one, start - left, stop - left, row - top)
            rival = _claim(shapes, other, start - other_left, stop - other_left, row - other_top)
            if (claim >= rival) == is_larger:
                run.group, part.area = number, part.area + stop - start
            include(blobs.entries[run.group], run.start, run.y, run.stop, run.y + 1)
    blob.area -= part.area
    if not blob.area:  # all is the other's
        blob.x, blob.y, blob.width, blob.height = part.x, part.y, part.width, part.height
        blob.area, part.root = part.area, index
    return bool(part.area and part.root == number)


@large_kernel
def _place(
    shapes: Shapes, shape: Record, thing: Record, blob: Record, rows: Array, foreground: Foreground
) -> tuple[int, int, int]:
    """Where in the blob's box the shape agrees with most of `rows`, and in how many pixels."""
    wider, taller = max(blob.width - shape.width, 0), max(blob.height - shape.height, 0)
    x = min(max(thing.anchor_x + thing.vx - shape.anchor_x - blob.x, 0), wider)
    y = min(max(thing.anchor_y + thing.vy - shape.anchor_y - blob.y, 0), taller)
    best, most, nearest, stride = (x, y), 0, 0, foreground.frame.shape[1]
    for top in range(max(y - _REACH, 0), min(y + _REACH, taller) + 1):
        for left in range(max(x - _REACH, 0), min(x + _REACH, wider) + 1):
            found, distance = 0, abs(left - x) + abs(top - y)
            for row in range(min(signed(shape.height), blob.height - top)):
                bits = shapes.rows[shape.first_row + row] & rows[top + row] >> left
                own, seen = (
                    shape.first_pixel + row * shape.width,
                    (blob.y + top + row) * stride + blob.x + left,
                )
                while bits:
                    wrong = differing_lanes(shapes.pixels, own, foreground.flat_frame, seen)
                    found += count_ones(bits & ~wrong & (1 << LANES) - 1)
                    bits, own, seen = bits >> LANES, own + LANES, seen + LANES
            if found > most or (found == most and distance < nearest):
                best, most, nearest = (left, top), found, distance
    return best[0], best[1], most


@kernel
def _claim(shapes: Shapes, shape: Record, start: int, stop: int, y: int) -> int:
    """The pixels of a run that the shape has, less how far the run lies outside its box."""
    outside = max(-start, stop - shape.width, 0) + max(-y, y + 1 - shape.height, 0)
    if not 0 <= y < shape.height:
        return signed(-outside)
    run = (1 << max(stop, 0)) - (1 << max(start, 0))
    return signed(count_ones(shapes.rows[shape.first_row + y] & run) - outside)
