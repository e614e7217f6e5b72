"""The Arcade Learning Environment as a Gymnasium env with palette-index frames."""

import math
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from ale_py import Action, ALEInterface, ALEState, LoggerMode
from numpy.typing import NDArray

from blockcast.checks import real_number, whole_number
from blockcast.storage.configs import Config, to_json
from blockcast_envs.colours import FORMS, brighter, convert
from blockcast_envs.games import resolve_game, rom_path
from blockcast_envs.keys import KeysToAction, keys_to_action
from blockcast_envs.rendering import RENDER_MODES, PicturedEnv, check_render_mode

ENV_ID = "Blockcast/Atari-v0"
ALL_ACTIONS = tuple(Action(code).name for code in range(18))  # the joystick's, by ALE's codes

Frame = NDArray[np.uint8]


@dataclass(frozen=True, kw_only=True)
class Protocol(Config):
    """Every emulator setting that changes a result. The defaults are the paper's."""

    frame_skip: int = 4
    sticky_actions: float = 0.0  # chance that an emulated frame repeats the last action
    minimal_actions: bool = False
    colour_averaging: bool = False
    max_episode_frames: int = 108_000
    merge_flicker: bool = False
    mode: int | None = None
    difficulty: int | None = None
    no_op_frames: int = 0  # each reset plays from one to this many

    def __post_init__(self) -> None:
        if isinstance(self.sticky_actions, bool):
            raise ValueError("sticky_actions must be a probability such as 0.25, not a bool")
        sticky = real_number("sticky_actions", self.sticky_actions, 0, 1, "a probability")
        for name in ("minimal_actions", "merge_flicker"):
            if not isinstance(getattr(self, name), bool):
                raise TypeError(f"{name} must be True or False, not {getattr(self, name)!r}")
        # Plain Python numbers, because results record the protocol as JSON.
        object.__setattr__(self, "sticky_actions", sticky)
        for name, most in (("frame_skip", 1000), ("max_episode_frames", 2**31 - 1)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, most))
        no_ops = whole_number("no_op_frames", self.no_op_frames, 0, self.max_episode_frames - 1)
        object.__setattr__(self, "no_op_frames", no_ops)
        for name in ("mode", "difficulty"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), 0))


