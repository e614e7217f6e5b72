"""The keys that press each action's buttons, for `gymnasium.utils.play`."""

import itertools
from collections.abc import Sequence

_RIGHT, _LEFT, _DOWN, _UP = range(1073741903, 1073741907)  # SDL's codes for the arrows
_KEYS = {
    "UP": (_UP, ord("w")),
    "DOWN": (_DOWN, ord("s")),
    "LEFT": (_LEFT, ord("a")),
    "RIGHT": (_RIGHT, ord("d")),
    "FIRE": (ord(" "),),
    **{str(digit): (ord(str(digit)),) for digit in range(10)},
}

KeysToAction = dict[tuple[int, ...], int]


def keys_to_action(action_names: Sequence[str]) -> KeysToAction:
    """The arrows or WASD, and the space bar. An action that is named by a digit has that key."""
    found = {}
    for action, name in enumerate(action_names):
        buttons = [word for word in _KEYS if (word == name if name.isdigit() else word in name)]
        for keys in itertools.product(*map(_KEYS.__getitem__, buttons)) if buttons else ():
            found[tuple(sorted(keys))] = action
    return found
