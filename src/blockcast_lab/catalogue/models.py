"""The world models that `play` and `dream` know by name."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from blockcast import PRESETS, ScreenModel, SpriteModel, WorldModel
from blockcast.frame_model import FrameModel
from blockcast.screen.config import ScreenConfig
from blockcast.sprites.config import SpriteConfig
from blockcast_envs.atari import AtariEnv
from blockcast_envs.steps import Source

SPRITES = "sprites"
DEFAULT_MEMORY = "2GB"


def make_model(
    name: str, env: AtariEnv, memory: str = DEFAULT_MEMORY, *, for_values: bool = False
) -> FrameModel[Any]:
    shape, actions = env.observation_space.shape or (), len(env.action_names)
    return _make(name, shape, actions, memory, for_values)


def model_for(name: str, source: Source) -> FrameModel[Any]:
    return _make(name, source.frame_shape, source.num_actions, DEFAULT_MEMORY, False)


def _make(
    name: str, shape: tuple[int, ...], actions: int, memory: str, for_values: bool
) -> FrameModel[Any]:
    config = config_of(name, for_values)
    if isinstance(config, SpriteConfig):
        return SpriteModel(shape, actions, config=config)
    return ScreenModel(shape, actions, config, memory=memory)


def config_of(name: str, for_values: bool) -> ScreenConfig | SpriteConfig:
    """A model that an agent learns values over has wide features."""
    check_name(name)
    if name == SPRITES:
        return SpriteConfig(wide_features=for_values)
    config = PRESETS[name]
    if for_values and config.sprites is not None:
        return replace(config, sprites=replace(config.sprites, wide_features=True))
    return config


def name_of(model: object) -> str:
    return model.preset if isinstance(model, ScreenModel) else SPRITES


def check_name(name: str | None) -> None:
    if name not in (None, SPRITES, *PRESETS):
        raise ValueError(f"no model named {name!r}; choose from {', '.join([SPRITES, *PRESETS])}")


def check_loaded(model: WorldModel[Any], name: str | None, path: Path) -> None:
    check_name(name)
    if name not in (None, name_of(model)):
        raise ValueError(f"{path} holds the model {name_of(model)}, which --model cannot change")
