"""A sweep's folder: `sweep.json` lists its trials, and `trials/` has a file for each one done."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from blockcast.storage.files import write_then_rename
from blockcast_lab.sweep.trial import Result, Trial

VERSION = 1
_SWEEP, _TRIAL = "blockcast-sweep", "blockcast-trial"


class Stored(NamedTuple):
    results: dict[str, list[Result]]  # by the model's name, in the config's order
    planned: int


def write_manifest(folder: Path, models: dict[str, list[Trial]]) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out needs a folder, but {folder} is a file")
    manifest = folder / "sweep.json"
    if manifest.exists() and _read(manifest, _SWEEP) is None:
        raise ValueError(f"{manifest} is damaged or is not Blockcast's; move it away first")
    (folder / "trials").mkdir(parents=True, exist_ok=True)
    stems = {name: [trial.file_stem() for trial in trials] for name, trials in models.items()}
    _write(manifest, _SWEEP, {"models": stems})


def save_result(folder: Path, trial: Trial, result: Result) -> None:
    _write(_trial_path(folder, trial.file_stem()), _TRIAL, result)


def is_done(folder: Path, trial: Trial) -> bool:
    return _read(_trial_path(folder, trial.file_stem()), _TRIAL) is not None


def read_results(folder: Path) -> Stored:
    manifest = _read(folder / "sweep.json", _SWEEP)
    if manifest is None:
        raise ValueError(f"{folder} has no readable sweep.json; give the --out folder of a sweep")
    results = {}
    for name, stems in manifest["models"].items():
        found = (_read(_trial_path(folder, stem), _TRIAL) for stem in stems)
        if done := [result for result in found if result is not None]:
            results[name] = done
    return Stored(results, sum(map(len, manifest["models"].values())))


def _trial_path(folder: Path, stem: str) -> Path:
    return folder / "trials" / f"{stem}.json"


def _write(path: Path, kind: str, content: dict[str, Any]) -> None:
    with write_then_rename(path) as file:
        file.write(json.dumps({"format": kind, "version": VERSION, **content}).encode() + b"\n")


def _read(path: Path, kind: str) -> dict[str, Any] | None:
    """None if the file is missing, damaged or foreign."""
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != kind:
            return None
        is_newer = content["version"] > VERSION
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
        return None
    if is_newer:
        raise ValueError(
            f"{path} has format version {content['version']}, and this Blockcast reads up to "
            f"version {VERSION}. Upgrade Blockcast to open it."
        )
    return dict(content)
