"""What happened in a step, as hashed features from which its reward and its end are predicted.

Stored: saved weights depend on all of this file.
"""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.sprites.dynamics.scenery import SceneryDynamics
from blockcast.sprites.feature_keys import add, coarse
from blockcast.sprites.world.edits import Edits
from blockcast.sprites.world.scene import AVATAR, BYSTANDER, gap
from blockcast.sprites.world.state import AVATAR_SLOT, SCREEN, World, since

MOST_OF_SITUATION = 24  # features
_MOST_AT_ONCE = 16
_NEAR = 6  # pixels between boxes
_LATELY, _LONGEST_AFTERMATH = 8, 40  # steps

_TIMES, _PAID = range(0, 11), 11  # tags of the whole scene
_AVATAR = range(12, 20)
_VANISHED = range(20, 23)
_BORN, _CHANGED, _JOLTED = range(23, 26)
_CONTACT = range(26, 34)
_EDITED, _EDITED_BY = range(34, 36)
_TOUCHING = range(36, 40)
_LOSS = 70  # and the four after it
_TIME, _OWN, _GONE, _PAIR, _OVER = _TIMES[0], _AVATAR[0], _VANISHED[0], _CONTACT[0], _TOUCHING[0]


@large_kernel
def describe_situation(world: World, variables: Record, out: Array, sees_rewards: bool) -> int:
    """The scene's timers and the avatar, once objects have moved. Counts the features.

    Unless it `sees_rewards`, they do not tell whether one has come since an object vanished.
    """
    count = describe_times(variables, out, 0)
    if variables.lost and variables.since_loss < _LONGEST_AFTERMATH:
        count = _describe_loss(world, variables, out, count, sees_rewards)
    if variables.avatar_pose:
        count = _describe_avatar(world.objects[AVATAR_SLOT], variables, out, count)
    return count


@large_kernel
def describe_events(
    world: World, dynamics: SceneryDynamics, edits: Edits, out: Array, count: int
) -> int:
    """Once objects have moved and the edits that they touch are decided."""
    scene = world.objects[: world.status[0].objects]
    # So that an event which pays on one of two steps pays once.
    count = add(out, count, _PAID, since(world, world.setting[0].rewarded_at, _LATELY), 0, 0, 0)
    count = _describe_edits(world, dynamics, edits, out, count)
    for slot in range(SCREEN + 1, len(scene)):
        thing = scene[slot]
        if thing.hidden > 1 or count + _MOST_AT_ONCE > len(out):
            continue
        if thing.hidden:
            count = add(out, count, _GONE, thing.colour, 0, 0, 0)
            count = add(out, count, _GONE + 1, thing.colour, thing.x >> 3, 0, 0)
            count = add(out, count, _GONE + 2, thing.kind, thing.y >> 3, 0, 0)
        elif thing.age == 0:
            count = add(out, count, _BORN, thing.kind, 0, 0, 0)
        elif thing.shape_age == 0:
            count = add(out, count, _CHANGED, thing.shape, 0, 0, 0)
        if signed(thing.trail_x ^ thing.trail_x >> 8 | thing.trail_y ^ thing.trail_y >> 8) & 254:
            count = add(out, count, _JOLTED, thing.colour, thing.vx, thing.vy, 0)
        for index in range(SCREEN + 1, len(scene)):
            other = scene[index]
            if index != slot and other.hidden <= 1 and count + _MOST_AT_ONCE <= len(out):
                count = _describe_contact(thing, other, out, count)
    return count


@large_kernel
def describe_times(now: Record, out: Array, count: int) -> int:
    count = add(out, count, _TIME, 0, 0, 0, 0)
    count = add(out, count, _TIME + 1, now.lost, now.since_loss, 0, 0)
    count = add(out, count, _TIME + 2, now.lost, now.since_loss, now.last_edit, 0)
    count = add(out, count, _TIME + 3, now.absence, 0, 0, 0)
    count = add(out, count, _TIME + 4, now.pause, 0, 0, 0)
    count = add(out, count, _TIME + 5, now.pause, now.avatar_rested, now.absence, 0)
    count = add(out, count, _TIME + 6, now.last_born, now.since_birth, 0, 0)
    count = add(out, count, _TIME + 7, now.colours_present, now.since_loss, 0, 0)
    count = add(out, count, _TIME + 8, now.tenure, now.absence == 0, 0, 0)
    count = add(out, count, _TIME + 9, now.last_edit, 0, 0, 0)
    return add(out, count, _TIME + 10, now.colours_present, 0, 0, 0)


