"""What `blockcast eval` does."""

import json
import warnings
from pathlib import Path
from typing import Any

from blockcast import ScreenModel
from blockcast.storage.files import check_destination
from blockcast.storage.model_file import is_model_file, peek
from blockcast_envs.provenance import check_spaces
from blockcast_envs.steps import Source
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.measuring.results import describe, summarise
from blockcast_lab.process.signals import deferred_interrupt
from blockcast_lab.process.terminal import (
    COMPILING,
    Failures,
    notice,
    notice_if_slow,
    show_progress,
)

_STATUS_STEPS = 1_000
_IN_OUT = (".", "result.json", "losses.csv", "learning_curve.png", "bits_by_block.png")


def prepare_model(source: Source, load: Path | None, **options: str | int | None) -> ScreenModel:
    given = {name: value for name, value in options.items() if value is not None}
    if load is None:
        return ScreenModel(source.frame_shape, source.num_actions, **given)  # type: ignore[arg-type]
    model = ScreenModel.load(load, memory=given.pop("memory", None))
    for name, value in given.items():
        if getattr(model, name) != value:
            raise ValueError(
                f"{load} was saved with {name} {getattr(model, name)}, which --{name} cannot change"
            )
    check_spaces(model, source, str(load))
    return model


def check_outputs(save: Path | None, out: Path | None, saved: dict[str, str], force: bool) -> None:
    """Refuse before the run what would fail after it. `saved` has the `kind` and any `agent`."""
    if out is not None:
        if out.exists() and not out.is_dir():
            raise ValueError(f"--out needs a folder, but {out} is a file")
        if save is not None and save.resolve() in [(out / name).resolve() for name in _IN_OUT]:
            raise ValueError(f"--save and --out would both write {save}")
        out.mkdir(parents=True, exist_ok=True)
        check_destination(out / "result.json", force=True)
    if save is not None:
        check_destination(save, force=True)
        if save.exists() and not is_model_file(save):
            raise ValueError(f"--save would replace {save}, which is not a Blockcast model")
        if save.exists() and not force and _content(peek(save)) != _content(saved):
            raise ValueError(
                f"--save would replace the {_content(peek(save))} in {save} with a "
                f"{_content(saved)}; choose another name, or use --force"
            )


def _content(manifest: dict[str, Any]) -> str:
    agent = f"{manifest['agent']} agent on a " if "agent" in manifest else ""
    return f"{agent}{manifest.get('kind', 'ScreenModel')}"


def run_and_report(
    evaluation: Evaluation,
    name: str,
    *,
    load: Path | None,
    save: Path | None,
    out: Path | None,
    as_json: bool,
) -> bool:
    """Returns whether the run was complete."""
    with notice_if_slow(COMPILING):
        evaluation.warm_up()

    def status() -> str:
        recent = evaluation.losses[-_STATUS_STEPS:]
        return f"{sum(recent) / len(recent):.2f} bits/frame"

    with deferred_interrupt() as interrupt:
        for _ in show_progress(evaluation.run(), evaluation.source.transitions, name, status):
            if interrupt.is_set():
                break
        evaluation.finish()
        result, failures = summarise(evaluation, name, str(load) if load else None), Failures()
        # The small files go first, and no output's failure costs another.
        if out is not None:
            with failures.noted():
                _write_folder(out, evaluation, result)
        if save is not None:
            with failures.noted(), notice_if_slow(f"Saving the model to {save} ..."):
                evaluation.model.save(save)
                notice(f"Saved the model to {save}")
    if evaluation.was_learned:
        warnings.warn(
            f"{load} has already learned play that begins with these very steps, so this loss is "
            "too low. Use another --seed, or other data.",
            stacklevel=2,
        )
    print(json.dumps(result) if as_json else describe(result), flush=True)
    failures.raise_any()
    return not result["interrupted"]


def _write_folder(out: Path, evaluation: Evaluation, result: dict[str, Any]) -> None:
    from blockcast_lab.measuring.outputs import write_outputs  # matplotlib is slow to import

    write_outputs(out, evaluation, result)
    notice(f"Wrote the losses, the result and two pictures to {out}")
