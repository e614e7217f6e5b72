"""What a context may name, and how each variable is read from the world."""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import combine
from blockcast.sprites.dynamics.groups import ALIKE, BURST, NEW_COLOUR, UNSEEN
from blockcast.sprites.dynamics.salience import MOST_SALIENCE, clearance, gap_ahead
from blockcast.sprites.feature_keys import coarse
from blockcast.sprites.world.scene import (
    AVATAR,
    BYSTANDER,
    LONGEST_WAIT,
    NO_SHAPE,
    gap,
)
from blockcast.sprites.world.state import AVATAR_SLOT, COLOURS, SCREEN, World, has_avatar, since

# Stored: contexts hash these values.
_HIDDEN_BIT = 24  # the avatar and hidden objects have colours, kinds and shapes of their own
_TWO_MOVES = 0xFFFF
_CLOSE = 12  # pixels within which the avatar matters more than a nearer object
_AVATAR_SALIENCE = _CLOSE + 3 * MOST_SALIENCE // 2  # the most that it can seem nearer by
_FAR = 48  # beyond which another object does not matter at all
_LEADER_SLOTS = 16  # how far back in the scene a leader may be
_LONG_WAIT = 255
_OVERLAP = -1  # pixels of clearance
_JUST_SHORT, _DEEPEST = 2, 8  # pixels
_LEAST_BURST = 5  # pixels
_LANE = 8  # rows
_WALL_GAP = 2  # pixels from a box to where walls are felt
TOUCHES_AVATAR = 1  # a bit of `regime`
UNKNOWN = 1 << 10  # in place of a move that is not decided yet

RATED = (
    "answer",
    *("landing_x", "landing_y"),  # where a move of that size leads
    "child_kin",  # how many objects have that child's colour already
    *("child_spell", "child_era"),  # for how many steps there have been as many, and its logarithm
)
_NAMES = (
    # Of the whole scene.
    "clock",  # steps since the episode began
    "census",  # how many objects of each colour are seen
    "colours_present",
    "lost",  # the last object to vanish, and where
    "since_loss",
    "since_birth",
    "last_born",
    "pause",  # steps since anything but the avatar moved
    "absence",  # steps since the avatar was seen
    "tenure",  # steps since it came
    "avatar_pose",
    "avatar_shape_age",
    "avatar_rested",
    "is_still",  # whether nothing but the avatar keeps moving in this step
    "touch",  # the colour of an object that overlaps the avatar, plus one
    "scroll",  # the camera's move in this step
    *("landmark", "distance"),  # where its first band has come to: see `world/state.py`
    "avatar_x",
    "avatar_y",
    # Of the object. Bystanders see no actions.
    *("action", "last_action", "earlier_action", "action_age"),
    *("push_x", "push_y", "push_out"),  # what the action tends to do: see `effects.py`
    *("last_push_x", "last_push_y", "last_push_out"),
    *("steer_x", "steer_y", "trigger"),  # the signs of both
    *("aim_x", "aim_y"),  # the avatar's mean move under the action, or another's last move
    *("colour", "kind", "shape", "last_shape", "pose"),
    *("x", "y", "left", "top", "vx", "vy", "facing", "width", "height"),
    "idle",  # steps since it moved by more than a pixel
    "stretch_age",  # steps since it grew much wider than usual, as in a punch or a shot
    "stride",  # steps since its heading changed
    *("trail_x", "trail_y", "long_x", "long_y"),  # the last two moves, and the last four
    *("shape_age", "rested", "age"),
    *("blinks", "reshapes"),  # a bit for each of the last steps: it was hidden, or changed shape
    "kin",  # how many objects have its colour
    "ahead",  # the scenery's colours where it is heading
    "walls",  # how much other scenery lies along each side
    *("chase_x", "chase_y"),  # the way to the avatar
    # Of the neighbour that matters most, and the way to it.
    *("other", "other_colour", "other_shape", "to_x", "to_y", "rough_x", "rough_y"),
    *("far_x", "far_y", "salience"),  # the sizes of `to_x` and `to_y`, and see `salience.py`
    *("contact", "apart_x", "apart_y"),  # how close they come, if this one keeps going
    "overlap",  # how deep its aim takes it into one of another colour, from just short of it
    "regime",  # three bits: it touches the avatar, something does, and `is_still`
    *("other_vx", "other_vy", "other_width", "other_stretch_age"),
    *("other_seen", "other_dx", "other_dy"),  # what it does in this step, if that is decided
    # The leader is an earlier object that has moved as this one has, or else the camera.
    *("leader", "leader_shape", "leader_dx", "leader_dy"),
    "crowd",  # whether the last moving bystander kept going, stopped or vanished
    # The answers so far.
    "sight",  # the answer to SEEN, if it is a new colour or a burst
    *("next_dx", "next_dy", "next_x", "next_y", "next_shape", "next_width"),
    *("next_child", "child_x", "child_y"),
    *("sibling", "sibling_x", "sibling_y", "sibling_shape"),  # the last birth in this step
    "lanes",  # the bands of rows that hold an object of the child's colour
    # Of the scenery as a whole: see `repaints.py`.
    *("room", "last_room", "is_cut", "last_repaint", "earlier_repaint", "repaint_age"),
    "row_colours",  # a hash of those of the rows that change
    # Of a band of the camera, which also sees the avatar as the object.
    *("band", "camera", "shift_above", "shift_age"),  # `camera` is how far it has scrolled
    *("shifts", "travel"),  # a byte for each of the last eight, and the sum of the last four
    # Of the lines that entered it last: one, how often it came, and then 4, 16, 48 and 128.
    *("line", "line_run", "few_lines", "some_lines", "many_lines", "all_lines"),
    # Of each answer in turn: see `contexts.py`.
    *RATED,
    # Of an edit. Its toucher is described as an object is.
    *("edit", "look", "outcome", "cell_age", "band_age", "cell_edit", "last_edit", "edit_before"),
    *("gains", "losses"),  # the sums of the episode's rewards of each sign, or -1 if unknown
)
VARIABLES = fields(**dict.fromkeys(_NAMES, np.int64))


