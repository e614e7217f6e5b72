"""What a Gymnasium env can tell of its game, protocol, buttons and frames."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ale_py
import gymnasium
from gymnasium.spaces import Discrete
from gymnasium.wrappers import (
    AtariPreprocessing,
    OrderEnforcing,
    PassiveEnvChecker,
    StickyAction,
)

from blockcast.storage.configs import to_json
from blockcast_envs.atari import AtariEnv, Protocol
from blockcast_envs.colours import FORMS
from blockcast_envs.dream import DreamEnv
from blockcast_envs.provenance import conditions_of
from blockcast_envs.steps import About

Env = gymnasium.Env[Any, Any]

_PASSIVE_WRAPPERS = OrderEnforcing, PassiveEnvChecker  # those that gymnasium.make adds
_OWN_PACKAGES = "gymnasium.", "blockcast_envs."


def describe_env(env: Env) -> About:
    """It leaves out whatever a wrapper may have changed."""
    bare, wrappers = _describe_bare(env.unwrapped), list(wrappers_of(env))
    is_plain = all(isinstance(each, _PASSIVE_WRAPPERS) for each in wrappers)
    about = {
        "game": bare.get("game") if is_plain else None,
        "protocol": _protocol_under(wrappers, bare.get("protocol")),
        "action_names": _action_names(env, wrappers),
        "obs_type": _form_under(wrappers, env, bare.get("obs_type")),
    }
    return {key: value for key, value in about.items() if value is not None}


def wrappers_of(env: Env) -> Iterator[Env]:
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env


def _describe_bare(env: Env) -> About:
    if isinstance(env, AtariEnv):
        return env.describe()
    if isinstance(env, DreamEnv):
        return conditions_of(env.model) | ({"obs_type": "rgb"} if env.obs_type == "rgb" else {})
    if not isinstance(env, ale_py.AtariEnv):
        return {}
    about: About = {"obs_type": env._obs_type if env._obs_type in FORMS else None}
    if isinstance(env._frameskip, int):  # or else it is drawn at each step
        protocol = Protocol(
            frame_skip=env._frameskip,
            sticky_actions=round(env.ale.getFloat("repeat_action_probability"), 6),
            minimal_actions=len(env._action_set) < len(env.ale.getLegalActionSet()),
            mode=env._game_mode,
            difficulty=env._game_difficulty,
        )
        about |= {"game": env._game, "protocol": to_json(protocol)}
    return about


def _protocol_under(wrappers: list[Env], stored: Any) -> Any:
    if stored is None:
        return None
    protocol, skip = Protocol(**stored), math.prod(map(_frames_a_step, wrappers))
    if skip > 1:
        return to_json(replace(protocol, frame_skip=protocol.frame_skip * skip, merge_flicker=True))
    # A game is run a frame at a time so that a wrapper can skip, and a stranger's may do so unseen.
    is_known = all(type(each).__module__.startswith(_OWN_PACKAGES) for each in wrappers)
    return stored if is_known or protocol.frame_skip > 1 else None


def _frames_a_step(wrapper: Env) -> int:
    """Gymnasium's and Stable-Baselines3's MaxAndSkip wrappers both call it `_skip`."""
    skip = vars(wrapper).get("frame_skip" if isinstance(wrapper, AtariPreprocessing) else "_skip")
    return skip if isinstance(skip, int) else 1


def _action_names(env: Env, wrappers: list[Env]) -> list[str] | None:
    may_renumber = any(
        isinstance(each, gymnasium.ActionWrapper) and not isinstance(each, StickyAction)
        for each in wrappers
    )
    if may_renumber or not env.has_wrapper_attr("get_action_meanings"):
        return None
    names = [str(name) for name in env.get_wrapper_attr("get_action_meanings")()]
    fits = env.action_space == Discrete(len(names)) if names else False
    return names if fits and not names[0].isdigit() else None


def _form_under(wrappers: list[Env], env: Env, form: str | None) -> str | None:
    shape = env.observation_space.shape or ()
    if form is None or len(shape) not in (2, 3):
        return None
    if shape[2:] == (3,):
        return "rgb"
    if form != "palette" or any(isinstance(each, AtariPreprocessing) for each in wrappers):
        return "grayscale"
    is_redrawn = any(isinstance(each, gymnasium.ObservationWrapper) for each in wrappers)
    return None if is_redrawn or env.observation_space != env.unwrapped.observation_space else form
