"""Telling whether a model has learned some play, by checksums of how that play begins."""

import itertools
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from blockcast_envs.provenance import notes_of
from blockcast_envs.steps import LabelledStep, Step

# Stored: play is known by its checksums at these lengths, or if shorter by that of all of it.
MARKED_STEPS = (16, 128, 1024)
_MOST_OPENINGS = 10_000
_TELLING = 2  # marks. Different episodes often share their first few steps


class Opening:
    """The first steps of the file or the run that a stream has reached."""

    def __init__(self) -> None:
        self.marks: list[int] = []
        self.is_first = True  # in its stream
        self._steps = self._checksum = 0

    def add(self, step: Step) -> bool:
        """Whether the step has made a mark that is worth keeping."""
        if isinstance(step, LabelledStep) and step.is_first and len(self.marks) >= _TELLING:
            self.marks, self.is_first, self._steps, self._checksum = [], False, 0, 0
        if self._steps == MARKED_STEPS[-1]:
            return False
        pixels = np.ascontiguousarray(step.frame).data
        self._checksum = zlib.crc32(pixels, zlib.crc32(b"%d" % step.action, self._checksum))
        self._steps += 1
        if self._steps not in MARKED_STEPS:
            return False
        self.marks = [*self.marks, self._checksum]
        return self.is_first or len(self.marks) >= _TELLING

    def end(self) -> bool:
        """Likewise, at the end of the stream."""
        is_short = self.is_first and not self.marks and self._steps > 1
        self.marks = [self._checksum] if is_short else self.marks
        return is_short

    def note_in(self, model: object) -> None:
        others = [marks for marks in _openings_of(model) if marks != self.marks[:-1]]
        is_known = any(marks[: len(self.marks)] == self.marks for marks in others)
        notes_of(model)["openings"] = (others + [self.marks] * (not is_known))[-_MOST_OPENINGS:]


class LearnedPlay:
    """Watches a stream for play that a model had learned before the stream began."""

    def __init__(self, model: object) -> None:
        self._known, self._opening = _openings_of(model), Opening()
        self._matches: list[list[int]] = []
        self.was_found = False

    def watch(self, steps: Iterable[Step]) -> Iterator[Step]:
        for step in steps:
            self.add(step)
            yield step
        self.end()

    def add(self, step: Step) -> None:
        before = self._opening.marks
        if self._known and self._opening.add(step):
            self._compare()
        elif before and not self._opening.marks:  # the last file matched for as long as it lasted
            self.was_found |= bool(self._matches)

    def end(self) -> None:
        if self._opening.end():
            self._compare()
        self.was_found |= bool(self._matches)

    def is_in_opening_of(self, steps: Iterable[Step]) -> bool:
        """It reads no more steps than it must."""
        for _ in self.watch(itertools.islice(steps, MARKED_STEPS[-1] if self._known else 0)):
            if self.was_found or (self._opening.marks and not self._matches):
                break
        return self.was_found

    def _compare(self) -> None:
        marks = self._opening.marks
        self._matches = [known for known in self._known if known[: len(marks)] == marks]
        self.was_found |= marks in self._matches


def _openings_of(model: object) -> list[list[int]]:
    openings = notes_of(model).get("openings")
    return (
        [each for each in openings if isinstance(each, list)] if isinstance(openings, list) else []
    )
