"""What each rule and each group of variables of the object layer earns on the scoreboard.

Each row of the table is the mean change over games when one is taken out, with its standard error.
A stopped run carries on.
"""

import argparse
import csv
import dataclasses
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from blockcast import PRESETS
from blockcast.screen.config import ScreenConfig
from blockcast.storage.files import write_then_rename
from blockcast_lab.published.games import DEVELOPMENT_GAMES
from scripts.config_changes import changed
from scripts.scoreboard.running import PARTS, run_board
from scripts.scoreboard.table import Board

_TABLE = Path(__file__).parents[1] / "results" / "rules.csv"
# The settings of `SpriteConfig` that take each rule out.
RULES: dict[str, dict[str, Any]] = {
    "steering": {"tracker__steers": False},
    "crowd limits": {"objects__plausibility__limits_crowds": False},
    "place limits": {"objects__plausibility__limits_places": False},
    "trodden paths": {"objects__plausibility__untrodden": 1.0},
    "tail cutting": {"objects__plausibility__tail": 0.0},
    "salience": {"objects__learns_salience": False},
    "gathering": {"tracker__gathers": False},
    "splitting": {"tracker__splits": False},
    "glyphs": {"tracker__glyph_side": 0},
    "parents": {"tracker__family_gap": 0},
    "static pixels": {"tracker__static_constancy": 256},
    "resting travellers": {"tracker__keeps_travellers": False},
    "edits under objects": {"tracker__edits_under_objects": False},
    "pellets": {"tracker__pellet_share": 1.0},
    "specks": {"tracker__speck_area": 0},
    "places": {"tracker__place_share": 1.0},
    "solitude": {"tracker__whole_share": 1.0, "tracker__alone_share": 0.0},
    "kept colours": {"tracker__keeps_colour": False},
    "steady avatar": {"tracker__steady_avatar": False},
    "anchors": {"tracker__final_sightings": 0},
    "hidden objects": {"hidden_steps": 0},
    "cuts": {"tracker__cut_share": 1.0},
    "scrolls": {"tracker__scrolls": False},
}
# Patterns for the names of variables, which are taken out of every context and forest.
VARIABLES = {
    "leaders": r"leader\w*|crowd",
    "walls": r"walls|ahead",
    "pushes": r"(last_)?push_\w*|steer_\w|trigger",
    "neighbours": r"other\w*|(to|far|apart|chase)_\w|contact|overlap|touch|salience",
    "census": r"census|colours_present|lost|since_(loss|birth)|last_born|kin|lanes",
    "clocks": r"clock|pause|absence|tenure|is_still",
    "history": r"stride|(stretch_|action_)?age|idle|rested|blinks|reshapes|(long|trail)_\w",
    "landmarks": r"landmark|distance",
}
# Changes in these are given in percent, after adding this much to each side.
_RATIOS = {"bits": 0, "junk": 1}
_COLUMNS = "bits", "avatar_held", "choice", "control", "state_control", "junk"


def ablated(name: str) -> ScreenConfig:
    default = PRESETS["default"]
    if name in RULES:
        return dataclasses.replace(default, sprites=changed(default.sprites, **RULES[name]))
    return dataclasses.replace(default, sprites=_without(default.sprites, VARIABLES[name]))


def _without(config: Any, pattern: str) -> Any:
    """A context keeps its other variables, and goes if it has none."""
    if isinstance(config, tuple):
        word = re.compile(rf"(?<!\S)-?({pattern})([/%]\d+)*(?!\S)")
        return tuple(filter(None, (word.sub("", context).strip() for context in config)))
    if dataclasses.is_dataclass(config):
        return changed(config, **{k: _without(v, pattern) for k, v in vars(config).items()})
    return config


def compare(board: Board, baseline: Board) -> dict[str, str]:
    row = dict[str, str]()
    for key in _COLUMNS:
        pairs = np.array([[b[game].get(key, np.nan) for b in (board, baseline)] for game in board])
        pairs = pairs[~np.isnan(pairs).any(axis=1)]
        pairs = 100 * np.log(pairs + _RATIOS[key]) if key in _RATIOS else pairs
        if len(changes := pairs[:, 0] - pairs[:, 1]) > 1:
            digits, error = 1 if key in _RATIOS else 3, changes.std(ddof=1) / len(changes) ** 0.5
            row |= {key: f"{changes.mean():.{digits}f}", f"{key}_error": f"{error:.{digits}f}"}
    return row


def _store(path: Path, name: str, figures: dict[str, str]) -> None:
    lines = path.read_text().splitlines() if path.exists() else []
    rows = {row["without"]: row for row in csv.DictReader(lines)}
    rows[name] = rows.get(name, {"without": name}) | figures  # the halves may be run apart
    columns = [key + end for key in _COLUMNS for end in ("", "_error")]
    writer = csv.DictWriter(text := io.StringIO(), ["without", *columns], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows.values())
    with write_then_rename(path) as file:
        file.write(text.getvalue().encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rules", nargs="+", choices=[*RULES, *VARIABLES], metavar="NAME")
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--out", type=Path, default=_TABLE)
    options = parser.parse_args()
    parts = [options.only] if options.only else PARTS
    baseline = run_board(PRESETS["default"], DEVELOPMENT_GAMES, parts, 0)
    for name in options.rules or [*RULES, *VARIABLES]:
        board = run_board(ablated(name), DEVELOPMENT_GAMES, parts, 0)
        _store(options.out, name, compare(board, baseline))


if __name__ == "__main__":
    main()
