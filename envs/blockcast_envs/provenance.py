"""What a model has learned from, and fitting other play to it.

Commands keep notes in a model's file. A model that was taught from Python has none, and then its
frames and its number of actions are all that is known.
"""

import dataclasses
import zlib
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


def form_for(model: Any, indices: Frame) -> str:
    """The form in which to give a model a game that shows this frame."""
    if tuple(model.frame_shape[2:]) == (3,):
        return "rgb"
    if form := known_form(model):
        return form
    try:
        last = model.render(model.state)
    except RuntimeError:  # it has seen nothing
        return "palette"
    if not could_be_grey(last) or not could_be_indices(last):
        return "grayscale" if could_be_grey(last) else "palette"
    shared = {
        form: np.isin(last, convert(indices, form)).sum() for form in ("palette", "grayscale")
    }
    return max(shared, key=shared.__getitem__)


def with_actions_of(model: Any, source: Source, name: str) -> Source:
    """The source, with each action under the number that the model has for that button."""
    theirs = source.about.get("action_names")
    ours = known_action_names(model) or (list(_ALL_NAMES) if model.num_actions == 18 else [])
    if not isinstance(theirs, list) or len(theirs) != source.num_actions:
        return source
    if not ours or not all(button in _ALL_NAMES for button in theirs):
        if model.num_actions > source.num_actions and set(map(str, theirs)) <= set(_ALL_NAMES):
            raise ValueError(
                f"{name} does not say which buttons its {model.num_actions} actions are, "
                f"so it cannot follow play with {source.num_actions}"
            )
        return source
    if missing := [button for button in theirs if button not in ours]:
        raise ValueError(
            f"{name} learned with the actions {', '.join(ours)}, and lacks {missing[0]}"
        )
    numbers = [ours.index(button) for button in theirs]
    if numbers == list(range(len(numbers))):
        return source

    def translated(step: Step) -> Step:
        changed = step if step.start else step._replace(action=numbers[step.action])
        if isinstance(step, StepBeforeGap):
            return StepBeforeGap.of(changed, numbers[step.unseen[0]], *step.unseen[1:])
        return changed

    steps = map(translated, source.steps)
    return dataclasses.replace(source, steps=steps, num_actions=model.num_actions)


def _notes(model: object) -> dict[str, Any]:
    return getattr(model, "_provenance", {})


def _list_in(model: object, key: str, kind: type) -> list[Any]:
    values = _notes(model).get(key)
    return values if isinstance(values, list) and all(isinstance(v, kind) for v in values) else []