@large_kernel
def read_scene(variables: Record, world: World) -> None:
    status, screen, avatar = world.status[0], world.objects[SCREEN], world.objects[AVATAR_SLOT]
    census, colours = np.uint64(0), 0
    for thing in world.objects[SCREEN + 1 : status.objects]:
        if not thing.hidden:
            census += combine(thing.colour, 1)
            colours |= 1 << signed(combine(thing.colour, 1) >> np.uint64(58))
    variables.clock, variables.census, variables.colours_present = screen.age, census, colours
    variables.lost, variables.since_loss = screen.lost, screen.shape_age
    variables.since_birth = since(world, status.born_at, _LONG_WAIT)
    variables.last_born, variables.last_edit = status.last_born, status.last_edit
    variables.pause = since(world, status.moved_at, _LONG_WAIT)
    variables.absence = since(world, status.avatar_seen_at, _LONG_WAIT)
    variables.tenure = since(world, status.avatar_came_at, LONGEST_WAIT)
    setting = world.setting[0]
    variables.room, variables.last_room = setting.room, setting.last_room
    variables.last_repaint, variables.earlier_repaint = (
        setting.last_repaint,
        setting.earlier_repaint,
    )
    variables.repaint_age = since(world, setting.repainted_at, _LONG_WAIT)
    variables.is_cut = setting.last_repaint < 0 and variables.repaint_age == 0 and screen.age > 0
    present = has_avatar(world)
    variables.touch = _find_touch(world) if present else 0
    variables.avatar_pose = present * avatar.pose
    variables.avatar_shape_age = present * avatar.shape_age
    variables.avatar_rested = present * avatar.rested
    variables.avatar_x, variables.avatar_y = present * avatar.anchor_x, present * avatar.anchor_y


@kernel
def _find_touch(world: World) -> int:
    avatar = world.objects[AVATAR_SLOT]
    for thing in world.objects[AVATAR_SLOT + 1 : world.status[0].objects]:
        across = clearance(thing.x - avatar.x, 0, avatar.width, thing.width)
        down = clearance(thing.y - avatar.y, 0, avatar.height, thing.height)
        if max(across, down) <= _OVERLAP and thing.colour != avatar.colour and thing.hidden <= 1:
            return signed(thing.colour) + 1
    return 0


