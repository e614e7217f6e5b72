"""What is coming together: objects and the avatar, and shots and what they may hit."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.feature_keys import add, coarse
from blockcast.sprites.features import tags
from blockcast.sprites.features.routes import UNREACHED, Routes, centre_of, route_to
from blockcast.sprites.features.selection import MOST_SELECTED
from blockcast.sprites.world.scene import AVATAR, direction, gap, heading_of, offset
from blockcast.sprites.world.state import AVATAR_SLOT, SCREEN

# Stored.
_LEAST_SHOT_SPEED, _THICKEST_SHOT = 3, 4  # pixels
_NO_HIT = 1 << 12
_STEPS_AHEAD = 2

MOST_ENCOUNTER_FEATURES = 10 * MOST_SELECTED


@large_kernel
def describe_approaches(scene: Array, routes: Routes, out: Array, count: int) -> int:
    """Left and right count as one, so that a lesson serves on both sides."""
    avatar = scene[AVATAR_SLOT]
    for thing in scene[AVATAR_SLOT + 1 :]:
        x, y = offset(avatar, thing)
        across, down, colour = coarse(abs(x)), coarse(y), thing.colour
        closing = direction(-thing.vx if x > 0 else thing.vx)
        size = (thing.width >= 3) + (thing.width >= 6) + 3 * (thing.height >= 4)
        form = 3 * size + direction(thing.vy)
        count = add(out, count, tags.MIRRORED, colour, across, down, 0)
        count = add(out, count, tags.MIRRORED_APPROACH, colour, across >> 1, down + 1 >> 1, closing)
        count = add(out, count, tags.GAP, colour, coarse(gap(avatar, thing)), 0, 0)
        count = add(out, count, tags.ANY_APPROACH, form, across + 1 >> 1, down >> 1, closing)
        count = _describe_walk(thing, routes, out, count)
    return count


@kernel
def _describe_walk(thing: Record, routes: Routes, out: Array, count: int) -> int:
    x, y = centre_of(thing)
    length, way = route_to(routes, x, y)
    if length == UNREACHED:
        return count
    later, _ = route_to(routes, x + _STEPS_AHEAD * thing.vx, y + _STEPS_AHEAD * thing.vy)
    level, change = coarse(2 * length), direction(later - length)
    count = add(out, count, tags.WALK, thing.colour, level, 0, 0)
    count = add(out, count, tags.WALK_CHANGE, thing.colour, level >> 1, change, 0)
    return add(out, count, tags.WALK_WAY, thing.colour, level >> 2, way, 0)


@large_kernel
def describe_shots(scene: Array, out: Array, count: int) -> int:
    """A shot is thin and fast. Its aim is known long before its reward comes."""
    for shot in scene[SCREEN + 1 :]:
        is_fast = max(abs(shot.vx), abs(shot.vy)) >= _LEAST_SHOT_SPEED
        if shot.role == AVATAR or not is_fast or min(shot.width, shot.height) > _THICKEST_SHOT:
            continue
        least, when, victim = _NO_HIT, 0, 0
        for other in scene[SCREEN + 1 :]:
            if other.role != AVATAR and other.colour != shot.colour and other.travelled:
                miss, steps = nearest_miss(shot, other)
                if miss < least:
                    least, when, victim = miss, steps, signed(other.colour)
        flight, rough = 16 * signed(shot.colour) + heading_of(shot), coarse(least) + 1 >> 1
        count = add(out, count, tags.MISS, flight, coarse(least), 0, 0)
        count = add(out, count, tags.MISS_AND_TIME, flight, rough, coarse(2 * when) >> 1, 0)
        count = add(out, count, tags.MISS_AND_VICTIM, flight, rough, victim, 0)
    return count


@kernel
def nearest_miss(shot: Record, other: Record) -> tuple[int, int]:
    """The gap when their centres are closest, if both keep going, and the steps until then."""
    x, y = offset(shot, other)
    vx, vy = signed(other.vx) - shot.vx, signed(other.vy) - shot.vy
    closing, squared_speed = -(x * vx + y * vy), vx * vx + vy * vy
    if closing <= 0:
        return _NO_HIT, 0
    across = abs(x + vx * closing // squared_speed) - signed(other.width + shot.width) // 2
    down = abs(y + vy * closing // squared_speed) - signed(other.height + shot.height) // 2
    return max(across, 0) + max(down, 0), closing // squared_speed
