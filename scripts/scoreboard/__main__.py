"""Measure `default` on the development games, beside a baseline. A stopped run carries on."""

import argparse
import ast
import functools
import hashlib
import inspect
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from blockcast import PRESETS, ScreenModel
from blockcast.compiling import compile_on_two_cores
from blockcast.kernels.cache import source_digest
from blockcast.screen.config import ScreenConfig
from blockcast.storage.configs import checked
from blockcast.storage.files import write_then_rename
from blockcast_lab.process.limits import usable_cores
from blockcast_lab.published.games import DEVELOPMENT_GAMES
from scripts.config_changes import changed
from scripts.scoreboard.measures import measure_dreams, measure_loss
from scripts.scoreboard.real_play import STORE, Lengths, stored_play
from scripts.scoreboard.sheets import write_sheet
from scripts.scoreboard.table import describe, read_board, write_board

_ROOT = Path(__file__).parents[2]
_RUNS = STORE.parent
_PARTS = "loss", "dreams"


def run_part(folder: Path, config: ScreenConfig, seed: int, job: tuple[str, str]) -> Any:
    """Its figures and its pictures."""
    game, part = job
    path = folder / f"{game}-{part}.pickle"
    if not path.exists():
        play = stored_play(STORE, game, seed, Lengths())
        is_loss = part == "loss"
        result = (
            (measure_loss(game, play.uniform, config), {})
            if is_loss
            else measure_dreams(play, config)
        )
        with write_then_rename(path) as file:
            pickle.dump(result, file)
        print(game, part, file=sys.stderr)
    return pickle.loads(path.read_bytes())


def _folder_for(config: ScreenConfig, seed: int) -> Path:
    """Each version of the model and of the measures has its own."""
    sources = [Path(inspect.getfile(ScreenModel)), *sorted(Path(__file__).parent.glob("*.py"))]
    name = hashlib.sha256(repr((config, seed, [*map(source_digest, sources)])).encode())
    return _RUNS / name.hexdigest()[:8]


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make scoreboard ARGS=", description=__doc__)
    parser.add_argument("changes", nargs="*", help="to the config, such as sprites.hidden_steps=0")
    parser.add_argument("--games", nargs="+", choices=DEVELOPMENT_GAMES, metavar="GAME")
    parser.add_argument("--only", choices=_PARTS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--baseline", type=Path, default=_ROOT / "results" / "scoreboard.csv")
    return parser.parse_args()


def main() -> None:
    options = _parse()
    pairs = (change.split("=", 1) for change in options.changes)
    changes = {path.replace(".", "__"): ast.literal_eval(value) for path, value in pairs}
    config = checked(ScreenConfig, changed(PRESETS["default"], **changes))
    parts = [options.only] if options.only else _PARTS if config.sprites else ["loss"]
    board: dict[str, Any] = {game: {} for game in options.games or DEVELOPMENT_GAMES}
    jobs, sheets = [(game, part) for part in parts for game in board], dict[str, Any]()
    (folder := _folder_for(config, options.seed)).mkdir(parents=True, exist_ok=True)
    compile_on_two_cores(lambda: None)
    with ProcessPoolExecutor(usable_cores()) as pool:
        results = pool.map(functools.partial(run_part, folder, config, options.seed), jobs)
        for (game, _), (figures, pictures) in zip(jobs, results, strict=True):
            board[game] |= figures
            for name, picture in pictures.items():
                sheets.setdefault(name, {})[game] = picture
    write_board(folder / "scoreboard.csv", board)
    for name, tiles in sheets.items():
        write_sheet(folder / f"{name}.png", tiles)
    print(describe(board, read_board(options.baseline) if options.baseline.exists() else {}))
    print(f"The table and the sheets are in {folder}")


if __name__ == "__main__":
    main()
