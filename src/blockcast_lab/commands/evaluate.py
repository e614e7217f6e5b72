"""What `blockcast eval` does."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from blockcast import ScreenModel
from blockcast.storage.files import Destination
from blockcast_lab.commands.compiling import showing_compiles
from blockcast_lab.commands.saving import model_destination
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.measuring.results import describe, summarise
from blockcast_lab.measuring.unseen import already_learned
from blockcast_lab.process.signals import deferred_interrupt
from blockcast_lab.process.terminal import (
    Failures,
    notice,
    notice_if_slow,
    show_progress,
)

_STATUS_STEPS = 1_000
_IN_OUT = ("result.json", "losses.csv", "learning_curve.png", "bits_by_block.png")


class Outputs(NamedTuple):
    model: Destination | None
    folder: dict[str, Destination]  # by file name


def load_screen_model(path: Path, memory: str | None, **fixed: str | int | None) -> ScreenModel:
    model = ScreenModel.load(path, memory=memory)
    for name, value in fixed.items():
        if value not in (None, getattr(model, name)):
            raise ValueError(
                f"{path} was saved with {name} {getattr(model, name)}, which --{name} cannot change"
            )
    return model


def claim_outputs(save: Path | None, out: Path | None, load: Path | None, force: bool) -> Outputs:
    """Refuse before the run what would fail, or replace other work, after it."""
    folder = {}
    if out is not None:
        if out.exists() and not out.is_dir():
            raise ValueError(f"--out needs a folder, but {out} is a file")
        if save and save.resolve() in [(out / name).resolve() for name in (".", *_IN_OUT)]:
            raise ValueError(f"--save and --out would both write {save}")
        out.mkdir(parents=True, exist_ok=True)
        folder = {name: Destination(out / name, force=force) for name in _IN_OUT}
    model = model_destination(save, load, {"kind": "ScreenModel"}, force) if save else None
    return Outputs(model, folder)


def run_and_report(
    evaluation: Evaluation,
    name: str,
    outputs: Outputs,
    *,
    load: Path | None,
    allow_learned: bool,
    as_json: bool,
) -> bool:
    """Returns whether the run was complete."""
    with showing_compiles(evaluation.model):
        evaluation.warm_up()

    def status() -> str:
        recent = evaluation.losses[-_STATUS_STEPS:]
        return f"{sum(recent) / len(recent):.2f} bits/frame"

    with deferred_interrupt() as interrupt:
        for _ in show_progress(evaluation.run(), evaluation.source.transitions, name, status):
            if interrupt.is_set() or (evaluation.was_learned and not allow_learned):
                break
        evaluation.finish()
        if evaluation.was_learned and not allow_learned:  # as a later file of a folder may be
            raise already_learned(load)
        result, failures = summarise(evaluation, name, str(load) if load else None), Failures()
        # The small files go first, and no output's failure costs another.
        if outputs.folder:
            with failures.noted():
                _write_folder(outputs.folder, evaluation, result)
        if (save := outputs.model) is not None:
            with failures.noted(), notice_if_slow(f"Saving the model to {save} ..."):
                evaluation.model.save(save)
                notice(f"Saved the model to {save}")
    print(json.dumps(result) if as_json else describe(result), flush=True)
    failures.raise_any()
    return not result["interrupted"]


def _write_folder(
    files: dict[str, Destination], evaluation: Evaluation, result: dict[str, Any]
) -> None:
    from blockcast_lab.measuring.outputs import write_outputs  # matplotlib is slow to import

    write_outputs(files, evaluation, result)
    notice(f"Wrote the losses, the result and two pictures to {files[_IN_OUT[0]].path.parent}")
