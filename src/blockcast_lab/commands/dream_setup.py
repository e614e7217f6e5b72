"""Giving `blockcast dream` a model that has learned, and play that it has not seen."""

import itertools
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blockcast import ScreenModel
from blockcast.frame_model import FrameModel
from blockcast.loading import load_model
from blockcast.world_model import imagine_for_long
from blockcast_envs import Step, learn
from blockcast_envs.provenance import Opening, fit_source, note_spaces
from blockcast_envs.steps import Source
from blockcast_lab.catalogue.models import check_name, model_for, name_of
from blockcast_lab.measuring.sources import open_source
from blockcast_lab.process.terminal import COMPILING, notice_if_slow, show_progress

_GAME_STEPS, _DATA_SHARE = 20_000, 0.8  # that are learned, unless the user says


class Dreamer(NamedTuple):
    model: FrameModel[Any]
    name: str  # of the game or the data
    source: Source
    steps: int  # of the source, to learn
    unseen: Iterator[Step]
    seed: int
    kind: str  # "coherent", "likeliest" or "sampled"
    shows_objects: bool

    def generator(self) -> np.random.Generator | None:
        return None if self.kind == "likeliest" else np.random.default_rng(self.seed)


def open_dreamer(
    name: str, model_name: str | None, load: Path | None, steps: int | None,
    seed: int, kind: str | None, shows_objects: bool, **options: Any,
) -> Dreamer:  # fmt: skip
    check_name(model_name)
    source = open_source(name, None, **options)
    model = model_for(model_name or "default", source) if load is None else load_model(load)
    if model_name not in (None, name_of(model)):
        raise ValueError(f"{load} holds the model {name_of(model)}, which --model cannot change")
    if shows_objects and not model.draws_coherently:
        raise ValueError("--objects needs an object layer: a new default or sprites model has one")
    if steps is None:
        usual = _GAME_STEPS if source.live else int(_DATA_SHARE * source.transitions)
        steps = 0 if load else usual
    if source.live:
        options["minimal_actions"] = (
            options["minimal_actions"] or model.num_actions < source.num_actions
        )
        source, later = (
            open_source(name, sys.maxsize, seed=s, **options) for s in (seed, seed + 1)
        )
        source, later = (fit_source(model, each, str(load)) for each in (source, later))
    else:
        source = later = fit_source(model, source, str(load))
    note_spaces(model, source.about)
    kind = kind or ("coherent" if model.draws_coherently else "likeliest")
    name = source.about["game"] if source.live else name
    return Dreamer(
        model, name, source, steps, _checked(later.steps, model), seed, kind, shows_objects
    )


def learn_first(dreamer: Dreamer) -> None:
    model, first = dreamer.model, next(dreamer.source.steps if dreamer.steps else dreamer.unseen)
    with notice_if_slow(COMPILING):
        model.reset(first.frame)
        imagine_for_long(model, model.state, 0, dreamer.generator(), dreamer.kind == "coherent")
        if dreamer.steps and isinstance(model, ScreenModel):
            model.log_loss(0, first.frame)
    steps = itertools.chain([first], first_steps(dreamer.source.steps, dreamer.steps))
    learn(model, show_progress(steps, dreamer.steps, f"{dreamer.name}: learning"), most_starts=0)


def first_steps(steps: Iterator[Step], transitions: int) -> Iterator[Step]:
    while transitions and (step := next(steps, None)) is not None:
        transitions -= not step.start
        yield step


def _checked(steps: Iterator[Step], model: FrameModel[Any]) -> Iterator[Step]:
    """They begin with a start, even if they are the rest of an episode."""
    opening, has_warned = Opening(), False
    for count, step in enumerate(steps):
        opening.add(step)
        if opening.is_telling and not has_warned and opening.was_learned_by(model):
            warnings.warn("the model has learned the play that it now dreams", stacklevel=2)
        has_warned = opening.is_telling
        yield step if count else Step(step.frame, start=True)
