"""Gymnasium's render modes, for an env that can give a picture of itself."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

RENDER_MODES = ["rgb_array", "rgb_array_list", "human"]

Frame = NDArray[np.uint8]


class PicturedEnv(gymnasium.Env[Frame, np.int64]):
    """A subclass writes `_picture`, and calls `_show` after each reset and step."""

    _film: tuple[Frame, ...] | list[Frame] = ()  # since the last `render`
    _window: gymnasium.Env[Any, Any] | None = None

    def render(self) -> Any:
        if self.render_mode == "rgb_array_list":
            film, self._film = list(self._film), []
            return film
        return self._picture() if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}

    def _picture(self) -> Frame | None:
        raise NotImplementedError

    def _show(self, *, is_start: bool) -> None:
        if self.render_mode == "rgb_array_list":
            film = self._film if isinstance(self._film, list) and not is_start else []
            film.append(np.asarray(self._picture()))
            self._film = film
        elif self.render_mode == "human":
            self._window = self._window or gymnasium.wrappers.HumanRendering(_Mirror(self))
            self._window.reset()  # which draws


class _Mirror(gymnasium.Env[Any, Any]):
    render_mode = "rgb_array"

    def __init__(self, env: PicturedEnv) -> None:
        self._env, self.metadata = env, env.metadata

    def render(self) -> Any:
        return self._env._picture()


def check_render_mode(mode: str | None, modes: list[str] = RENDER_MODES) -> str | None:
    if mode is not None and mode not in modes:
        raise ValueError(f"render_mode must be None or one of {modes}, not {mode!r}")
    return mode
