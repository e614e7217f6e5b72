"""An evaluation's result, as a JSON object and as text."""

import platform
import sys
from importlib.metadata import version
from typing import Any

from blockcast_envs.atari import Protocol
from blockcast_envs.provenance import protocol_in
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.published import losses as published

_PACKAGES = ("blockcast", "ale-py", "gymnasium", "numba", "numpy")


def summarise(evaluation: Evaluation, name: str, loaded: str | None) -> dict[str, Any]:
    model, about = evaluation.model, evaluation.source.about
    game, live = about.get("game"), evaluation.source.live
    # The default preset is measured against the paper's headline column, whatever its own skips.
    column = model.skips if model.preset == "paper" else 1
    figures = published.published_losses().get(str(game))
    window, errors = evaluation.window or len(evaluation.losses), evaluation.pixel_errors
    return {
        "game": game,
        "data": None if live else name,
        "preset": model.preset,
        "skips": model.skips,
        "estimator": model.estimator,
        "seed": about.get("seed"),
        "steps": len(evaluation.losses),
        "window": window,
        "bits_per_frame": evaluation.bits_per_frame,
        "mean_bits_per_frame": evaluation.mean_bits_per_frame,
        **({"pixel_error": errors.summary(window)} if errors and evaluation.losses else {}),
        "published": figures and {"bits_per_frame": figures[column], "skips": column},
        "model_steps_per_second": evaluation.model_steps_per_second,
        "model_cores": evaluation.cores,
        "emulator_steps_per_second": evaluation.source_steps_per_second if live else None,
        "peak_memory_bytes": peak_memory(),
        "memory_budget_bytes": model.memory,
        "memory_filled": model.memory_filled,
        "loaded": loaded,
        "frozen": evaluation.frozen,
        "interrupted": not evaluation.is_complete,
        "learned_before": evaluation.was_learned,
        "layout": evaluation.source.layout or None,
        "protocol": about.get("protocol"),
        "versions": versions(),
    }


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def peak_memory() -> int | None:
    """The process's peak resident memory in bytes, where the system reports it."""
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def title(result: dict[str, Any]) -> str:
    model = f"{result['preset']} preset, {_skips(result['skips'])}"
    if result["estimator"] != "sad":
        model += f", {result['estimator']} estimator"
    return f"{result['data'] or result['game']}: {model}{', frozen' if result['frozen'] else ''}"


def describe(result: dict[str, Any]) -> str:
    steps = result["steps"]
    rows = {"Steps": f"{steps:,}" + (" (interrupted)" if result["interrupted"] else "")}
    if steps:
        window = "all" if result["window"] >= steps else f"the last {result['window']:,}"
        rows["Loss"] = f"{result['bits_per_frame']:.2f} bits per frame, over {window} steps"
        for name, figures in result.get("pixel_error", {}).items():
            psnr = "infinite" if figures["psnr"] is None else f"{figures['psnr']:.1f} dB"
            rows[name.title()] = f"{figures['wrong_pixels']:,.1f} wrong pixels a frame, PSNR {psnr}"
        if result["published"]:
            rows["Published"] = _published(result)
        rows["Speed"] = f"{result['model_steps_per_second']:,.0f} steps/s"
        if result["model_cores"] > 1:
            rows["Speed"] += f" on {result['model_cores']} cores"
        if emulator := result["emulator_steps_per_second"]:
            ratio = result["model_steps_per_second"] / emulator
            rows["Speed"] += f", {ratio:.2f} times the emulator's {emulator:,.0f}"
    state = "filled" if result["memory_filled"] else "did not fill"
    rows["Memory"] = f"the {result['memory_budget_bytes'] / 1e6:,.0f} MB budget {state}"
    if result["peak_memory_bytes"]:
        rows["Memory"] += f"; the process peaked at {result['peak_memory_bytes'] / 1e6:,.0f} MB"
    if isinstance(result["protocol"], dict):
        settings = {"seed": result["seed"]} | result["protocol"]
        rows["Protocol"] = ", ".join(f"{name}={value}" for name, value in settings.items())
    return as_text(title(result), rows)


def as_text(heading: str, rows: dict[str, str]) -> str:
    return "\n".join([heading] + [f"  {label:<10} {text}" for label, text in rows.items()])


def is_comparable(result: dict[str, Any]) -> bool:
    """Whether it was run as the published figures were."""
    standard = {
        "steps": published.STEPS,
        "window": published.WINDOW,
        "loaded": None,
    }
    is_standard = all(result[key] == value for key, value in standard.items())
    return is_standard and protocol_in(result) == Protocol()


def _published(result: dict[str, Any]) -> str:
    figure = result["published"]
    text = f"{figure['bits_per_frame']:.2f} with {_skips(figure['skips'])} ({published.CREDIT})"
    if not is_comparable(result):
        text += f"; not comparable: it is for {published.STEPS:,} steps of the default protocol"
    return text


def _skips(count: int) -> str:
    return "1 skip" if count == 1 else f"{count} skips"
