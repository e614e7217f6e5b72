"""Widening an edit to the whole of a small patch, such as a digit.

A 2 becomes a 3 in two strokes. As two edits, a dream could draw either alone, or on another digit.
"""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.tracking.blobs import include

_Bounds = tuple[int, int, int, int]  # left, top, right and bottom, with the last two outside


@large_kernel
def join_strokes(boxes: Array, before: Array, after: Array, most_side: int) -> int:
    """Widen the boxes of changes, and merge those that then overlap. Counts those that are left."""
    for index, box in enumerate(boxes):
        if box.width and _widen(box, before, after, most_side):
            for which, other in enumerate(boxes):
                right, bottom = other.x + other.width, other.y + other.height
                across = other.width and other.x < box.x + box.width and box.x < right
                if across and other.y < box.y + box.height and box.y < bottom and which != index:
                    include(box, other.x, other.y, right, bottom)
                    other.width = 0
    count = 0
    for box in boxes:
        boxes[count] = box
        count += box.width != 0
    return count


@kernel
def _widen(box: Record, before: Array, after: Array, most_side: int) -> bool:
    """By the patch of either of a change's colours, if it is small. The background's is not."""
    x, y = signed(box.x), signed(box.y)
    first, is_wider = (x, y, x + box.width, y + box.height), False
    while x + 1 < box.x + box.width and before[y, x] == after[y, x]:
        x += 1
    for colour in before[y, x], after[y, x]:
        bounds = first
        while max(bounds[2] - bounds[0], bounds[3] - bounds[1]) <= most_side:
            inner, bounds = bounds, _take_in(bounds, before, after, colour)
            if bounds == inner:
                include(box, *bounds)
                is_wider |= bounds != first
                break
    return is_wider


@kernel
def _take_in(bounds: _Bounds, before: Array, after: Array, colour: int) -> _Bounds:
    """The pixels just outside that have the colour in either scenery."""
    left, top, right, bottom = bounds
    for y in range(max(bounds[1] - 1, 0), min(bounds[3] + 1, before.shape[0])):
        stride = bounds[2] - bounds[0] + 1 if bounds[1] <= y < bounds[3] else 1
        for x in range(bounds[0] - 1, bounds[2] + 1, stride):
            if 0 <= x < before.shape[1] and colour in (before[y, x], after[y, x]):
                left, top = min(left, x), min(top, y)
                right, bottom = max(right, x + 1), max(bottom, y + 1)
    return left, top, right, bottom