@large_kernel
def read_object(variables: Record, thing: Record, action: int) -> None:
    hidden = (2 * signed(thing.hidden) + (thing.role == AVATAR)) << _HIDDEN_BIT
    variables.blinks, variables.reshapes = thing.blinks, thing.reshapes
    variables.action = 0 if thing.role == BYSTANDER else action + 1
    variables.last_action, variables.earlier_action = thing.action, thing.earlier_action
    variables.colour, variables.kind = hidden + thing.colour, hidden + thing.kind
    variables.shape, variables.pose = hidden + thing.shape, hidden + thing.pose
    variables.last_shape, variables.facing = thing.last_shape, thing.facing
    variables.x, variables.y = thing.anchor_x, thing.anchor_y
    variables.width, variables.height = thing.width, thing.height
    variables.stride, variables.stretch_age = thing.stride, thing.stretch_age
    variables.action_age = (thing.action_age + 1) * (variables.action == thing.action)
    variables.idle = thing.idle
    variables.left, variables.top = thing.x, thing.y
    variables.vx, variables.vy = thing.vx, thing.vy
    variables.trail_x, variables.trail_y = thing.trail_x & _TWO_MOVES, thing.trail_y & _TWO_MOVES
    variables.long_x, variables.long_y = thing.trail_x, thing.trail_y
    variables.shape_age, variables.rested = thing.shape_age, thing.rested
    variables.age, variables.ahead = min(thing.age, _LONG_WAIT), thing.ahead


@large_kernel
def read_surroundings(
    variables: Record, world: World, pairs: Array, moves: Array, slot: int
) -> int:
    """The moves of the earlier slots must be set. Returns the leader's slot."""
    scene, thing = world.objects[: world.status[0].objects], world.objects[slot]
    neighbour, (leader, crowd) = (
        _find_neighbour(scene, pairs, slot),
        _find_leader(scene, moves, slot),
    )
    other, near = scene[neighbour], neighbour != SCREEN
    variables.walls = _feel_walls(thing, world.scenery) if slot != SCREEN else 0
    variables.chase_x = (variables.absence == 0) * (variables.avatar_x - thing.anchor_x)
    variables.chase_y = (variables.absence == 0) * (variables.avatar_y - thing.anchor_y)
    variables.other, variables.other_colour = near * other.kind, near * (other.colour + 1)
    variables.other_shape = near * other.pose
    has_moved = neighbour < slot and moves[neighbour].shape != NO_SHAPE
    dx, dy = (moves[neighbour].dx, moves[neighbour].dy) if has_moved else (other.vx, other.vy)
    variables.other_vx, variables.other_vy = near * dx, near * dy
    variables.other_width, variables.other_stretch_age = (
        near * other.width,
        near * other.stretch_age,
    )
    variables.to_x = near * (other.anchor_x + has_moved * dx - thing.anchor_x)
    variables.to_y = near * (other.anchor_y + has_moved * dy - thing.anchor_y)
    apart_x = clearance(other.x + dx - thing.x, -thing.vx, thing.width, other.width)
    apart_y = clearance(other.y + dy - thing.y, -thing.vy, thing.height, other.height)
    variables.apart_x, variables.apart_y = near * coarse(apart_x), near * coarse(apart_y)
    variables.far_x, variables.far_y = abs(variables.to_x), abs(variables.to_y)
    variables.salience = near * pairs[thing.colour, other.colour].salience
    variables.rough_x, variables.rough_y = variables.to_x >> 2, variables.to_y >> 2
    apart = max(apart_x, apart_y)
    variables.contact = (apart >= 0) + (apart >= 3) + (apart >= 8) if near else UNKNOWN
    across = clearance(other.x + dx - thing.x, -variables.aim_x, thing.width, other.width)
    down = clearance(other.y + dy - thing.y, -variables.aim_y, thing.height, other.height)
    depth = min(max(_JUST_SHORT - max(across, down), 0), _DEEPEST)
    variables.overlap = depth * (near and other.colour != thing.colour)
    variables.regime = apart < 0 and other.role == AVATAR
    variables.regime += 2 * (variables.touch != 0 and thing.role != AVATAR)
    variables.regime += 4 * variables.is_still
    is_known = near and neighbour < slot and variables.contact < 3
    variables.other_seen = moves[neighbour].shape != NO_SHAPE if is_known else UNKNOWN
    variables.other_dx = moves[neighbour].dx if is_known else UNKNOWN
    variables.other_dy = moves[neighbour].dy if is_known else UNKNOWN
    led, move = leader != SCREEN, moves[leader]
    bond = 1 + (gap(thing, scene[leader]) == 0) + 2 * (scene[leader].kind == thing.kind)
    variables.leader, variables.leader_shape = led * bond, led * move.shape
    variables.leader_dx, variables.leader_dy = move.dx, move.dy
    variables.scroll = 256 * moves[SCREEN].dx + moves[SCREEN].dy
    variables.crowd = crowd
    variables.kin = 0
    for each in scene[SCREEN + 1 :]:
        variables.kin += (each.colour == thing.colour) & (each.hidden == 0)
    return leader


