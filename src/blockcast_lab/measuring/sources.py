"""Where a command gets its frames: a live game, or data on disk."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from blockcast_agents import random_play
from blockcast_envs.atari import AtariEnv, Protocol
from blockcast_envs.datasets import open_dataset
from blockcast_envs.datasets.minari_io import find_minari_dataset
from blockcast_envs.games import resolve_game
from blockcast_envs.steps import Source
from blockcast_lab.process.terminal import notice
from blockcast_lab.published.losses import STEPS


def game_source(game: str, steps: int, seed: int | None = None, **protocol: Any) -> Source:
    """Random play. `eval` and `collect` both come here, so one seed gives them one trajectory."""
    settings = {name: value for name, value in protocol.items() if value is not None}
    env = AtariEnv(game, Protocol(**settings))
    seed = seed or 0
    return Source(
        frame_shape=env.observation_space.shape or (),
        num_actions=len(env.action_names),
        transitions=steps,
        steps=random_play(env, steps, seed),
        live=True,
        about=env.describe() | {"seed": seed},
    )


def open_source(
    name: str,
    steps: int | None,
    layout: str | None = None,
    num_actions: int | None = None,
    **game_options: Any,
) -> Source:
    """A game if `name` is one (write `./pong` for a folder of that name), and otherwise data."""
    given = {option: value for option, value in game_options.items() if value is not None}
    path = data_path(name)
    if path is None:
        if (layout, num_actions) != (None, None):
            raise ValueError(
                f"--layout and --num-actions apply to stored data, but {name} is a game"
            )
        return game_source(name, steps or STEPS, **given)
    if given:
        flag = "--" + next(iter(given)).replace("_", "-")
        raise ValueError(f"{flag} applies to a live game, but {name} is stored data")
    return data_source(path, steps, layout, num_actions)


def data_source(
    path: Path, steps: int | None, layout: str | None, num_actions: int | None
) -> Source:
    source = open_dataset(path, layout=layout, num_actions=num_actions)
    notice(describe_reading(source))
    if source.transitions == 0:
        raise ValueError(f"{path} holds no transitions: it needs two frames of one episode")
    return dataclasses.replace(
        source, transitions=min(steps or source.transitions, source.transitions)
    )


def describe_reading(source: Source) -> str:
    episodes = "" if source.episodes is None else f"{source.episodes:,} episodes, "
    episodes += "" if source.is_counted else "up to "
    text = f"Read {episodes}{source.transitions:,} steps and {source.num_actions} actions"
    ignored = f". Ignored: {', '.join(source.ignored)}" if source.ignored else ""
    return f"{text} as {source.layout}{ignored}"


def data_path(name: str) -> Path | None:
    """None for a game."""
    path = Path(name).expanduser()
    looks_like_path = name.startswith((".", os.sep, "~")) or name.endswith(("/", os.sep))
    if not looks_like_path and not path.is_file():
        try:
            resolve_game(name)
        except ValueError:
            pass
        else:
            return None
    if name and path.exists():
        return path
    if (dataset := find_minari_dataset(name)) is not None:
        return dataset
    has_folder = len(path.parts) > 1 and path.parts[0].lower() != "ale"
    if looks_like_path or has_folder or path.suffix.lower() in (".npz", ".npy", ".rec"):
        raise FileNotFoundError(f"no file, folder or local Minari dataset named {name!r}")
    return None
