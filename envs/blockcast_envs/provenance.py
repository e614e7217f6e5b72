"""What a model has learned from, and fitting other play to it.

Commands keep notes in a model's file. A model that was taught from Python has none, and then its
frames and its number of actions are all that is known.
"""

import dataclasses
import itertools
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from ale_py import Action

from blockcast_envs.colours import FORMS, convert, could_be_grey, could_be_indices
from blockcast_envs.rendering import Frame
from blockcast_envs.steps import Source, Step, StepBeforeGap

# Stored: a stream of steps is known by its checksums at these lengths.
_MARKED_STEPS = (16, 128, 1024)
_MOST_OPENINGS = 1000
_ALL_NAMES = tuple(Action(code).name for code in range(18))


class Opening:
    """The first steps of a stream, as checksums."""

    def __init__(self) -> None:
        self._steps = self._checksum = 0
        self._marks: list[int] = []

    def add(self, step: Step) -> None:
        if self._steps < _MARKED_STEPS[-1]:
            pixels = np.ascontiguousarray(step.frame).data
            self._checksum = zlib.crc32(pixels, zlib.crc32(b"%d" % step.action, self._checksum))
            self._steps += 1
            self._marks += [self._checksum] * (self._steps in _MARKED_STEPS)

    @property
    def is_telling(self) -> bool:
        return len(self._marks) > 1

    def was_learned_by(self, model: object) -> bool:
        return any(
            marks and self._marks and marks[: len(self._marks)] == self._marks[: len(marks)]
            for marks in _list_in(model, "openings", list)
        )

    def note_in(self, model: object) -> None:
        known = _list_in(model, "openings", list)
        if self._marks and self._marks not in known:
            _notes(model)["openings"] = [*known, [*self._marks]][-_MOST_OPENINGS:]


def note_spaces(model: object, about: dict[str, Any]) -> None:
    """From a source's `about`. What the model first learned with stands."""
    for key in "action_names", "obs_type":
        if key in about:
            _notes(model).setdefault(key, about[key])


def known_form(model: object) -> str | None:
    form = _notes(model).get("obs_type")
    return form if form in FORMS else None


def known_action_names(model: Any) -> list[str]:
    names = _list_in(model, "action_names", str)
    return names if len(names) == model.num_actions else []


def check_spaces(model: Any, source: Source, name: str) -> None:
    shapes = [source.frame_shape]
    if _form_of(source) == "palette":
        shapes += [(*source.frame_shape, channels) for channels in (1, 3)]
    if model.frame_shape not in shapes or model.num_actions < source.num_actions:
        raise ValueError(
            f"{name} is for frames of shape {model.frame_shape} and {model.num_actions} actions, "
            f"but these have shape {source.frame_shape} and {source.num_actions} actions"
        )


def fit_source(model: Any, source: Source, name: str) -> Source:
    """The source with the model's form of frames, and its number for each button."""
    check_spaces(model, source, name)
    first = next(source.steps)
    steps: Iterator[Step] = itertools.chain([first], source.steps)
    form, about = _form_of(source), dict(source.about)
    if form and known_form(model) not in (None, form) and form != "palette":
        raise ValueError(f"{name} learned from {known_form(model)} frames, but these are {form}")
    wanted = _form_for(model, first.frame, name) if form == "palette" else form
    converts = form == "palette" and (wanted != form or model.frame_shape != source.frame_shape)
    buttons = _numbers_for(model, source, name)

    def fitted(step: Step) -> Step:
        frame = (
            convert(step.frame, str(wanted)).reshape(model.frame_shape) if converts else step.frame
        )
        action = step.action if step.start or not buttons else buttons[step.action]
        changed = step._replace(frame=frame, action=action)
        if not isinstance(step, StepBeforeGap):
            return changed
        action, *outcome = step.unseen
        return StepBeforeGap.of(changed, buttons[action] if buttons else action, *outcome)  # type: ignore[arg-type]

    about |= {"obs_type": wanted} if wanted else {}
    about |= {"action_names": _buttons_of(model)} if buttons else {}
    steps = map(fitted, steps) if converts or buttons else steps
    return dataclasses.replace(source, steps=steps, about=about, frame_shape=model.frame_shape)


def _form_of(source: Source) -> str | None:
    if source.frame_shape[2:] == (3,):
        return "rgb"
    form = source.about.get("obs_type", "palette" if "protocol" in source.about else None)
    return form if form in FORMS else None


def _form_for(model: Any, indices: Frame, name: str) -> str:
    """For a game that shows this frame."""
    if model.frame_shape[2:] == (3,):
        return "rgb"
    if form := known_form(model):
        return form
    try:
        last = model.render(model.state)
    except RuntimeError:  # it has seen nothing
        return "palette"
    forms = ["palette"] * could_be_indices(last) + ["grayscale"] * could_be_grey(last)
    if not forms:
        raise ValueError(
            f"{name} learned from frames that are neither ALE's palette indices nor its grey levels"
        )
    return max(forms, key=lambda form: np.isin(last, convert(indices, form)).sum())


def _buttons_of(model: Any) -> list[str]:
    return known_action_names(model) or list(_ALL_NAMES) * (model.num_actions == len(_ALL_NAMES))


def _numbers_for(model: Any, source: Source, name: str) -> list[int]:
    """The model's number for each of the source's actions, or nothing if none differs."""
    ours, theirs = _buttons_of(model), source.about.get("action_names")
    if not isinstance(theirs, list) or len(theirs) != source.num_actions:
        return []
    if not ours and model.num_actions > len(theirs):
        raise ValueError(
            f"{name} does not say which buttons its {model.num_actions} actions are, "
            f"so it cannot follow play with {len(theirs)}"
        )
    if missing := [button for button in theirs if ours and button not in ours]:
        raise ValueError(
            f"{name} learned with the actions {', '.join(ours)}, and lacks {missing[0]}"
        )
    return [ours.index(button) for button in theirs] if ours not in ([], theirs) else []


def _notes(model: object) -> dict[str, Any]:
    return getattr(model, "_provenance", {})


def _list_in(model: object, key: str, kind: type) -> list[Any]:
    values = _notes(model).get(key)
    return values if isinstance(values, list) and all(isinstance(v, kind) for v in values) else []
