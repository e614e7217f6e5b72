"""A sweep's folder: `sweep.json` lists its trials, and `trials/` has a file for each one done."""

import json
import warnings
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from blockcast.storage.files import write_then_rename
from blockcast_lab.sweep.trial import Result, Trial

VERSION = 3
_FIRST_WITH_CHECKSUMS = 2
_SWEEP, _TRIAL = "blockcast-sweep", "blockcast-trial"
_KEYS = {  # that version 1 always has
    _SWEEP: {"models"},
    _TRIAL: {
        "game", "preset", "skips", "estimator", "seed", "steps", "window", "bits_per_frame",
        "published", "model_steps_per_second", "emulator_steps_per_second", "peak_memory_bytes",
        "memory_budget_bytes", "memory_filled", "loaded", "protocol", "versions", "curve_steps",
        "curve_bits",
    },
}  # fmt: skip


class Stored(NamedTuple):
    results: dict[str, list[Result]]  # by the model's or agent's name, in the config's order
    planned: int


def write_manifest(folder: Path, models: dict[str, list[Trial]]) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out needs a folder, but {folder} is a file")
    manifest = folder / "sweep.json"
    earlier = _read(manifest, _SWEEP) if manifest.exists() else {"models": {}}
    if earlier is None:
        raise ValueError(f"{manifest} is damaged or is not Blockcast's; move it away first")
    (folder / "trials").mkdir(parents=True, exist_ok=True)
    stems = {name: [trial.file_stem() for trial in trials] for name, trials in models.items()}
    dropped = set().union(*earlier["models"].values()).difference(*stems.values())
    if hidden := sum(_trial_path(folder, stem).exists() for stem in dropped):
        warnings.warn(
            f"{hidden:,} finished trials in {folder} are not in this config, so the report will "
            "leave them out. Their files stay: sweep with the earlier config to list them again.",
            stacklevel=2,
        )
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
        paths = [_trial_path(folder, stem) for stem in stems]
        found = {path: _read(path, _TRIAL) for path in paths if path.exists()}
        for path in (path for path, result in found.items() if result is None):
            warnings.warn(f"{path} is damaged and left out; sweep again to redo it", stacklevel=2)
        if done := [result for result in found.values() if result is not None]:
            results[name] = done
    return Stored(results, sum(map(len, manifest["models"].values())))


def _trial_path(folder: Path, stem: str) -> Path:
    return folder / "trials" / f"{stem}.json"


def _write(path: Path, kind: str, content: dict[str, Any]) -> None:
    content = {"format": kind, "version": VERSION, **content}
    with write_then_rename(path) as file:
        file.write(json.dumps(content | {"checksum": _checksum(content)}).encode() + b"\n")


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content).encode())


def _lists_trials(models: Any) -> bool:
    return isinstance(models, dict) and all(
        isinstance(stems, list) and all(isinstance(stem, str) for stem in stems)
        for stems in models.values()
    )


def _read(path: Path, kind: str) -> dict[str, Any] | None:
    """None if the file is missing, damaged or foreign."""
    try:
        content = dict(json.loads(path.read_bytes()))
        if content["format"] != kind:
            return None
        version, checksum = content["version"], content.pop("checksum", None)
        is_newer = version > VERSION
        if checksum is None:
            is_whole = is_newer or (
                version < _FIRST_WITH_CHECKSUMS
                and content.keys() >= _KEYS[kind]
                and (kind != _SWEEP or _lists_trials(content["models"]))
            )
        else:
            is_whole = checksum == _checksum(content)
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
        return None
    if not is_whole:
        return None
    if is_newer:
        raise ValueError(
            f"{path} has format version {version}, and this Blockcast reads up to "
            f"version {VERSION}. Upgrade Blockcast to open it."
        )
    return content
