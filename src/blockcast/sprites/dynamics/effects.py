"""What each action tends to do to the avatar, so that actions which are alike share their lessons.

A joystick's actions combine a way across, a way down and a button. For ALE's full set of actions
those are known. For any other set they are estimated from the avatar's moves.
"""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.scene import AVATAR, NO_SHAPE, RESTING
from blockcast.sprites.world.shapes import Shapes
from blockcast.sprites.world.state import AVATAR_SLOT, Events, World

# Stored.
_ACTIONS = 64  # any more share rows
_ACROSS, _DOWN, _REACH, _TRIALS = range(4)
_CHILD_REACH = 8  # pixels of growth that a shot is worth
_PRIOR_TRIALS, _RECOUNT = 20, 64
_STRONGEST, _DEFINITE = 16, 6  # pushes
# ALE's 18 actions: the stick's way across and down, and whether the button is pressed.
_WAYS = (0, -1), (1, 0), (-1, 0), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)
_JOYSTICK = ((0, 0, -1), (0, 0, 1), *((*way, button) for button in (-1, 1) for way in _WAYS))

_LEAST_LEAD = 0.5  # pixels a step, for an action to have its whole effect


class Effects(Struct):
    sums: Array  # by action, and then over all
    pushes: Array  # by action: the way across, down and out, each up to `_STRONGEST`
    is_joystick: bool  # then the pushes are given

    def of_each(self, actions: int) -> Array | None:
        """Each action's way across, down and out, from −1 to 1. None if actions share rows."""
        if actions > _ACTIONS:
            return None
        if self.is_joystick:
            return self.pushes[:actions] / _STRONGEST
        # The pushes would not do: they scale up the noise on an axis that no action moves along.
        sums, trials = self.sums[:actions, :_TRIALS], self.sums[:actions, _TRIALS:]
        mean = sums.sum(axis=0) / max(trials.sum(), 1)
        leads = (sums - trials * mean) / (trials + _PRIOR_TRIALS)
        for axes in leads[:, :_REACH], leads[:, _REACH:]:
            axes /= max(np.abs(axes).max(), _LEAST_LEAD)
        return np.asarray(leads)


def make_effects(actions: int, knows_joystick: bool) -> Effects:
    pushes = np.zeros((_ACTIONS, _TRIALS), np.int32)
    is_joystick = knows_joystick and actions == len(_JOYSTICK)
    if is_joystick:
        pushes[:actions] = np.multiply(_JOYSTICK, _STRONGEST)
    return Effects(np.zeros((_ACTIONS + 1, _TRIALS + 1)), pushes, is_joystick)


@large_kernel
def learn_effects(
    effects: Effects, world: World, shapes: Shapes, events: Events, action: int
) -> None:
    """Before the objects move. The world must have an avatar."""
    avatar, move, sums = world.objects[AVATAR_SLOT], events.moves[AVATAR_SLOT], effects.sums
    if move.shape == NO_SHAPE or avatar.rested >= RESTING:
        return
    reach = signed(shapes.entries[move.shape].width) - shapes.entries[avatar.usual_shape].width
    for birth in events.births[: events.counts[0].births]:
        reach += _CHILD_REACH * (birth.parent == AVATAR_SLOT)
    for row in (action % _ACTIONS, _ACTIONS):
        for column, amount in enumerate((signed(move.dx), signed(move.dy), reach, 1)):
            sums[row, column] += amount
    if effects.is_joystick or sums[_ACTIONS, _TRIALS] % _RECOUNT:
        return
    for column in range(_TRIALS):
        most = 1.0 / _STRONGEST
        for row in range(_ACTIONS):
            most = max(most, abs(_lead(sums, row, column)))
        for row in range(_ACTIONS):
            effects.pushes[row, column] = round(_STRONGEST * _lead(sums, row, column) / most)


@kernel
def read_effects(variables: Record, effects: Effects, role: int) -> None:
    """Of the actions that the variables hold."""
    now, last = variables.action, variables.last_action
    variables.push_x, variables.push_y, variables.push_out = _pushes(effects, now)
    variables.last_push_x, variables.last_push_y, variables.last_push_out = _pushes(effects, last)
    variables.steer_x = _way(variables.push_x) + 3 * _way(variables.last_push_x)
    variables.steer_y = _way(variables.push_y) + 3 * _way(variables.last_push_y)
    variables.trigger = (variables.push_out > 0) + 2 * (variables.last_push_out > 0)
    variables.aim_x, variables.aim_y = variables.vx, variables.vy
    if role == AVATAR:
        sums = effects.sums[(now - 1) % _ACTIONS]
        variables.aim_x = round(sums[_ACROSS] / (sums[_TRIALS] + 1))
        variables.aim_y = round(sums[_DOWN] / (sums[_TRIALS] + 1))


@kernel
def _lead(sums: Array, row: int, column: int) -> float:
    """How far an action's mean is from the mean action's."""
    expected = sums[row, _TRIALS] * sums[_ACTIONS, column] / sums[_ACTIONS, _TRIALS]
    return float((sums[row, column] - expected) / (sums[row, _TRIALS] + _PRIOR_TRIALS))


@kernel
def _pushes(effects: Effects, action: int) -> tuple[int, int, int]:
    """The action is one more than its number, or 0 for none."""
    pushes, acts = effects.pushes[(action - 1) % _ACTIONS], signed(action != 0)
    return acts * pushes[_ACROSS], acts * pushes[_DOWN], acts * pushes[_REACH]


@kernel
def _way(push: int) -> int:
    return (push >= _DEFINITE) - (push <= -_DEFINITE)
