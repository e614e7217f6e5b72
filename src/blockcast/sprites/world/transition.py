"""Applying a step's events to a world. Real play and dreams have no other way to change one."""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import GOLDEN, combine, scramble
from blockcast.kernels.intrinsics import word_at
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.camera import DOWN, Camera, scroll_band
from blockcast.sprites.world.control import (
    Control,
    control_of,
    control_score,
    is_out_of_place,
    most_control,
)
from blockcast.sprites.world.edits import NO_EDIT, WHOLE_SCENERY, Edits, paint_edit
from blockcast.sprites.world.repaints import (
    CUT,
    NO_REPAINT,
    UNLISTED,
    Repaints,
    extent_of,
    paint_room,
    paint_stripe,
)
from blockcast.sprites.world.scene import (
    AVATAR,
    BYSTANDER,
    CONTROLLED,
    LONGEST_WAIT,
    NO_SHAPE,
    NO_TRAIL,
    RESTING,
    heading_of,
    is_real_move,
    look_ahead,
    record_disappearance,
    set_appearance,
)
from blockcast.sprites.world.shapes import OFTEN_SEEN, Shapes
from blockcast.sprites.world.state import AVATAR_SLOT, CELL, SCREEN, Events, World

NO_ACTION = -1  # leads to an episode's first frame
# Stored: dynamics and values were learned on the scenes that these give.
_STRETCH = 5  # pixels
_LEAST_CONTROL = 0.003  # bits a step
_AVATAR_SHARE, _CONTROLLED_SHARE = 0.5, 0.2  # of the most control that any kind has
_CONTROL_MEMORY = 0.95  # an object keeps its role through some frames of an unusual shape
_GOOD_SCORE = 0.5
_LONG_RUN = 12  # lines
_INCUMBENCY, _OUT_OF_PLACE = 2.0, 0.1
_LONGEST_SPELL, _LONGEST_IDLE = 0xFFFF, 255


class Catalogue(Struct):
    """What events refer to, and all else that a transition reads."""

    shapes: Shapes
    edits: Edits
    repaints: Repaints
    camera: Camera
    control: Control
    hidden_steps: int  # for which an unseen object is kept, in case it flickers
    steady_avatar: bool  # whether a colour's control score counts in its objects' claims


@large_kernel
def begin_episode(world: World) -> None:
    """Leaves the scenery, which is the best guess at what lies under the first objects."""
    world.objects_buffer[:] = 0
    world.status[0].objects = SCREEN + 1
    world.objects[SCREEN].role = CONTROLLED
    world.bands[:], setting = 0, world.setting[0]
    setting.room = setting.last_room = setting.cut_at = 0
    setting.repainted_at = setting.last_repaint = setting.earlier_repaint = 0
    setting.gains = setting.losses = setting.misses_rewards = setting.rewarded_at = 0
    for row in range(world.cells.shape[0]):
        for cell in world.cells[row]:
            cell.changed_at = cell.last_edit = 0


@large_kernel
def advance_camera(world: World, events: Events, catalogue: Catalogue) -> None:
    """The first part of a step."""
    camera, width = catalogue.camera, world.scenery.shape[1]
    scroll_scenery(camera, events, world.flat_scenery, width)
    for index, band in enumerate(camera.bands[: camera.count[0]]):
        scroll, shift = world.scrolls[index], events.shifts[index]
        keeps_on = (scroll.shifts & 255 != 0) == (shift != 0)
        scroll.age = min(scroll.age + 1, _LONGEST_IDLE) * keeps_on
        scroll.shifts, scroll.position = scroll.shifts << 8 | shift & 255, scroll.position + shift
        for line in events.lines[index, : abs(shift)]:
            pass_line(scroll, line)
        if shift:
            note_changes(world, 0, band.top, width, band.bottom - band.top, NO_EDIT)


@kernel
def pass_line(scroll: Record, line: int) -> None:
    if line != scroll.line:
        # Long runs count as alike, since shifts along them are hard to see.
        run = combine(scroll.line, min(scroll.distance, _LONG_RUN))
        scroll.landmark = scroll.landmark << 8 | signed(run) & 255
        scroll.line, scroll.distance = line, 0
    scroll.distance = min(scroll.distance + 1, _LONGEST_SPELL)