@kernel
def sight_of(variables: Record, shape: Record) -> int:
    """The answer to SEEN, if the object takes that shape."""
    if shape.width == 0:
        return UNSEEN
    if shape.colour != variables.colour % COLOURS:
        return NEW_COLOUR
    return BURST if variables.overlap and shape.width >= variables.width + _LEAST_BURST else ALIKE


@kernel
def assume_sight(variables: Record, sight: int) -> None:
    variables.sight = sight * (sight != ALIKE)


@kernel
def lanes_of(world: World, colour: int) -> int:
    lanes = 0
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        lanes |= (thing.colour == colour) << (thing.y + thing.height // 2) // _LANE % 64
    return lanes


@kernel
def _find_neighbour(scene: Array, pairs: Array, slot: int) -> int:
    thing, neighbour, nearest = scene[slot], SCREEN, _FAR
    known = pairs[thing.colour]
    for index in span(SCREEN + 1, len(scene) if slot != SCREEN else 0):
        other = scene[index]
        distance = gap_ahead(thing, other)
        if distance - _AVATAR_SALIENCE >= nearest or signed(index) == slot or other.hidden:
            continue
        if other.role == AVATAR and distance <= _CLOSE:
            distance = -MOST_SALIENCE // 2 - signed(known[other.colour].salience)
        else:
            # What moves along with an object is seldom what changes its course.
            distance += _CLOSE * (other.colour == thing.colour and _move_alike(thing, other))
            distance -= signed(known[other.colour].salience)
        if distance < nearest:
            neighbour, nearest = signed(index), distance
    return neighbour


@kernel
def _find_leader(scene: Array, moves: Array, slot: int) -> tuple[int, int]:
    """Its slot, and `crowd`."""
    thing, leader, closest, crowd = scene[slot], SCREEN, 1 << 20, 0
    for index in span(max(slot - _LEADER_SLOTS, SCREEN + 1), slot):
        other = scene[index]
        if (
            _move_alike(thing, other)
            and other.hidden == thing.hidden
            and gap(thing, other) <= closest
        ):
            leader, closest = signed(index), gap(thing, other)
        if other.role == BYSTANDER and not other.rested and not other.hidden:
            move = moves[index]
            crowd = 1 if move.dx or move.dy else 2 if move.shape != NO_SHAPE else 3
    return leader, crowd


@kernel
def _move_alike(thing: Record, other: Record) -> bool:
    return not (other.trail_x ^ thing.trail_x | other.trail_y ^ thing.trail_y) & _TWO_MOVES


@kernel
def _feel_walls(thing: Record, scenery: Array) -> int:
    """For each side, in how many of three places the scenery differs from that under the middle."""
    left, right = thing.x - _WALL_GAP, thing.x + thing.width - 1 + _WALL_GAP
    top, bottom = thing.y - _WALL_GAP, thing.y + thing.height - 1 + _WALL_GAP
    floor, walls = _colour_at(scenery, thing.y + 1, thing.x + thing.width // 2), 0
    for third in range(3):
        x, y = thing.x + (thing.width - 1) * third // 2, thing.y + (thing.height - 1) * third // 2
        for side, (row, column) in enumerate(((y, left), (y, right), (top, x), (bottom, x))):
            walls += (_colour_at(scenery, row, column) != floor) << 2 * side
    return walls


@kernel
def _colour_at(scenery: Array, y: int, x: int) -> int:
    is_inside = 0 <= y < scenery.shape[0] and 0 <= x < scenery.shape[1]
    return signed(scenery[np.uint64(y), np.uint64(x)]) if is_inside else -1
