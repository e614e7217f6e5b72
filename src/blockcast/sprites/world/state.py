"""A moment of play as the sprite layer holds it, and the events that lead to the next.

The tracker says which events happened, and a dream draws them. Either way, `transition.py` applies
them.
"""

import numpy as np

from blockcast.kernels.arrays import fields, record
from blockcast.kernels.compiled import Array, kernel, signed
from blockcast.kernels.intrinsics import LANES
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.camera import MOST_BANDS, MOST_SHIFT
from blockcast.sprites.world.repaints import STRIPE
from blockcast.sprites.world.scene import AVATAR

# Stored: these sizes and layouts.
CELL = 8  # the scenery's changes are timed and looked up by squares of this many pixels a side
MOST_EDITS = 48  # in one step
SCREEN = 0  # the first slot of a scene, whose move is the camera's
AVATAR_SLOT = 1
COLOURS = 256
AFTERMATH = 10  # steps after a loss: see `dynamics/aftermath.py`
_LONGEST_MOVE = 127  # that an object's record can hold

OBJECT = fields(
    id=np.uint32,
    shape=np.uint32,
    last_shape=np.uint32,  # before this one
    pose=np.uint32,  # the latest of its shapes that is often seen
    usual_shape=np.uint32,  # the one that is seen most
    age=np.uint32,  # steps since it appeared; for the screen, since the episode began
    trail_x=np.uint32,  # the last four moves, a byte each
    trail_y=np.uint32,
    stretch_age=np.uint32,  # steps since it grew much wider than usual
    control=np.float32,  # bits that the action tells about its moves
    blinks=np.uint16,  # a bit for each of the last steps: whether it was hidden
    reshapes=np.uint16,  # likewise, whether its shape changed
    kind=np.uint16,  # a hash of colour and rough size
    ahead=np.uint16,  # a hash of the scenery's colours where it is heading
    x=np.int16,  # of its box's top left corner
    y=np.int16,
    anchor_x=np.int16,  # its position, which animation does not move
    anchor_y=np.int16,
    action=np.uint16,  # the last one, plus one. Bystanders see none
    earlier_action=np.uint16,
    lost=np.uint16,  # the screen's alone: a hash of the last object to vanish, and where it did
    vx=np.int8,  # the last move
    vy=np.int8,
    width=np.uint8,
    height=np.uint8,
    colour=np.uint8,
    shape_age=np.uint8,  # steps since the shape changed; for the screen, since it lost an object
    rested=np.uint8,  # steps since it moved
    hidden=np.uint8,  # steps since it was last seen
    role=np.uint8,
    facing=np.uint8,  # the heading of its last real move
    stride=np.uint8,  # steps since its heading changed
    action_age=np.uint8,  # steps since the action changed
    idle=np.uint16,  # steps since it moved by more than a pixel, as animation can seem to
    travelled=np.uint16,  # 1 once both edges of its box have moved the same way
)
# Times are the screen's age when a thing last happened.
STATUS = fields(
    objects=np.int32,  # with the screen
    next_id=np.uint32,
    avatar_id=np.uint32,  # which each new life takes over
    avatar_seen_at=np.uint32,
    avatar_moved_at=np.uint32,
    avatar_came_at=np.uint32,
    moved_at=np.uint32,  # of any object but the avatar
    born_at=np.uint32,
    last_born=np.uint32,  # its kind
    last_edit=np.uint32,
)
# Of the objects of one colour, hidden ones too.
POPULATION = fields(changed_at=np.uint32, count=np.uint8, last_count=np.uint8, unused=np.uint16)
CELL_STATE = fields(content=np.uint32, changed_at=np.uint32, last_edit=np.uint32)
# Of a band of the camera. Its place in the game's world is a landmark and the distance past it.
SCROLL = fields(
    shifts=np.int64,  # a byte for each of the last
    landmark=np.int64,  # a byte for each of the last runs of one line
    distance=np.int32,  # the length of the present run
    line=np.int32,  # which it is of
    position=np.int32,  # the sum of all shifts
    age=np.int32,  # steps since it started or stopped
)
# The last repaints are recolourings' numbers, or minus one less a room's.
SETTING = fields(
    room=np.int32,
    last_room=np.int32,
    cut_at=np.int32,
    repainted_at=np.int32,
    last_repaint=np.int32,
    earlier_repaint=np.int32,
    gains=np.float64,  # the sums of the episode's positive and negative rewards
    losses=np.float64,
    misses_rewards=np.int32,  # 1 once a step has been observed, which gives none
    rewarded_at=np.int32,
    is_dying=np.int16,  # in a dream: see `dynamics/dying.py`
    grace=np.uint8,  # steps until a dream can be charged for a skipped loss
    # The last object to vanish, as it was last seen.
    lost_colour=np.uint8,
    lost_vx=np.int8,
    lost_vy=np.int8,
    lost_x=np.uint8,
    lost_y=np.uint8,
)
_SCROLLS_AT = STATUS.itemsize + COLOURS * POPULATION.itemsize
HEAD = _SCROLLS_AT + MOST_BANDS * SCROLL.itemsize  # bytes before the objects

