"""The one check of a model against the play that it meets, which translates or refuses."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from blockcast_envs.atari import ALL_ACTIONS
from blockcast_envs.colours import convert, could_be_grey, could_be_indices
from blockcast_envs.provenance import (
    conditions_of,
    keeps_notes,
    sound_conditions,
    timing_difference,
)
from blockcast_envs.rendering import Frame
from blockcast_envs.steps import About, LabelledStep, Source, Step, StepBeforeGap, about_of


@dataclasses.dataclass(frozen=True)
class Translation:
    about: About  # of the play, once translated
    numbers: list[int]  # for each action, its number on the other side. Empty if none differs
    form: str | None = None  # into which palette indices are converted
    shape: tuple[int, ...] = ()

    def frame(self, frame: Frame) -> Frame:
        return frame if self.form is None else convert(frame, self.form).reshape(self.shape)

    def action(self, action: int) -> int:
        return self.numbers[action] if self.numbers else action

    def step(self, step: Step) -> Step:
        if not isinstance(step, LabelledStep):
            return step
        action = step.action if step.start else self.action(step.action)
        translated = step.labelled(self.about, frame=self.frame(step.frame), action=action)
        if isinstance(translated, StepBeforeGap):
            translated.unseen = self.action(translated.unseen[0]), *translated.unseen[1:]
        return translated


def check_conditions(
    model: Any, about: About, frame: Frame, name: str = "the model", *, is_acting: bool = False
) -> Translation:
    """How to give the model play that shows this frame.

    Actions are translated from the play's to the model's, or the other way if it `is_acting`.
    """
    if not keeps_notes(model) or not about:
        return Translation(about, [])
    own, given = conditions_of(model), sound_conditions(about)
    if difference := timing_difference(own, given):
        raise ValueError(
            f"{name} learned with {difference[0]}, but this play has {difference[1]}. "
            f"Give it play with {difference[0]}, or teach a new model."
        )
    form = "rgb" if frame.shape[2:] == (3,) else given.get("obs_type")
    wanted = _form_for(model, own, form, frame, name)
    converts = form == "palette" and (wanted != form or model.frame_shape != frame.shape)
    count = about.get("num_actions") or len(given.get("action_names", ()))
    shapes = [frame.shape, *((*frame.shape, channels) for channels in (1, 3) if converts)]
    if model.frame_shape not in shapes:
        raise ValueError(
            f"{name} is for frames of shape {model.frame_shape}, but these have shape {frame.shape}"
        )
    names, numbers = _match_actions(model, own, given, count, name, is_acting)
    changes = {"obs_type": wanted, "action_names": names, "num_actions": len(names)}
    translated = about | {key: value for key, value in changes.items() if value}
    return Translation(translated, numbers, wanted if converts else None, model.frame_shape)


def translate_steps(model: Any, steps: Iterator[Step], name: str = "the model") -> Iterator[Step]:
    """Each step is checked by its own label, so a stream may join several sources."""
    about, translation = None, Translation({}, [])
    for step in steps:
        if not isinstance(step, Step):
            raise TypeError(f"steps must yield blockcast_envs.Step, not {type(step).__name__}")
        if about_of(step) != about:
            about = about_of(step)
            translation = check_conditions(model, about, step.frame, name)
        yield translation.step(step)


def translate_source(model: Any, source: Source, name: str) -> Source:
    """It refuses at once."""
    steps = translate_steps(model, source.steps, name)
    first = next(steps)
    return dataclasses.replace(
        source,
        steps=itertools.chain([first], steps),
        about=source.about | sound_conditions(about_of(first)),
        frame_shape=model.frame_shape,
    )


def _form_for(model: Any, own: About, form: str | None, frame: Frame, name: str) -> str | None:
    """The form in which the model needs this play, if that is known."""
    wanted = "rgb" if model.frame_shape[2:] == (3,) else own.get("obs_type")
    if wanted is None and form in ("palette", "grayscale") and model._started:
        wanted = _guess_form(model.render(model.state), frame, form, name)
    if form is None and wanted in ("palette", "grayscale") and frame.shape == model.frame_shape:
        form = _betrayed_form(model, wanted, frame)
        if form is None:
            return None
    elif form == "palette" or None in (form, wanted):
        return wanted or form
    if form != wanted:
        raise ValueError(
            f"{name} learned from {wanted} frames, but these are {form}. "
            f"Give it {wanted} frames, as make_atari(game, obs_type={wanted!r}) does."
        )
    return wanted


def _guess_form(last: Frame, frame: Frame, form: str, name: str) -> str:
    """From the last frame that a model with no notes has seen."""
    forms = ["palette"] * could_be_indices(last) + ["grayscale"] * could_be_grey(last)
    if form == "grayscale":
        return "palette" if forms == ["palette"] else form
    if not forms and last.shape[:2] == frame.shape[:2] and could_be_indices(frame):
        raise ValueError(
            f"{name} learned from frames that are neither ALE's palette indices nor its grey levels"
        )
    return max(forms, key=lambda each: np.isin(last, convert(frame, each)).sum(), default=form)


def _betrayed_form(model: Any, wanted: str, frame: Frame) -> str | None:
    """Of a frame that has no label, if its values rule out the form that the model has seen."""
    if not model._started:
        return None
    could_be = could_be_indices if wanted == "palette" else could_be_grey
    is_other = could_be(model.render(model.state)) and not could_be(frame)
    return f"not {wanted}" if is_other else None


def _match_actions(
    model: Any, own: About, given: About, count: int, name: str, is_acting: bool
) -> tuple[list[str], list[int]]:
    """The model's names for its actions, and the numbers of the translation."""
    ours, theirs = own.get("action_names", []), given.get("action_names", [])
    has_other_actions = 0 < count < model._actions_learned
    if not ours and has_other_actions and model.num_actions == len(ALL_ACTIONS):
        ours = list(ALL_ACTIONS)
    if ours and theirs and len(ours) >= (model.num_actions if is_acting else 1):
        return ours, _renumber(ours, theirs, name, is_acting)
    fits = count >= model.num_actions if is_acting else count <= model.num_actions
    if count and not fits:
        raise ValueError(f"{name} is for {model.num_actions} actions, but this play has {count}")
    if ours and count not in (0, len(ours), model.num_actions):
        raise ValueError(
            f"{name} learned with {len(ours)} actions, but this play has {count} and does not name "
            f"them. If they are numbered alike, give --num-actions {len(ours)} (num_actions=). "
            "Otherwise name them: add an array `action_names`, or write names such as UPFIRE."
        )
    is_larger = is_acting and count > model.num_actions and model._actions_learned
    if theirs and (has_other_actions or is_larger):
        raise ValueError(
            f"{name} does not say which buttons its {model.num_actions} actions are, "
            f"so it cannot follow play with {count}"
        )
    return theirs[: model.num_actions], []


def _renumber(ours: list[str], theirs: list[str], name: str, is_acting: bool) -> list[int]:
    source, target = (ours, theirs) if is_acting else (theirs, ours)
    if missing := [button for button in source if button not in target]:
        lacking = "but this game lacks" if is_acting else "and lacks"
        raise ValueError(
            f"{name} learned with the actions {', '.join(ours)}, {lacking} {missing[0]}. "
            "Give it play with those actions, or teach a new model."
        )
    return [] if source == target[: len(source)] else [target.index(each) for each in source]
