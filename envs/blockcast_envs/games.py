"""The games that ale-py ships, and the names that people call them."""

import difflib
import re
from pathlib import Path

from ale_py import ALEInterface, roms

_GYMNASIUM_DRESSING = re.compile(r"^ale/|(-ram)?(noframeskip|deterministic)?-v\d+$|\.bin$")


def list_games() -> list[str]:
    """The ROM ids of all games that the emulator can load, in alphabetical order."""
    return [game for game in sorted(roms.get_all_rom_ids()) if _is_loadable(game)]


def resolve_game(name: str) -> str:
    """The ROM id meant by `ms_pacman`, `Ms. Pac-Man`, `ALE/MsPacman-v5` and the like."""
    if not isinstance(name, str):
        raise TypeError(f"a game's name must be a string, not {name!r}")
    games = {_letters(game): game for game in roms.get_all_rom_ids()}
    letters = _letters(name)
    if letters not in games:
        near = difflib.get_close_matches(letters, games, n=1)
        hint = f" Did you mean {games[near[0]]!r}?" if near else ""
        raise ValueError(
            f"no game named {name!r}.{hint} `blockcast games` lists all {len(list_games())}."
        )
    game = games[letters]
    if not _is_loadable(game):
        raise ValueError(
            f"the emulator ships {game!r} but cannot load it for one player. "
            "`blockcast games` lists the games that work."
        )
    return game


def rom_path(game: str) -> Path:
    path = roms.get_rom_path(game)
    if path is None:
        raise ValueError(f"ale-py has no ROM for {game!r}")
    return path


def _is_loadable(game: str) -> bool:
    # Loading an unsupported ROM ends the process, so ask first.
    return ALEInterface.isSupportedROM(rom_path(game)) is not None


def _letters(name: str) -> str:
    bare = _GYMNASIUM_DRESSING.sub("", name.strip().lower())
    # "Up and Down", "Montezuma's Revenge" and "James Bond 007" are the titles on the boxes.
    bare = re.sub(r"[ _]and[ _]", "n", bare).replace("montezuma's", "montezuma")
    return re.sub(r"[^a-z0-9]", "", bare).removesuffix("007")