@kernel
def _describe_loss(world: World, now: Record, out: Array, count: int, sees_rewards: bool) -> int:
    """Where the last object vanished, and whether a reward has come since."""
    last = world.setting[0]
    is_paid = sees_rewards and since(world, last.rewarded_at, _LONGEST_AFTERMATH) <= now.since_loss
    time, colour = 2 * now.since_loss + is_paid, last.lost_colour
    x, y = signed(last.lost_x), signed(last.lost_y)
    across, down = last.lost_vx > 0, last.lost_vy > 0
    count = add(out, count, _LOSS, now.lost, time, 0, 0)
    count = add(out, count, _LOSS + 1, colour, time, across, x >> 2)
    count = add(out, count, _LOSS + 2, colour, time, down, y >> 2)
    count = add(out, count, _LOSS + 3, colour, time, across, x + 8 >> 4)
    return add(out, count, _LOSS + 4, colour, time, down, y + 2 >> 3)


@kernel
def _describe_avatar(me: Record, now: Record, out: Array, count: int) -> int:
    count = add(out, count, _OWN, me.shape, me.shape_age, me.hidden, 0)
    count = add(out, count, _OWN + 1, me.pose, me.last_shape, me.shape_age == 0, 0)
    count = add(out, count, _OWN + 2, me.kind, me.rested, me.hidden, 0)
    count = add(out, count, _OWN + 3, me.anchor_x, me.anchor_y, me.rested, me.hidden)
    count = add(out, count, _OWN + 4, me.colour, me.anchor_y >> 2, me.vy, me.hidden)
    count = add(out, count, _OWN + 5, me.pose, now.pause, 0, 0)
    count = add(out, count, _OWN + 7, me.kind, me.idle, me.shape_age == 0, 0)
    return add(out, count, _OWN + 6, me.ahead, me.vx, me.vy, min(me.rested, 2))


@kernel
def _describe_contact(thing: Record, other: Record, out: Array, count: int) -> int:
    """Contacts of what actions control, and of what has just vanished."""
    reach = _NEAR + (abs(thing.vx) + abs(thing.vy) if thing.hidden else 0)
    if (thing.role == BYSTANDER and not thing.hidden) or gap(thing, other) > reach:
        return count
    across, down = other.anchor_x - thing.anchor_x, other.anchor_y - thing.anchor_y
    pair = (signed(thing.colour) << 8 | other.colour) << 2 | 2 * thing.hidden | other.hidden
    count = add(out, count, _PAIR, pair, gap(thing, other) > 0, 0, 0)
    if thing.role != AVATAR:
        return add(out, count, _PAIR + 1, pair, coarse(across) >> 1, coarse(down) >> 1, 0)
    is_new, turned = thing.shape_age == 0, other.shape_age == 0
    count = add(out, count, _PAIR + 2, pair, across >> 1, down >> 1, 0)
    count = add(out, count, _PAIR + 3, pair, thing.pose, across >> 2, 2 * (down >> 2) + is_new)
    count = add(out, count, _PAIR + 4, pair, thing.width >> 1, down >> 1, is_new)
    count = add(out, count, _PAIR + 5, pair, other.pose, down >> 2, turned)
    count = add(out, count, _PAIR + 6, pair, other.vx, other.vy, thing.width >> 2)
    return add(out, count, _PAIR + 7, pair, min(thing.rested, other.rested), 0, 0)


@kernel
def _describe_edits(
    world: World, dynamics: SceneryDynamics, edits: Edits, out: Array, count: int
) -> int:
    for edit in dynamics.happened[: dynamics.sizes[0].happened]:
        count = add(out, count, _EDITED, edits.entries[edit].look, 0, 0, 0)
        count = add(out, count, _EDITED_BY, edits.entries[edit].y >> 3, 0, 0, 0)
    return describe_footing(world, dynamics, edits, out, count)


@large_kernel
def describe_footing(
    world: World, dynamics: SceneryDynamics, edits: Edits, out: Array, count: int
) -> int:
    """The edits that could happen under the avatar, and may have happened unseen."""
    for candidate in dynamics.candidates[: dynamics.sizes[0].candidates]:
        me, entry = world.objects[candidate.toucher], edits.entries[candidate.edit]
        if me.role == AVATAR and count + _MOST_AT_ONCE <= len(out):
            across, down = entry.x - me.anchor_x, entry.y - me.anchor_y
            count = add(out, count, _OVER, entry.look, across, down, 16 * me.vx + me.vy)
            count = add(out, count, _OVER + 1, entry.look, across, down, min(me.rested, 2))
            count = add(out, count, _OVER + 2, entry.look, across >> 1, down >> 1, me.facing)
    return count
