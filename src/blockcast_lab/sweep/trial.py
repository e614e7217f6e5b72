"""One run of a sweep. Workers get this description, never an env, a model or an agent."""

import hashlib
import json
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from blockcast.storage.configs import to_json
from blockcast.storage.migrations import first_spelling

_LONGEST_NAME = 60

Result = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Trial(ABC):
    game: str
    seed: int
    steps: int

    def file_stem(self) -> str:
        """Differs whenever a setting does, down to the definition of the preset or agent."""
        settings = json.dumps(to_json([self, self._definition()], first_spelling), sort_keys=True)
        name = re.sub(r"[^\w-]", "_", self.game, flags=re.ASCII)[-_LONGEST_NAME:]
        return f"{name}-{self.seed}-{hashlib.sha256(settings.encode()).hexdigest()[:16]}"

    @abstractmethod
    def most_memory(self) -> int:
        """In bytes, besides those of an idle process."""

    @abstractmethod
    def headline(self, result: Result) -> str: ...

    @abstractmethod
    def _definition(self) -> Any:
        """The configs that this release gives to the names in the trial."""

    @abstractmethod
    def _run(self, cores: int) -> Result: ...


Outcome = tuple[Trial, Result | str]  # a string says why the trial failed


def run_trial(trial: Trial, file_stem: str, cores: int = 1) -> Result:
    if trial.file_stem() != file_stem:
        raise RuntimeError(
            "the worker's Blockcast defines this preset or agent differently; upgrade it"
        )
    return trial._run(cores)
