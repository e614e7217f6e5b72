"""A model's notes on what it has learned under, which its file keeps.

One that was taught by `update` alone has none, and nor has a user's own model.
"""

from typing import Any

from blockcast.storage.configs import from_json, to_json
from blockcast_envs.atari import Protocol
from blockcast_envs.colours import FORMS
from blockcast_envs.steps import About

# The settings that change what a step or a frame is.
_TIMING = "frame_skip", "merge_flicker", "colour_averaging"


def keeps_notes(model: object) -> bool:
    return hasattr(model, "_provenance")


def notes_of(model: object) -> dict[str, Any]:
    return getattr(model, "_provenance", {})


def note_conditions(model: object, about: About) -> None:
    """What the model first learned under stands."""
    for key, value in sound_conditions(about).items():
        notes_of(model).setdefault(key, value)


def conditions_of(model: object) -> About:
    return sound_conditions(notes_of(model))


def known_form(model: object) -> str | None:
    return conditions_of(model).get("obs_type")


def known_protocol(model: object) -> Protocol | None:
    return protocol_in(notes_of(model))


def sound_conditions(about: About) -> About:
    """Those that are well formed. Anyone can write a file."""
    game, names, form = (about.get(key) for key in ("game", "action_names", "obs_type"))
    are_names = isinstance(names, list) and all(isinstance(name, str) for name in names)
    found = {
        "game": isinstance(game, str) and game,
        "protocol": to_json(protocol_in(about)),
        "action_names": are_names and to_json(names),
        "obs_type": form in FORMS and form,
    }
    return {key: value for key, value in found.items() if value}


def protocol_in(about: About) -> Protocol | None:
    try:
        return from_json(Protocol, about["protocol"])
    except (KeyError, TypeError, ValueError):
        return None


def timing_difference(one: About, other: About) -> tuple[str, str] | None:
    """As `setting=value` on each side. Other settings, such as sticky actions, may differ."""
    protocols = protocol_in(one), protocol_in(other)
    for setting in _TIMING if all(protocols) else ():
        first, second = (f"{setting}={getattr(each, setting)}" for each in protocols)
        if first != second:
            return first, second
    return None


def shared_conditions(parts: dict[str, About]) -> About:
    """Those of a dataset in parts, by name. It refuses parts that cannot be read as one."""
    (name, first), *others = ((name, sound_conditions(about)) for name, about in parts.items())
    shared = dict(first)
    for other_name, other in others:
        names = sorted((about.get("action_names", []) for about in (shared, other)), key=len)
        forms = {about["obs_type"] for about in (first, other) if "obs_type" in about}
        if (
            names[0] != names[1][: len(names[0])]
            or len(forms) > 1
            or timing_difference(first, other)
        ):
            raise ValueError(
                f"{name} and {other_name} differ in their actions, their form of frames or their "
                "protocol; read each by itself"
            )
        agreed = {key for key in other if shared.get(key) == other[key] or key == "protocol"}
        shared = {key: value for key, value in shared.items() if key in agreed}
        shared |= {"action_names": names[1]} if names[0] else {}
    return shared