class AtariEnv(PicturedEnv):
    """One game. An action is an index into `action_names`, which is not ALE's action code."""

    action_space: gymnasium.spaces.Discrete[np.int64]
    _no_ops = 0  # frames, at the last reset

    def __init__(
        self,
        game: str,
        protocol: Protocol,
        render_mode: str | None = None,
        obs_type: str = "palette",
    ) -> None:
        check_render_mode(render_mode)
        if obs_type not in FORMS:
            raise ValueError(f"obs_type must be 'palette', 'rgb' or 'grayscale', not {obs_type!r}")
        self.game = resolve_game(game)
        self.protocol, self.render_mode, self.obs_type = protocol, render_mode, obs_type
        self.metadata = {"render_modes": RENDER_MODES, "render_fps": 60 / protocol.frame_skip}
        self._frameskip = protocol.frame_skip  # Gymnasium's AtariPreprocessing reads this name

        self._open_emulator()
        self._load_rom(self._draw_seed())
        self._screen = self.ale.getScreen()
        # The emulator before the last reset, and the actions since.
        self._before_reset: ALEState | None = None
        self._actions = bytearray()

        minimal = protocol.minimal_actions
        self._codes = self.ale.getMinimalActionSet() if minimal else self.ale.getLegalActionSet()
        self.action_names = tuple(code.name for code in self._codes)
        self.action_space = gymnasium.spaces.Discrete(len(self._codes))
        self.observation_space = gymnasium.spaces.Box(0, 255, self._observe().shape, np.uint8)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Frame, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
        if seed is not None:
            emulator_seed = self._draw_seed()
            # Loading is slow. A fresh emulator needs none, unless its seed draws sticky actions.
            if self._before_reset is not None or self.protocol.sticky_actions:
                self._load_rom(emulator_seed)
        self._before_reset, self._actions = self.ale.cloneState(include_rng=True), bytearray()
        if self.protocol.no_op_frames:
            self._no_ops = int(self.np_random.integers(self.protocol.no_op_frames)) + 1
        self._screen = self._begin_episode()
        info = self._info()
        if self._no_ops:
            info["no_op_steps"] = math.ceil(self._no_ops / self.protocol.frame_skip)
        self._show(is_start=True)
        return self._observe(), info

    def step(
        self, action: int | np.integer[Any]
    ) -> tuple[Frame, float, bool, bool, dict[str, Any]]:
        if self._before_reset is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        self._actions.append(whole_number("action", action, 0, len(self._codes) - 1))
        reward, self._screen = self._emulate(self._actions[-1])
        terminated = self.ale.game_over(with_truncation=False)
        truncated = self.ale.game_truncated()
        self._show(is_start=False)
        return self._observe(), float(reward), terminated, truncated, self._info()

    def get_action_meanings(self) -> list[str]:
        return list(self.action_names)

    def get_keys_to_action(self) -> KeysToAction:
        return keys_to_action(self.get_action_meanings())

    def describe(self) -> dict[str, Any]:
        """What results and recordings say about this env."""
        names = self.get_action_meanings()
        about = {"game": self.game, "protocol": to_json(self.protocol), "action_names": names}
        return about | {"obs_type": self.obs_type}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"ale": self.ale.cloneState(include_rng=True)}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._actions = bytearray(self._actions)
        self._open_emulator()
        self._load_rom(seed=1)  # the saved state has its own generator
        # ALE's states lack the action that is sticking and some of what the hardware holds, so
        # only playing again can find them.
        if self._before_reset is not None:
            self.ale.restoreState(self._before_reset)
            self._begin_episode()
            for action in self._actions:
                self._emulate(action)
        self.ale.restoreState(saved["ale"])

    def _open_emulator(self) -> None:
        protocol = self.protocol
        ALEInterface.setLoggerMode(LoggerMode.Error)
        self.ale = ALEInterface()
        # ALE's own skip would also repeat the buttons that a reset presses in a game's menu.
        self.ale.setInt("frame_skip", 1)
        self.ale.setFloat("repeat_action_probability", protocol.sticky_actions)
        self.ale.setBool("color_averaging", protocol.colour_averaging)
        self.ale.setInt("max_num_frames_per_episode", protocol.max_episode_frames)

    def _draw_seed(self) -> int:
        return int(self.np_random.integers(1, 2**31))

    def _load_rom(self, seed: int) -> None:
        self.ale.setInt("random_seed", seed)  # it is read only while a ROM loads
        self.ale.loadROM(rom_path(self.game))
        for name, available, choose in (
            ("mode", self.ale.getAvailableModes(), self.ale.setMode),
            ("difficulty", self.ale.getAvailableDifficulties(), self.ale.setDifficulty),
        ):
            if (value := getattr(self.protocol, name)) is not None:
                if value not in available:
                    raise ValueError(
                        f"{self.game}'s {name} must be one of {available}, not {value}"
                    )
                choose(value)

    def _begin_episode(self) -> Frame:
        self.ale.reset_game()
        if self._no_ops:
            return self._hold(Action.NOOP, self._no_ops)[1]
        return self.ale.getScreen()

    def _emulate(self, action: int) -> tuple[int, Frame]:
        return self._hold(self._codes[action], self.protocol.frame_skip)

    def _hold(self, code: Action, frames: int) -> tuple[int, Frame]:
        reward = sum(self.ale.act(code) for _ in range(frames - 1))
        before = self.ale.getScreen() if self.protocol.merge_flicker else None
        reward += self.ale.act(code)
        last = self.ale.getScreen()
        return reward, last if before is None else brighter(last, before)

    def _info(self) -> dict[str, Any]:
        return {
            "lives": self.ale.lives(),
            "episode_frame_number": self.ale.getEpisodeFrameNumber(),
            "frame_number": self.ale.getFrameNumber(),
        }

    def _observe(self) -> Frame:
        return convert(self._screen, self.obs_type)

    def _picture(self) -> Frame:
        return convert(self._screen, "rgb")


def make_atari(
    game: str,
    *,
    frame_skip: int = 4,
    sticky_actions: float = 0.0,
    minimal_actions: bool = False,
    max_episode_frames: int = 108_000,
    merge_flicker: bool = False,
    mode: int | None = None,
    difficulty: int | None = None,
    no_op_frames: int = 0,
    obs_type: str = "palette",
    render_mode: str | None = None,
) -> AtariEnv:
    """A game under the paper's protocol. A name such as `ALE/Pong-v5` picks the game only.

    Args:
        merge_flicker: each pixel is the brighter of the last two emulated frames'.
        mode, difficulty: the cartridge's switches. None is its default.
        no_op_frames: each reset plays from one to this many frames with no input, and gives the
            steps that they would take as `info["no_op_steps"]`.
        obs_type: "palette" for indices, as (H, W); "rgb"; or "grayscale", with ALE's grey levels.
    """
    protocol = Protocol(
        frame_skip=frame_skip,
        sticky_actions=sticky_actions,
        minimal_actions=minimal_actions,
        max_episode_frames=max_episode_frames,
        merge_flicker=merge_flicker,
        mode=mode,
        difficulty=difficulty,
        no_op_frames=no_op_frames,
    )
    return AtariEnv(game, protocol, render_mode, obs_type)


gymnasium.register(ENV_ID, entry_point=f"{__name__}:make_atari")
