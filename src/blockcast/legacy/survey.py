"""What each sprite's variables need to know of the whole scene, worked out once for all."""

import numpy as np

from blockcast.kernels.compiled import Array, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import combine
from blockcast.kernels.structs import Struct
from blockcast.sprites.config import MOST_SPRITES
from blockcast.sprites.world.scene import AVATAR, gap

# Stored: contexts hash the values that these give.
_CLOSE = 12  # pixels within which the avatar matters more than a nearer sprite
_LEADER_SLOTS = 16  # how far back in the scene a leader may be
TWO_MOVES = 0xFFFF

_LEFT, _TOP, _RIGHT, _BOTTOM, _REACH = range(5)
_FAR = 1 << 20
_VECTOR = 8


class Survey(Struct):
    has_leaders: bool
    colours: Array  # one word, with a bit for the hash of each visible sprite's colour
    # By slot.
    neighbours: Array  # the sprite that matters most to this one: itself if there is none
    leaders: Array  # the nearest earlier sprite with the same last two moves, or else 0
    boxes: Array  # scratch: a row for each side, so that all gaps from a sprite come at once


def make_survey(max_sprites: int, has_leaders: bool) -> Survey:
    return Survey(
        has_leaders=has_leaders,
        colours=np.zeros(1, np.int64),
        neighbours=np.zeros(max_sprites, np.int64),
        leaders=np.zeros(max_sprites, np.int64),
        boxes=np.zeros((_REACH + 1, max_sprites + _VECTOR), np.int32),
    )


@large_kernel
def survey_scene(survey: Survey, scene: Array) -> None:
    boxes, colours = survey.boxes, 0
    padded = (len(scene) + _VECTOR - 1) & -_VECTOR
    for slot in span(0, padded):
        boxes[_LEFT, slot] = _FAR
    for slot in span(1, len(scene)):
        sprite = scene[slot]
        if not sprite.hidden:
            colours |= 1 << signed(combine(sprite.colour, 1) >> np.uint64(58))
            boxes[_LEFT, slot], boxes[_RIGHT, slot] = sprite.x, sprite.x + sprite.width
            boxes[_TOP, slot], boxes[_BOTTOM, slot] = sprite.y, sprite.y + sprite.height
            boxes[_REACH, slot] = _CLOSE if sprite.role == AVATAR else -1
    survey.colours[0] = colours
    for slot in range(1, len(scene)):
        survey.neighbours[slot] = _find_neighbour(boxes, padded, scene, slot)
        survey.leaders[slot] = _find_leader(scene, slot) if survey.has_leaders else 0


@kernel
def _find_neighbour(boxes: Array, count: int, scene: Array, slot: int) -> int:
    """In 32 bits and without a branch, so that it compiles to vector instructions."""
    sprite, zero, own_left = scene[slot], np.int32(0), boxes[_LEFT, slot]
    left, right = np.int32(sprite.x), np.int32(sprite.x + sprite.width)
    top, bottom = np.int32(sprite.y), np.int32(sprite.y + sprite.height)
    boxes[_LEFT, slot], least = _FAR, np.int32(_FAR * MOST_SPRITES)
    for other in span(0, count):
        across = max(np.int32(boxes[_LEFT, other] - right), np.int32(left - boxes[_RIGHT, other]))
        down = max(np.int32(boxes[_TOP, other] - bottom), np.int32(top - boxes[_BOTTOM, other]))
        distance = np.int32(max(across, zero) + max(down, zero))
        distance = np.int32(-1) if distance <= boxes[_REACH, other] else distance
        least = min(least, np.int32(distance * MOST_SPRITES + signed(other)))
    boxes[_LEFT, slot] = own_left
    return signed(least % MOST_SPRITES) if least < _FAR // 2 * MOST_SPRITES else slot


@kernel
def _find_leader(scene: Array, slot: int) -> int:
    sprite, leader, least = scene[slot], 0, _FAR
    for earlier in range(max(slot - _LEADER_SLOTS, 1), slot):
        other = scene[earlier]
        unlike = (other.trail_x ^ sprite.trail_x | other.trail_y ^ sprite.trail_y) & TWO_MOVES
        if not unlike and other.hidden == sprite.hidden and gap(sprite, other) <= least:
            leader, least = earlier, gap(sprite, other)
    return leader
