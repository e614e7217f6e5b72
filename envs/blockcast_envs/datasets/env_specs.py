"""Gymnasium's specs of Atari envs, as Minari stores them. Reading one never runs what it names."""

import dataclasses
import json
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from blockcast_envs.atari import ENV_ID, make_atari
from blockcast_envs.games import resolve_game
from blockcast_envs.provenance import protocol_in
from blockcast_envs.steps import About

_ALE_ENTRY_POINT = "ale_py.env:AtariEnv"


def spec_of(about: About, frame_shape: tuple[int, ...]) -> EnvSpec | None:
    """Of the game, if `about` says all that is needed to make it again."""
    try:
        game, protocol = resolve_game(about["game"]), protocol_in(about)
    except (KeyError, TypeError, ValueError):
        return None
    if protocol is None or protocol.colour_averaging or "size" in about:
        return None
    form = "rgb" if frame_shape[2:] else about.get("obs_type", "palette")
    options = {"game": game, "obs_type": form, **dataclasses.asdict(protocol)}
    del options["colour_averaging"]
    return dataclasses.replace(gymnasium.spec(ENV_ID), kwargs=options)


def describe_spec(text: Any, num_actions: int) -> About:
    try:
        spec = json.loads(text)
        options: dict[str, Any] = dict(spec["kwargs"], render_mode=None)
        if spec["entry_point"] == _ALE_ENTRY_POINT:
            options = _from_ale(options)
        elif spec["id"] != ENV_ID:
            return {}
        about = make_atari(**options).describe()
        wrappers = [str(wrapper["name"]) for wrapper in spec["additional_wrappers"]]
    except (KeyError, TypeError, ValueError):
        return {}
    if len(about["action_names"]) != num_actions or any("Action" in name for name in wrappers):
        return {}
    return {"action_names": about["action_names"]} if wrappers else about


def _from_ale(options: dict[str, Any]) -> dict[str, Any]:
    """With the defaults of ale-py's env."""
    return {
        "game": options["game"],
        "obs_type": options.get("obs_type", "rgb"),
        "frame_skip": options.get("frameskip", 4),
        "sticky_actions": options.get("repeat_action_probability", 0.25),
        "minimal_actions": not options.get("full_action_space"),
        "mode": options.get("mode"),
        "difficulty": options.get("difficulty"),
    }
