"""Giving `blockcast dream` a model that has learned, and play that it has not seen."""

import dataclasses
import itertools
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blockcast import ScreenModel
from blockcast.frame_model import FrameModel
from blockcast.loading import load_model
from blockcast.world_model import imagine_for_long
from blockcast_envs import Step, learn
from blockcast_envs.conditions import translate_source
from blockcast_envs.openings import MARKED_STEPS, LearnedPlay
from blockcast_envs.provenance import note_conditions
from blockcast_envs.steps import Source
from blockcast_lab.catalogue.models import check_name, model_for, name_of
from blockcast_lab.commands.compiling import showing_compiles
from blockcast_lab.measuring.sources import data_path, open_source
from blockcast_lab.measuring.unseen import already_learned, protocol_for, unseen_seed
from blockcast_lab.process.terminal import show_progress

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
    seed: int, kind: str | None, shows_objects: bool, allow_learned: bool, **options: Any,
) -> Dreamer:  # fmt: skip
    check_name(model_name)
    loaded, is_game = load and load_model(load), data_path(name) is None
    for_data = {key: options.pop(key) for key in ("layout", "num_actions")}
    if is_game and loaded:
        options = protocol_for(loaded, name, **options)
    elif is_game and options["merge_flicker"] is None:
        options["merge_flicker"] = True
    source = open_source(name, None, **for_data, **options)
    model = loaded or model_for(model_name or "default", source)
    if model_name not in (None, name_of(model)):
        raise ValueError(f"{load} holds the model {name_of(model)}, which --model cannot change")
    if shows_objects and not model.draws_coherently:
        raise ValueError("--objects needs an object layer: a new default or sprites model has one")
    if steps is None:
        usual = _GAME_STEPS if source.live else int(_DATA_SHARE * source.transitions)
        steps = 0 if load else usual
    if is_game:
        seeds = seed, unseen_seed(model, str(load), name, options, seed + 1)
        source, later = (open_source(name, sys.maxsize, seed=s, **options) for s in seeds)
        source, later = (translate_source(model, each, str(load)) for each in (source, later))
    else:
        source = later = translate_source(model, source, str(load))
        if loaded and not allow_learned:
            checked = _refusing_learned(source.steps, LearnedPlay(model), load)
            source = later = dataclasses.replace(source, steps=checked)
    note_conditions(model, source.about)
    kind = kind or ("coherent" if model.draws_coherently else "likeliest")
    name = source.about["game"] if source.live else name
    return Dreamer(
        model, name, source, steps, _from_a_start(later.steps), seed, kind, shows_objects
    )


def learn_first(dreamer: Dreamer) -> None:
    model, first = dreamer.model, next(dreamer.source.steps if dreamer.steps else dreamer.unseen)
    with showing_compiles(model):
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


def _refusing_learned(
    steps: Iterator[Step], learned: LearnedPlay, load: Path | None
) -> Iterator[Step]:
    """It reads ahead, so that it can refuse before any step is used."""
    steps, ahead = itertools.tee(learned.watch(steps))
    deque(itertools.islice(ahead, MARKED_STEPS[-1]), maxlen=0)
    for step in steps:
        next(ahead, None)
        if learned.was_found:
            raise already_learned(load)
        yield step


def _from_a_start(steps: Iterator[Step]) -> Iterator[Step]:
    """Even if they are the rest of an episode."""
    for count, step in enumerate(steps):
        yield step if count else Step(step.frame, start=True)