@large_kernel
def scroll_scenery(camera: Camera, events: Events, pixels: Array, width: int) -> None:
    """Also make the screen's move that of the tallest band on each axis."""
    move, tallest = events.moves[SCREEN], 0
    move.dx = move.dy = 0
    for index, band in enumerate(camera.bands[: camera.count[0]]):
        shift = events.shifts[index]
        if shift:
            scroll_band(camera, band, shift, events.lines[index], pixels, width)
        if band.axis == DOWN:
            move.dy = shift
        elif band.bottom - band.top >= tallest:
            move.dx, tallest = shift, band.bottom - band.top


@large_kernel
def advance_repaint(world: World, events: Events, catalogue: Catalogue) -> None:
    """Follows `advance_camera`."""
    (height, width), repaint, setting = world.scenery.shape, events.repaint[0], world.setting[0]
    if repaint.kind == NO_REPAINT:
        return
    setting.repainted_at, setting.earlier_repaint = world.objects[SCREEN].age, setting.last_repaint
    setting.last_repaint = -1 - repaint.number if repaint.kind == CUT else repaint.number
    if repaint.kind == CUT:
        setting.last_room, setting.room = setting.room, repaint.number
        setting.cut_at = setting.repainted_at
        if repaint.number != UNLISTED:
            paint_room(catalogue.repaints.rooms[repaint.number], world.flat_scenery, height, width)
            note_changes(world, 0, 0, width, height, NO_EDIT)
        return
    is_stale = False
    for y, stripe in enumerate(events.stripes[:height]):
        if stripe.old != stripe.new:
            extent = extent_of(catalogue.repaints.extents, y, stripe.old, stripe.new)
            paint_stripe(extent, world.scenery[y], stripe.old, stripe.new)
            is_stale = True
        if is_stale and (y % CELL == CELL - 1 or y == height - 1):
            note_changes(world, 0, y, width, 1, NO_EDIT)
            is_stale = False


@large_kernel
def advance_objects(world: World, events: Events, catalogue: Catalogue, action: int) -> None:
    status, objects, screen = world.status[0], world.objects, world.objects[SCREEN]
    screen.age += action != NO_ACTION
    screen.shape_age = min(screen.shape_age + 1, LONGEST_WAIT)
    screen.action_age = min(screen.action_age + 1, LONGEST_WAIT) * (screen.action == action + 1)
    screen.earlier_action, screen.action = screen.action, action + 1
    count = SCREEN + 1
    for slot in range(SCREEN + 1, status.objects):
        thing, move = objects[slot], events.moves[slot]
        if thing.role != AVATAR and is_real_move(thing, move.dx, move.dy):
            status.moved_at = screen.age
        if move.shape != NO_SHAPE:
            _move(thing, move, catalogue)
        if move.shape == NO_SHAPE or not _is_on_screen(thing, world.scenery):
            if not thing.hidden:
                _note_loss(world, thing)
            thing.hidden += 1
        thing.age += 1
        thing.blinks = signed(thing.blinks) << 1 | (thing.hidden > 0)
        if thing.hidden <= catalogue.hidden_steps:
            objects[count] = thing
            count += 1
    for birth in events.births[: events.counts[0].births]:
        status.next_id += 1
        _start_life(objects[count], birth, catalogue, status.next_id)
        if _is_on_screen(objects[count], world.scenery):
            status.born_at, status.last_born = screen.age, objects[count].kind
            count += 1
    status.objects = count
    _assign_roles(world, catalogue.control, catalogue.steady_avatar)
    _count_populations(world)


@large_kernel
def advance_scenery(world: World, events: Events, catalogue: Catalogue) -> None:
    """Follows `advance_objects`."""
    scenery, height, width = world.scenery, *world.scenery.shape
    for edit in events.edits[: events.counts[0].edits]:
        if edit == WHOLE_SCENERY:
            for y in range(height):
                for x in span(0, width):
                    scenery[y, x] = events.whole_scenery[y, x]
            note_changes(world, 0, 0, width, height, edit)
        else:
            entry = catalogue.edits.entries[edit]
            paint_edit(catalogue.edits, entry, scenery)
            note_changes(world, entry.x, entry.y, entry.width, entry.height, edit)
        world.status[0].last_edit = edit
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        look_ahead(thing, scenery)


