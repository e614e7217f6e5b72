"""Playing inside a dream, with Gymnasium's player."""

import importlib.util
import os
import sys
import warnings
from collections.abc import Callable

from blockcast_envs import DreamEnv
from blockcast_lab.process.terminal import notice

_ZOOM = 3


def check_keyboard() -> None:
    if importlib.util.find_spec("pygame") is None:
        raise ModuleNotFoundError(
            "--keyboard needs pygame: install Blockcast with the extra, as in '.[keyboard]'"
        )
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise ValueError("--keyboard needs a screen, and DISPLAY is not set")


def play_dream(env: DreamEnv, seed: int) -> tuple[int, float]:
    """Until the window closes. Returns the steps taken and the sum of their rewards."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    with warnings.catch_warnings(action="ignore"):  # about a plotting backend that we do not use
        from gymnasium.utils.play import play

    rewards: list[float] = []
    notice("Move with the arrows or WASD, fire with the space bar, and leave with Escape.")
    player: Callable[..., None] = play  # its annotations do not admit numpy's integers as actions
    player(
        env,
        zoom=_ZOOM,
        callback=lambda _before, _after, _action, reward, *_: rewards.append(reward),
        seed=seed,
    )
    return len(rewards), sum(rewards)