MOVE = fields(shape=np.int32, dx=np.int32, dy=np.int32)  # NO_SHAPE if it is not seen
BIRTH = fields(parent=np.int32, shape=np.int32, x=np.int32, y=np.int32)
_REPAINT = fields(kind=np.int64, number=np.int64)
_COUNTS = fields(births=np.int64, edits=np.int64)


class World(Struct):
    """Its arrays are views of two buffers, which states copy."""

    objects_buffer: Array
    status: Array
    populations: Array  # by colour
    scrolls: Array  # by band of the camera
    objects: Array
    scenery_buffer: Array
    scenery: Array  # the frame without its objects
    flat_scenery: Array  # with a vector's worth after it
    cells: Array
    bands: Array  # for each row of cells, when any of them last changed
    setting: Array

    def scene(self) -> Array:
        return self.objects[: self.status["objects"][0]]


class Events(Struct):
    counts: Array
    shifts: Array  # by band of the camera
    lines: Array  # those that enter each, in turn
    places: Array  # scratch: the landmark and distance of each band, once they have entered
    repaint: Array
    stripes: Array  # by row, if it is a recolouring
    moves: Array  # by slot
    births: Array  # in the order of their parents
    edits: Array
    whole_scenery: Array  # what the edit of that name paints


def make_world(height: int, width: int, max_objects: int) -> World:
    objects_buffer = np.zeros(HEAD + max_objects * OBJECT.itemsize, np.uint8)
    rows, columns = -(-height // CELL), -(-width // CELL)
    sizes = [4 * height, 4 * rows, rows * columns * CELL_STATE.itemsize]  # the first is unused
    sizes += [(height * width + 2 * LANES) & -LANES, SETTING.itemsize]
    scenery_buffer = np.zeros(sum(sizes), np.uint8)
    _, bands, cells, pixels, setting = np.split(scenery_buffer, np.cumsum(sizes)[:-1])
    return World(
        objects_buffer=objects_buffer,
        status=objects_buffer[: STATUS.itemsize].view(STATUS),
        populations=objects_buffer[STATUS.itemsize : _SCROLLS_AT].view(POPULATION),
        scrolls=objects_buffer[_SCROLLS_AT:HEAD].view(SCROLL),
        objects=objects_buffer[HEAD:].view(OBJECT),
        scenery_buffer=scenery_buffer,
        scenery=pixels[: height * width].reshape(height, width),
        flat_scenery=pixels,
        cells=cells.view(CELL_STATE).reshape(rows, columns),
        bands=bands.view(np.uint32),
        setting=setting.view(SETTING),
    )


def make_events(height: int, width: int, max_objects: int) -> Events:
    return Events(
        counts=record(_COUNTS),
        shifts=np.zeros(MOST_BANDS, np.int64),
        lines=np.zeros((MOST_BANDS, MOST_SHIFT), np.int64),
        places=np.zeros(MOST_BANDS, SCROLL),
        repaint=record(_REPAINT),
        stripes=np.zeros(height + height % 2, STRIPE),
        moves=np.zeros(max_objects, MOVE),
        births=np.zeros(max_objects, BIRTH),
        edits=np.zeros(MOST_EDITS + 1, np.int64),
        whole_scenery=np.zeros((height, width), np.uint8),
    )


@kernel
def since(world: World, time: int, most: int) -> int:
    return min(signed(world.objects[SCREEN].age) - signed(time), most)


@kernel
def has_avatar(world: World) -> bool:
    return bool(world.status[0].objects > AVATAR_SLOT and world.objects[AVATAR_SLOT].role == AVATAR)


@kernel
def room_for_births(world: World) -> int:
    return len(world.objects) - signed(world.status[0].objects)


@kernel
def bounded(move: int) -> int:
    return min(max(move, -_LONGEST_MOVE), _LONGEST_MOVE)
