"""What `blockcast eval` does."""

import json
from pathlib import Path

from blockcast import ScreenModel
from blockcast.kernels.checks import byte_count
from blockcast.storage.files import check_destination
from blockcast.storage.model_file import is_model_file
from blockcast_envs.steps import Source
from blockcast_lab.evaluation import Evaluation
from blockcast_lab.results import describe, summarise
from blockcast_lab.terminal import (
    COMPILING,
    deferred_interrupt,
    notice,
    notice_if_slow,
    show_progress,
)

_STATUS_STEPS = 1_000


def prepare_model(source: Source, load: Path | None, **options: str | int | None) -> ScreenModel:
    given = {name: value for name, value in options.items() if value is not None}
    if load is None:
        return ScreenModel(source.frame_shape, source.num_actions, **given)  # type: ignore[arg-type]
    model = ScreenModel.load(load)
    if "memory" in given:
        given["memory"] = byte_count("memory", given["memory"])
    for name, value in given.items():
        if getattr(model, name) != value:
            raise ValueError(
                f"{load} was saved with {name} {getattr(model, name)}, which --{name} cannot change"
            )
    if model.frame_shape != source.frame_shape or model.num_actions < source.num_actions:
        raise ValueError(
            f"{load} is for frames of shape {model.frame_shape} and {model.num_actions} actions, "
            f"but these have shape {source.frame_shape} and {source.num_actions} actions"
        )
    return model


def check_outputs(save: Path | None, out: Path | None) -> None:
    """Refuse before the run what would fail after it."""
    if out is not None:
        if out.exists() and not out.is_dir():
            raise ValueError(f"--out needs a folder, but {out} is a file")
        out.mkdir(parents=True, exist_ok=True)
        check_destination(out / "result.json", force=True)
    if save is not None:
        check_destination(save, force=True)
        if save.exists() and not is_model_file(save):
            raise ValueError(f"--save would replace {save}, which is not a Blockcast model")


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

    result = summarise(evaluation, name, str(load) if load else None)
    print(json.dumps(result) if as_json else describe(result), flush=True)
    if save is not None:
        with notice_if_slow(f"Saving the model to {save} ..."):
            evaluation.model.save(save)
        notice(f"Saved the model to {save}")
    if out is not None:
        from blockcast_lab.outputs import write_outputs  # matplotlib is slow to import

        write_outputs(out, evaluation, result)
        notice(f"Wrote the losses, the result and two pictures to {out}")
    return not result["interrupted"]
