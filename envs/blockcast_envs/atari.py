"""The Arcade Learning Environment as a Gymnasium env with palette-index frames."""

from dataclasses import asdict, dataclass
from typing import Any

import gymnasium
import numpy as np
from ale_py import ALEInterface, LoggerMode
from numpy.typing import NDArray

from blockcast.kernels.checks import real_number, whole_number
from blockcast_envs.games import resolve_game, rom_path

Frame = NDArray[np.uint8]


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """Every emulator setting that changes a result. The defaults are the paper's."""

    frame_skip: int = 4
    sticky_actions: float = 0.0  # chance that an emulated frame repeats the last action
    minimal_actions: bool = False
    colour_averaging: bool = False
    max_episode_frames: int = 108_000

    def __post_init__(self) -> None:
        if isinstance(self.sticky_actions, bool):
            raise ValueError("sticky_actions must be a probability such as 0.25, not a bool")
        sticky = real_number("sticky_actions", self.sticky_actions, 0, 1, "a probability")
        if not isinstance(self.minimal_actions, bool):
            raise TypeError(f"minimal_actions must be True or False, not {self.minimal_actions!r}")
        # Plain Python numbers, because results record the protocol as JSON.
        object.__setattr__(self, "sticky_actions", sticky)
        for name, most in (("frame_skip", 1000), ("max_episode_frames", 2**31 - 1)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, most))


class AtariEnv(gymnasium.Env[Frame, np.int64]):
    """One game. An action is an index into `action_names`, which is not ALE's action code."""

    action_space: gymnasium.spaces.Discrete[np.int64]

    def __init__(self, game: str, protocol: Protocol, render_mode: str | None = None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"render_mode must be None or 'rgb_array', not {render_mode!r}")
        self.game = resolve_game(game)
        self.protocol = protocol
        self.render_mode = render_mode
        self.metadata = {"render_modes": ["rgb_array"], "render_fps": 60 / protocol.frame_skip}

        ALEInterface.setLoggerMode(LoggerMode.Error)
        self._ale = ALEInterface()
        self._ale.setInt("frame_skip", protocol.frame_skip)
        self._ale.setFloat("repeat_action_probability", protocol.sticky_actions)
        self._ale.setBool("color_averaging", protocol.colour_averaging)
        self._ale.setInt("max_num_frames_per_episode", protocol.max_episode_frames)
        self._load_rom()
        self._started = False

        minimal = protocol.minimal_actions
        self._codes = self._ale.getMinimalActionSet() if minimal else self._ale.getLegalActionSet()
        self.action_names = tuple(code.name for code in self._codes)
        self.action_space = gymnasium.spaces.Discrete(len(self._codes))
        self.observation_space = gymnasium.spaces.Box(0, 255, self._screen().shape, np.uint8)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Frame, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
        if seed is not None:
            self._load_rom()
        self._ale.reset_game()
        self._started = True
        return self._screen(), {"lives": self._ale.lives()}

    def step(
        self, action: int | np.integer[Any]
    ) -> tuple[Frame, float, bool, bool, dict[str, Any]]:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        reward = self._ale.act(self._codes[whole_number("action", action, 0, len(self._codes) - 1)])
        terminated = self._ale.game_over(with_truncation=False)
        truncated = self._ale.game_truncated()
        return self._screen(), float(reward), terminated, truncated, {"lives": self._ale.lives()}

    def render(self) -> Any:
        return self._ale.getScreenRGB() if self.render_mode else None

    def describe(self) -> dict[str, Any]:
        """What results and recordings say about this env."""
        names = list(self.action_names)
        return {"game": self.game, "protocol": asdict(self.protocol), "action_names": names}

    def _load_rom(self) -> None:
        # The emulator reads its seed only while it loads a ROM.
        self._ale.setInt("random_seed", int(self.np_random.integers(1, 2**31)))
        self._ale.loadROM(rom_path(self.game))

    def _screen(self) -> Frame:
        return self._ale.getScreen()


def make_atari(
    game: str,
    *,
    frame_skip: int = 4,
    sticky_actions: float = 0.0,
    minimal_actions: bool = False,
    max_episode_frames: int = 108_000,
    render_mode: str | None = None,
) -> AtariEnv:
    """A game under the paper's protocol. A name such as `ALE/Pong-v5` picks the game only."""
    protocol = Protocol(
        frame_skip=frame_skip,
        sticky_actions=sticky_actions,
        minimal_actions=minimal_actions,
        max_episode_frames=max_episode_frames,
    )
    return AtariEnv(game, protocol, render_mode)
