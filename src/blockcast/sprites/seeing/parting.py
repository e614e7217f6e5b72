"""Finding a small object that has run into a larger one of its colour, as a ball does a paddle."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.scene import gap
from blockcast.sprites.seeing.blobs import Blobs, include
from blockcast.sprites.seeing.foreground import NONE, Foreground
from blockcast.sprites.shapes import Shapes
from blockcast.sprites.world import SCREEN

# Stored.
_LEAST_AGE = 3  # steps. A younger one may be a fragment of the other
_TIMES_LARGER = 3
_SLACK = 2  # pixels


@large_kernel
def part_blobs(
    shapes: Shapes, scene: Array, blobs: Blobs, foreground: Foreground, partners: Array
) -> bool:
    """Give each such object the short runs where it may be. Says whether any blob has changed."""
    found, sizes = False, blobs.sizes[0]
    for slot in range(SCREEN + 1, len(scene)):
        thing = scene[slot]
        is_missed = partners[slot] == NONE and thing.hidden <= 1 and not thing.rested
        if not is_missed or thing.age < _LEAST_AGE or sizes.count == len(blobs.entries):
            continue
        for index, blob in enumerate(blobs.entries[: sizes.count]):
            is_host = blob.width and blob.partner != NONE and blob.colour == thing.colour
            if is_host and _has_swallowed(shapes, scene[blob.partner], blob, thing):
                if _take_runs(blobs, foreground, index, thing):
                    blobs.entries[sizes.count].partner, partners[slot] = slot, sizes.count
                    sizes.count, found = sizes.count + 1, True
                break
    return found


@kernel
def _has_swallowed(shapes: Shapes, host: Record, blob: Record, thing: Record) -> bool:
    usual = shapes.entries[host.usual_shape]
    is_small = _TIMES_LARGER * shapes.entries[thing.pose].area <= blob.area
    is_near = gap(thing, blob) <= abs(thing.vx) + abs(thing.vy)
    is_apart = abs(thing.vx - host.vx) + abs(thing.vy - host.vy) > _SLACK
    return bool(is_small and is_near and is_apart and blob.height > usual.height)


@kernel
def _take_runs(blobs: Blobs, foreground: Foreground, index: int, thing: Record) -> bool:
    """Into the next free blob."""
    number, reach = signed(blobs.sizes[0].count), abs(thing.vx) + abs(thing.vy) + _SLACK
    blob, part = blobs.entries[index], blobs.entries[number]
    part.root, part.colour, part.colours = number, blob.colour, blob.colours
    part.width = part.area = blob.width = 0
    for run in foreground.runs[: foreground.row_starts[-1]]:
        if not run.is_object or run.group != index:
            continue
        across = thing.x - reach <= run.start and run.stop <= thing.x + thing.width + reach
        down = thing.y - reach <= run.y < thing.y + thing.height + reach
        is_short = run.stop - run.start <= thing.width + _SLACK
        if across and down and is_short and blob.area > part.area + run.stop - run.start:
            run.group, part.area = number, part.area + run.stop - run.start
        include(blobs.entries[run.group], run.start, run.y, run.stop, run.y + 1)
    blob.area -= part.area
    return bool(part.area)
