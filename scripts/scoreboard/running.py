"""Running the scoreboard on all cores. Each result is stored, so a stopped run carries on."""

import functools
import hashlib
import inspect
import pickle
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from blockcast import ScreenModel
from blockcast.compiling import compile_on_two_cores
from blockcast.kernels.cache import source_digest
from blockcast.screen.config import ScreenConfig
from blockcast.storage.files import write_then_rename
from blockcast_lab.process.limits import usable_cores
from scripts.scoreboard.measures import measure_dreams, measure_loss
from scripts.scoreboard.real_play import STORE, Lengths, stored_play
from scripts.scoreboard.sheets import write_sheet
from scripts.scoreboard.table import Board, write_board

LOSS, DREAMS = PARTS = "loss", "dreams"


def run_board(config: ScreenConfig, games: Sequence[str], parts: Sequence[str], seed: int) -> Board:
    """Also writes the table and the sheets, in `folder_for` that config and seed."""
    board: Board = {game: {} for game in games}
    jobs, sheets = [(game, part) for part in parts for game in games], dict[str, Any]()
    (folder := folder_for(config, seed)).mkdir(parents=True, exist_ok=True)
    compile_on_two_cores(lambda: None)
    with ProcessPoolExecutor(usable_cores()) as pool:
        results = pool.map(functools.partial(_run_part, folder, config, seed), jobs)
        for (game, _), (figures, pictures) in zip(jobs, results, strict=True):
            board[game] |= figures
            for name, picture in pictures.items():
                sheets.setdefault(name, {})[game] = picture
    write_board(folder / "scoreboard.csv", board)
    for name, tiles in sheets.items():
        write_sheet(folder / f"{name}.png", tiles)
    return board


def folder_for(config: ScreenConfig, seed: int) -> Path:
    """Each version of the model and of the measures has its own."""
    sources = [Path(inspect.getfile(ScreenModel)), *sorted(Path(__file__).parent.glob("*.py"))]
    name = hashlib.sha256(repr((config, seed, [*map(source_digest, sources)])).encode())
    return STORE.parent / name.hexdigest()[:8]


def _run_part(folder: Path, config: ScreenConfig, seed: int, job: tuple[str, str]) -> Any:
    """Its figures and its pictures."""
    game, part = job
    path = folder / f"{game}-{part}.pickle"
    if not path.exists():
        play = stored_play(STORE, game, seed, Lengths())
        result = (
            (measure_loss(game, play.uniform, config), {})
            if part == LOSS
            else measure_dreams(play, config)
        )
        with write_then_rename(path) as file:
            pickle.dump(result, file)
        print(game, part, file=sys.stderr)
    return pickle.loads(path.read_bytes())
