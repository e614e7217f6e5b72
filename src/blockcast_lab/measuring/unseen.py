"""Giving a model play of the kind that it learned from, but that it has not seen."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

from blockcast import WorldModel
from blockcast_envs.atari import AtariEnv, Protocol
from blockcast_envs.conditions import translate_steps
from blockcast_envs.games import resolve_game
from blockcast_envs.openings import MARKED_STEPS, LearnedPlay
from blockcast_envs.provenance import conditions_of, known_protocol
from blockcast_envs.steps import Source
from blockcast_lab.measuring.sources import data_path, game_source, open_source


def open_unseen(
    name: str, steps: int | None, model: WorldModel[Any] | None, load: Path | None, **options: Any
) -> Source:
    """As `open_source`. A loaded model's game has its protocol, and a seed that is new to it."""
    if model is None or data_path(name) is not None:
        return open_source(name, steps, **options)
    for_data = {key: options.pop(key) for key in ("layout", "num_actions")}
    seed = options.pop("seed")
    protocol = protocol_for(model, name, **options)
    if seed is None:
        seed = unseen_seed(model, str(load), name, protocol, steps=steps)
    return open_source(name, steps, seed=seed, **for_data, **protocol)


def protocol_for(model: WorldModel[Any], game: str, **options: Any) -> dict[str, Any]:
    """The settings that the model learned under, changed by the options that are not None."""
    protocol = known_protocol(model)
    if protocol is None:
        has_fewer = model.num_actions < len(AtariEnv(game, Protocol()).action_names)
        protocol = Protocol(minimal_actions=has_fewer)
    elif conditions_of(model).get("game") not in (None, resolve_game(game)):
        protocol = dataclasses.replace(protocol, mode=None, difficulty=None)
    given = {name: value for name, value in options.items() if value is not None}
    return dataclasses.asdict(protocol) | given


def unseen_seed(
    model: WorldModel[Any], name: str, game: str, protocol: dict[str, Any],
    least: int = 0, steps: int | None = None,
) -> int:  # fmt: skip
    """The first whose random play the model has not learned."""
    length = min(steps or MARKED_STEPS[-1], MARKED_STEPS[-1])
    return next(
        seed
        for seed in itertools.count(least)
        if not has_learned(model, game_source(game, length, seed, **protocol), name)
    )


def has_learned(model: WorldModel[Any], source: Source, name: str) -> bool:
    """It uses up the source."""
    return LearnedPlay(model).is_in_opening_of(translate_steps(model, source.steps, name))


def already_learned(path: Path | None) -> ValueError:
    return ValueError(
        f"{path} has already learned play that begins with these very steps, so its figures would "
        "be too good. Give other data or another --seed, or --allow-learned if you mean it."
    )
