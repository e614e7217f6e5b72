"""How the programs that write datasets line their arrays up with their frames."""

from collections.abc import Iterable
from typing import NamedTuple

_OUTCOME = ("rewards", "terminated", "truncated")


class Layout(NamedTuple):
    name: str
    keys: frozenset[str] | None  # that give it away; None if they cannot
    late: tuple[str, ...] = ()  # columns whose row t led *to* frame t
    keeps_last_frames: bool = True  # whether the frame after an end belongs to that episode
    one_hot: bool = False  # its actions may be
    is_guess: bool = False  # the frames must then confirm it
    has_ale_codes: bool = False  # as its actions

    def alignment(self) -> str:
        text = "row t leads from frame t"
        if self.late:
            text += f", but for {', '.join(self.late)} it led to frame t"
        return text + ("" if self.keeps_last_frames else "; episodes lack their last frame")


def _keys(names: str) -> frozenset[str]:
    return frozenset(names.split())


PLAIN = Layout("plain", None)
GUESSED = PLAIN._replace(is_guess=True)
BUFFER = Layout("replay_buffer", None, keeps_last_frames=False)
EPISODES = Layout("episodes", None)  # every array is (episode, time, ...)
IMITATION = Layout("imitation", _keys("obs acts indices terminal"))
DQN_REPLAY = Layout("dqn_replay", None, keeps_last_frames=False)
_LATE = ("actions", *_OUTCOME)
DREAMER2 = Layout("dreamer2", None, _LATE, one_hot=True)
DREAMER3 = Layout("dreamer3", None, _OUTCOME, one_hot=True)
CRAFTER = Layout("crafter", None, _LATE)
ATARI_HEAD = Layout("atari_head", None, keeps_last_frames=False, has_ale_codes=True)
GRAND_CHALLENGE = Layout("grand_challenge", None, _LATE, has_ale_codes=True)
# The first whose keys are all present is taken.
LAYOUTS = {
    layout.name: layout
    for layout in (
        DREAMER2,
        DREAMER3,
        CRAFTER,
        Layout("iris", _keys("observations actions rewards ends"), keeps_last_frames=False),
        Layout("diamond", _keys("obs act rew end trunc"), keeps_last_frames=False),
        Layout("d4rl", _keys("observations actions rewards terminals"), keeps_last_frames=False),
        IMITATION,
        DQN_REPLAY,
        ATARI_HEAD,
        GRAND_CHALLENGE,
        BUFFER,
        EPISODES,
        PLAIN,
    )
}


def layout_named(name: str) -> Layout:
    if name not in LAYOUTS:
        raise ValueError(f"no layout named {name!r}; the layouts are {', '.join(LAYOUTS)}")
    return LAYOUTS[name]


def recognise(keys: Iterable[str]) -> Layout:
    present = set(keys)
    return next((each for each in LAYOUTS.values() if each.keys and each.keys <= present), GUESSED)
