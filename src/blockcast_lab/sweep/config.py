"""Reading a sweep file into trials."""

import dataclasses
import json
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from blockcast import ScreenModel
from blockcast.checks import memory_budget, real_number, whole_number
from blockcast.screen.presets import find_preset
from blockcast_envs import list_games
from blockcast_envs.atari import Protocol
from blockcast_envs.datasets import digest_of
from blockcast_envs.games import resolve_game
from blockcast_lab.catalogue.agents import choose_settings
from blockcast_lab.catalogue.models import DEFAULT_MEMORY
from blockcast_lab.published import atari100k
from blockcast_lab.published.games import DEVELOPMENT_GAMES, TEST_GAMES
from blockcast_lab.published.losses import STEPS, WINDOW, published_losses
from blockcast_lab.sweep.agent_trial import AgentTrial
from blockcast_lab.sweep.data_files import find_data
from blockcast_lab.sweep.mistakes import Mistakes
from blockcast_lab.sweep.model_trial import ALL_STEPS, ModelTrial
from blockcast_lab.sweep.trial import Trial

MAX_TRIALS = 100_000
_MAX_BYTES = 1 << 20
_MAX_NAME = 60
_PROTOCOL_KEYS = ("frame_skip", "sticky_actions", "minimal_actions", "merge_flicker")
_TOP_KEYS = (
    "games",
    "data",
    "held_out",
    "seeds",
    "steps",
    "window",
    "episodes",
    *_PROTOCOL_KEYS,
    "models",
    "agents",
)
_MODEL_KEYS = ("preset", "skips", "estimator", "memory")
_AGENT_KEYS = ("agent", "model", "depth", "sticky_evaluation")
_GAME_SETS: dict[str, Callable[[], Any]] = {
    "paper": published_losses,
    "development": lambda: DEVELOPMENT_GAMES,
    "test": lambda: TEST_GAMES,
    "atari100k": atari100k.benchmark_games,
    "all": list_games,
}

Table = dict[str, Any]


def read_sweep(path: Path) -> dict[str, list[Trial]]:
    """Each model's and agent's trials, under its name."""
    table, mistakes = _parse(path), Mistakes()
    mistakes.check_keys(table, _TOP_KEYS, _TOP_KEYS)
    data = _data(table.get("data", []), path, mistakes)
    games = [] if "data" in table and "games" not in table else _games(table.get("games"), mistakes)
    seeds = _seeds(table.get("seeds", [0]), mistakes)
    held_out = _held_out(table, seeds, path, mistakes)
    if "data" in table and "games" not in table and (table.get("agents") or not table["data"]):
        mistakes.append("agents need games, and data needs at least one file")
    counts, changes = {}, {}
    for key, default in (("steps", STEPS), ("window", WINDOW), ("episodes", atari100k.EPISODES)):
        with mistakes.noted():
            counts[key] = whole_number(key, table.get(key, default), 1)
    for key in (key for key in _PROTOCOL_KEYS if key in table):
        with mistakes.noted():
            changes[key] = getattr(Protocol(**{key: table[key]}), key)
    models = dict(_entries(table, "model", _model, mistakes))
    agents = dict(_entries(table, "agent", _agent, mistakes))
    if not table.get("models") and not table.get("agents"):
        mistakes.append("there is no model or agent; add [models.default] or [agents.value]")
    for name in (name for name in agents if name in models):
        mistakes.append(f"a model and an agent are both named {name!r}")
    if (len(games) * len(seeds) + len(data)) * (len(models) + len(agents)) > MAX_TRIALS:
        mistakes.append(
            f"games × seeds × models and agents is past the limit of {MAX_TRIALS:,} trials"
        )
    if mistakes:
        raise ValueError(f"{path} has mistakes:" + "".join(f"\n  - {line}" for line in mistakes))

    def trials(kind: type[Trial], settings: Table) -> list[Trial]:
        steps = counts["steps"]
        return [
            kind(game=game, seed=seed, steps=steps, **settings) for seed in seeds for game in games
        ]

    for_models = {key: getattr(Protocol(**changes), key) for key in _PROTOCOL_KEYS}
    for_models |= {"window": counts["window"]} | held_out
    stamps = {
        file: digest_of(file)
        for file in [*data.values(), *filter(None, [held_out.get("held_out_data")])]
    }
    for_models["stamps"] = (
        (stamps[held_out["held_out_data"]],) if "held_out_data" in held_out else ()
    )

    def model_trials(model: Table) -> list[Trial]:
        """Data has no seed, and is read to its end unless the file gives `steps`."""
        settings = for_models | model
        found = trials(ModelTrial, settings)
        for name, file in data.items():
            own: Table = {"data": file, "stamps": (stamps[file], *settings["stamps"])}
            steps = table.get("steps", ALL_STEPS)
            found.append(ModelTrial(game=name, seed=0, steps=steps, **settings | own))
        return found

    protocol = dataclasses.replace(atari100k.PROTOCOL, **changes)
    for_agents = {"protocol": protocol, "episodes": counts["episodes"]}
    return {
        **{name: model_trials(model) for name, model in models.items()},
        **{name: trials(AgentTrial, for_agents | agent) for name, agent in agents.items()},
    }


