"""Measure `default` on the development games, beside a baseline. A stopped run carries on."""

import argparse
import ast
from pathlib import Path

from blockcast import PRESETS
from blockcast.screen.config import ScreenConfig
from blockcast.storage.configs import checked
from blockcast_lab.published.games import DEVELOPMENT_GAMES
from scripts.config_changes import changed
from scripts.scoreboard.running import LOSS, PARTS, folder_for, run_board
from scripts.scoreboard.table import describe, read_board

_ROOT = Path(__file__).parents[2]


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make scoreboard ARGS=", description=__doc__)
    parser.add_argument("changes", nargs="*", help="to the config, such as sprites.hidden_steps=0")
    parser.add_argument("--games", nargs="+", choices=DEVELOPMENT_GAMES, metavar="GAME")
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--baseline", type=Path, default=_ROOT / "results" / "scoreboard.csv")
    return parser.parse_args()


def main() -> None:
    options = _parse()
    pairs = (change.split("=", 1) for change in options.changes)
    changes = {path.replace(".", "__"): ast.literal_eval(value) for path, value in pairs}
    config = checked(ScreenConfig, changed(PRESETS["default"], **changes))
    parts = [options.only] if options.only else PARTS if config.sprites else [LOSS]
    board = run_board(config, options.games or DEVELOPMENT_GAMES, parts, options.seed)
    print(describe(board, read_board(options.baseline) if options.baseline.exists() else {}))
    print(f"The table and the sheets are in {folder_for(config, options.seed)}")


if __name__ == "__main__":
    main()