@large_kernel
def note_changes(world: World, left: int, top: int, width: int, height: int, edit: int) -> None:
    """Bring the cells under a box up to date with the scenery."""
    scenery, now = world.scenery, world.objects[SCREEN].age
    for row in range(top // CELL, (top + height - 1) // CELL + 1):
        for column in range(left // CELL, (left + width - 1) // CELL + 1):
            content, beyond = GOLDEN, np.uint64(8 * max(column * CELL + CELL - scenery.shape[1], 0))
            for y in span(row * CELL, min(row * CELL + CELL, scenery.shape[0])):
                word = word_at(world.flat_scenery, signed(y) * scenery.shape[1] + column * CELL)
                content = scramble(content + (word << beyond))
            cell = world.cells[row, column]
            if cell.content != np.uint32(content):
                cell.content, cell.changed_at, cell.last_edit = content, now, edit
                world.bands[row] = now


@kernel
def _note_loss(world: World, thing: Record) -> None:
    record_disappearance(world.objects[SCREEN], thing)
    setting = world.setting[0]
    setting.lost_colour, setting.lost_x, setting.lost_y = thing.colour, thing.x, thing.y
    setting.lost_vx, setting.lost_vy = thing.vx, thing.vy


@kernel
def _move(thing: Record, move: Record, catalogue: Catalogue) -> None:
    is_reshaped = move.shape != thing.shape
    thing.shape_age = 0 if is_reshaped else min(thing.shape_age + 1, LONGEST_WAIT)
    thing.last_shape = thing.shape if is_reshaped else thing.last_shape
    thing.reshapes = signed(thing.reshapes) << 1 | is_reshaped
    heading = heading_of(thing)
    thing.vx, thing.vy, thing.hidden = move.dx, move.dy, 0
    thing.stride = min(thing.stride + 1, LONGEST_WAIT) * (heading_of(thing) == heading)
    thing.anchor_x += move.dx
    thing.anchor_y += move.dy
    thing.trail_x = signed(thing.trail_x) << 8 | move.dx & 255
    thing.trail_y = signed(thing.trail_y) << 8 | move.dy & 255
    thing.rested = 0 if move.dx or move.dy else min(thing.rested + 1, LONGEST_WAIT)
    thing.idle = 0 if max(abs(move.dx), abs(move.dy)) > 1 else min(thing.idle + 1, _LONGEST_IDLE)
    thing.facing = thing.facing if thing.rested else heading_of(thing)
    left, top, right, bottom = thing.x, thing.y, thing.x + thing.width, thing.y + thing.height
    _take_shape(thing, move.shape, catalogue)
    stretched = signed(catalogue.shapes.entries[thing.usual_shape].width) + _STRETCH
    is_stretching = right - left < stretched <= thing.width
    thing.stretch_age = 0 if is_stretching else min(thing.stretch_age + 1, LONGEST_WAIT)
    across = (thing.x - left) * (thing.x + thing.width - right)
    thing.travelled |= across > 0 or (thing.y - top) * (thing.y + thing.height - bottom) > 0


@kernel
def _start_life(thing: Record, birth: Record, catalogue: Catalogue, identity: int) -> None:
    thing.id, thing.role, thing.control = identity, BYSTANDER, 0.0
    thing.pose = thing.usual_shape = birth.shape
    thing.anchor_x = birth.x + catalogue.shapes.entries[birth.shape].anchor_x
    thing.anchor_y = birth.y + catalogue.shapes.entries[birth.shape].anchor_y
    thing.vx = thing.vy = thing.age = thing.shape_age = thing.last_shape = thing.hidden = 0
    thing.stride = thing.idle = thing.blinks = thing.reshapes = 0
    thing.trail_x = thing.trail_y = NO_TRAIL
    thing.stretch_age = LONGEST_WAIT
    thing.rested, thing.facing, thing.lost, thing.travelled = RESTING, heading_of(thing), 0, 0
    _take_shape(thing, birth.shape, catalogue)


@large_kernel
def _take_shape(thing: Record, shape: int, catalogue: Catalogue) -> None:
    entry = catalogue.shapes.entries[shape]
    thing.shape, thing.pose = shape, shape if entry.sightings >= OFTEN_SEEN else thing.pose
    if entry.sightings > catalogue.shapes.entries[thing.usual_shape].sightings:
        thing.usual_shape = shape
    thing.x = thing.anchor_x - entry.anchor_x
    thing.y = thing.anchor_y - entry.anchor_y
    set_appearance(thing, entry.colour, entry.width, entry.height)
    thing.control = max(control_of(catalogue.control, thing.kind), _CONTROL_MEMORY * thing.control)


@kernel
def _count_populations(world: World) -> None:
    now = world.objects[SCREEN].age
    for kin in world.populations:
        kin.last_count, kin.count = kin.count, 0
    for thing in world.objects[SCREEN + 1 : world.status[0].objects]:
        world.populations[thing.colour].count += 1
    for kin in world.populations:
        if kin.count != kin.last_count:
            kin.changed_at = now


@kernel
def _is_on_screen(thing: Record, scenery: Array) -> bool:
    height, width = scenery.shape
    return bool(-signed(thing.width) < thing.x < width and -signed(thing.height) < thing.y < height)


@large_kernel
def _assign_roles(world: World, control: Control, is_steady: bool) -> None:
    """The avatar stays the avatar until it has gone, or a far likelier one is seen."""
    status, objects, screen = world.status[0], world.objects, world.objects[SCREEN]
    most, avatar, best = most_control(control), SCREEN, 0.0
    for slot in range(SCREEN + 1, status.objects):
        thing = objects[slot]
        # Of two look-alikes, such as a player and a spare life's icon, take the one that moves.
        claim = thing.control / (1 + 2 * thing.rested / LONGEST_WAIT)
        claim *= _OUT_OF_PLACE if is_out_of_place(control, thing) else 1.0
        score = control_score(control, signed(thing.colour)) if is_steady else 1.0
        share = _CONTROLLED_SHARE if is_steady and score > _GOOD_SCORE else _AVATAR_SHARE
        claim *= score**2
        if thing.role == AVATAR:
            claim = max(claim, _LEAST_CONTROL) * (1 / _INCUMBENCY if thing.hidden else _INCUMBENCY)
        elif (
            thing.hidden
            or is_out_of_place(control, thing)
            or thing.control < max(share * most, _LEAST_CONTROL)
        ):
            claim = 0.0
        if claim > best:
            avatar, best = slot, claim
    if avatar != SCREEN and objects[avatar].role != AVATAR:
        _make_avatar(world, avatar)
    for slot in range(SCREEN + 1, status.objects):
        thing = objects[slot]
        is_controlled = thing.control > max(_CONTROLLED_SHARE * most, _LEAST_CONTROL)
        thing.role = CONTROLLED if is_controlled else BYSTANDER
        if slot == AVATAR_SLOT and avatar != SCREEN:
            thing.role = AVATAR
            status.avatar_seen_at = status.avatar_seen_at if thing.hidden else screen.age
            status.avatar_moved_at = screen.age - min(thing.rested, screen.age)
        thing.action = 0 if thing.role == BYSTANDER else screen.action
        thing.action_age = 0 if thing.role == BYSTANDER else screen.action_age
        thing.earlier_action = 0 if thing.role == BYSTANDER else screen.earlier_action


@kernel
def _make_avatar(world: World, slot: int) -> None:
    """Move a new avatar to the front, so that the others can follow what it does."""
    status, objects = world.status[0], world.objects
    if objects[AVATAR_SLOT].id == status.avatar_id:
        status.next_id += 1
        objects[AVATAR_SLOT].id = status.next_id
    status.avatar_id = objects[slot].id = status.avatar_id or objects[slot].id
    status.avatar_came_at = objects[SCREEN].age
    first = len(world.objects_buffer) - len(objects) * objects.itemsize
    for byte in range(first, first + objects.itemsize):
        one, other = byte + AVATAR_SLOT * objects.itemsize, byte + slot * objects.itemsize
        buffer = world.objects_buffer
        buffer[one], buffer[other] = buffer[other], buffer[one]