def _parse(path: Path) -> Table:
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ValueError(f"{path} is past the limit of 1 MiB for a sweep file")
    text = data.decode(json.detect_encoding(data), "replace")
    text = re.sub(r"\r\n?", "\n", text.strip("\ufeff\x1a"))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = "; use straight quotes" if re.search("[\u2018\u2019\u201c\u201d]", text) else ""
        raise ValueError(f"{path} is not valid TOML: {error}{advice}") from None


def _games(names: Any, mistakes: Mistakes) -> list[str]:
    if isinstance(names, str):
        names = list(_GAME_SETS[names.lower()]()) if names.lower() in _GAME_SETS else [names]
    if not isinstance(names, list) or not names:
        sets = ", ".join(f'"{name}"' for name in _GAME_SETS)
        mistakes.append(f'games must be a list such as ["pong"], or one of {sets}')
        return []
    games = []
    for name in names:
        with mistakes.noted():
            games.append(resolve_game(name))
    return list(dict.fromkeys(games))


def _data(names: Any, config: Path, mistakes: Mistakes) -> dict[str, str]:
    """The whole path of each name."""
    found = {}
    for name in names if isinstance(names, list) else [names]:
        with mistakes.noted():
            file = find_data(name, config)
            found[f"./{name}" if name in list_games() else name] = file
    return found


def _held_out(table: Table, seeds: list[int], config: Path, mistakes: Mistakes) -> Table:
    with mistakes.noted():
        if isinstance(choice := table.get("held_out"), str):
            return {"held_out_data": find_data(choice, config)}
        if choice is not None:
            seed = whole_number("held_out", choice, 0, 2**63 - 1)
            if seed in seeds or table.get("data"):
                raise ValueError(
                    "held_out must be a seed that is not among seeds, or for data a file"
                )
            return {"held_out_seed": seed}
    return {}


def _seeds(values: Any, mistakes: Mistakes) -> list[int]:
    if not isinstance(values, list) or not values:
        mistakes.append(f"seeds must be a list such as [0, 1], not {values!r}")
        return []
    seeds = []
    for value in values:
        with mistakes.noted():
            seeds.append(whole_number("each seed", value, 0, 2**63 - 1))
    return list(dict.fromkeys(seeds))


def _entries(
    top: Table, kind: str, read: Callable[[Table, str, Mistakes], Table], mistakes: Mistakes
) -> Iterator[tuple[str, Table]]:
    """Each model's or agent's name and settings."""
    tables = top.get(f"{kind}s", {})
    if not isinstance(tables, dict):
        mistakes.append(f"{kind}s must be tables, each headed [{kind}s.NAME]")
        return
    for name, table in tables.items():
        where = f"{kind} {name!r}: "
        if "\ufffd" in name:
            mistakes.append(f"{where}its name is in an unknown encoding; save the file as UTF-8")
        elif not (name.strip() and name.isprintable() and len(name) <= _MAX_NAME):
            mistakes.append(f"{where}a name needs 1 to {_MAX_NAME} printable characters")
        if isinstance(table, dict):
            yield name, read(table, where, mistakes)
        else:
            mistakes.append(f"{where}its settings must be in a table, [{kind}s.NAME]")


def _agent(table: Table, where: str, mistakes: Mistakes) -> Table:
    mistakes.check_keys(table, _AGENT_KEYS, _TOP_KEYS, where)
    settings = {"agent": table.get("agent", "value")}
    with mistakes.noted(where):
        chosen = choose_settings(settings["agent"], table.get("model"), table.get("depth"))
        settings["model"], settings["depth"] = chosen
    with mistakes.noted(where):
        chance = table.get("sticky_evaluation", 0)
        if isinstance(chance, bool) or not 0 <= real_number("sticky_evaluation", chance) <= 1:
            raise ValueError(f"sticky_evaluation must be a chance such as 0.25, not {chance!r}")
        settings["sticky_evaluation"] = float(chance)
    return settings


def _model(table: Table, where: str, mistakes: Mistakes) -> Table:
    mistakes.check_keys(table, _MODEL_KEYS, _TOP_KEYS, where)
    options, before = {key: table[key] for key in _MODEL_KEYS if key in table}, len(mistakes)
    with mistakes.noted(where):
        find_preset(options.get("preset", "default"))
    for key in ("skips", "estimator"):
        with mistakes.noted(where):
            find_preset("default", **{key: options.get(key)})
    with mistakes.noted(where):
        budget = memory_budget(options.pop("memory", DEFAULT_MEMORY))
    if len(mistakes) == before:
        with mistakes.noted(where):
            # Only a small budget can be too small, and a cluster's may not fit on this machine.
            model = ScreenModel(**options, memory=min(budget, 10**8))
            return {key: getattr(model, key) for key in _MODEL_KEYS} | {"memory": budget}
    return {}
