"""Reading a sweep file. Every mistake in it is reported at once."""

import difflib
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from blockcast import ScreenModel
from blockcast.kernels.checks import memory_budget, whole_number
from blockcast.screen.presets import find_preset
from blockcast_envs import list_games
from blockcast_envs.atari import Protocol
from blockcast_envs.games import resolve_game
from blockcast_envs.text import decode_text
from blockcast_lab.published import DEVELOPMENT_GAMES, STEPS, WINDOW, published_losses
from blockcast_lab.sweep.trial import Trial

MAX_TRIALS = 100_000
_MAX_BYTES = 1 << 20
_MAX_NAME = 60
_PROTOCOL_KEYS = ("frame_skip", "sticky_actions", "minimal_actions", "merge_flicker")
_TOP_KEYS = ("games", "seeds", "steps", "window", *_PROTOCOL_KEYS, "models")
_MODEL_KEYS = ("preset", "skips", "estimator", "memory")
_GAME_SETS: dict[str, Callable[[], Any]] = {
    "paper": published_losses,
    "development": lambda: DEVELOPMENT_GAMES,
    "all": list_games,
}


class _Mistakes(list[str]):
    @contextmanager
    def noted(self, where: str = "") -> Iterator[None]:
        try:
            yield
        except (TypeError, ValueError) as error:
            self.append(f"{where}{error}")

    def check_keys(self, table: dict[str, Any], known: tuple[str, ...], where: str = "") -> None:
        for key in (key for key in table if key not in known):
            near = difflib.get_close_matches(key.lower(), known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(known)}."
            if key in _TOP_KEYS:
                hint = "It belongs above the first [models.NAME]."
            self.append(f"{where}unknown key {key!r}. {hint}")


def read_sweep(path: Path) -> dict[str, list[Trial]]:
    """Each model's trials, under its name."""
    table, mistakes = _parse(path), _Mistakes()
    mistakes.check_keys(table, _TOP_KEYS)
    games, seeds = _games(table.get("games"), mistakes), _seeds(table.get("seeds", [0]), mistakes)
    shared: dict[str, Any] = {}
    for key, default in (("steps", STEPS), ("window", WINDOW)):
        with mistakes.noted():
            shared[key] = whole_number(key, table.get(key, default), 1)
    for key in _PROTOCOL_KEYS:
        with mistakes.noted():
            shared[key] = getattr(Protocol(**{key: table[key]} if key in table else {}), key)
    models = _models(table.get("models"), mistakes)
    if len(games) * len(seeds) * len(models) > MAX_TRIALS:
        mistakes.append(f"games × seeds × models is past the limit of {MAX_TRIALS:,} trials")
    if mistakes:
        raise ValueError(f"{path} has mistakes:" + "".join(f"\n  - {line}" for line in mistakes))
    return {
        name: [Trial(game=game, seed=seed, **shared, **model) for seed in seeds for game in games]
        for name, model in models.items()
    }


def _parse(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ValueError(f"{path} is past the limit of 1 MiB for a sweep file")
    text = re.sub(r"\r\n?", "\n", decode_text(data, fallback="ascii").strip("\ufeff\x1a"))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = "; use straight quotes" if re.search("[\u2018\u2019\u201c\u201d]", text) else ""
        raise ValueError(f"{path} is not valid TOML: {error}{advice}") from None


def _games(names: Any, mistakes: _Mistakes) -> list[str]:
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


def _seeds(values: Any, mistakes: _Mistakes) -> list[int]:
    if not isinstance(values, list) or not values:
        mistakes.append(f"seeds must be a list such as [0, 1], not {values!r}")
        return []
    seeds = []
    for value in values:
        with mistakes.noted():
            seeds.append(whole_number("each seed", value, 0, 2**63 - 1))
    return list(dict.fromkeys(seeds))


def _models(tables: Any, mistakes: _Mistakes) -> dict[str, dict[str, Any]]:
    if not isinstance(tables, dict) or not tables:
        mistakes.append("there is no model; add a table such as [models.default]")
        return {}
    models = {}
    for name, table in tables.items():
        where = f"model {name!r}: "
        if "\ufffd" in name:
            mistakes.append(f"{where}its name is in an unknown encoding; save the file as UTF-8")
        elif not (name.strip() and name.isprintable() and len(name) <= _MAX_NAME):
            mistakes.append(f"{where}a name needs 1 to {_MAX_NAME} printable characters")
        if isinstance(table, dict):
            models[name] = _model(table, mistakes, where)
        else:
            mistakes.append(f"{where}its settings must be in a table, [models.NAME]")
    return models


def _model(table: dict[str, Any], mistakes: _Mistakes, where: str) -> dict[str, Any]:
    mistakes.check_keys(table, _MODEL_KEYS, where)
    options, before = {key: table[key] for key in _MODEL_KEYS if key in table}, len(mistakes)
    with mistakes.noted(where):
        find_preset(options.get("preset", "default"))
    for key in ("skips", "estimator"):
        with mistakes.noted(where):
            find_preset("default", **{key: options.get(key)})
    with mistakes.noted(where):
        budget = memory_budget(options.pop("memory", "2GB"))
    if len(mistakes) == before:
        with mistakes.noted(where):
            # Only a small budget can be too small, and a cluster's may not fit on this machine.
            model = ScreenModel(**options, memory=min(budget, 10**8))
            return {key: getattr(model, key) for key in _MODEL_KEYS} | {"memory": budget}
    return {}
