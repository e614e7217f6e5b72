"""Wrong files of models, agents and predictors."""

import io
import json
import zipfile
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import blockcast
from blockcast import PseudoCounts, ScreenModel, SpriteModel
from blockcast.predictor import Predictor
from blockcast.storage.model_file import write_model
from blockcast_agents import RolloutAgent, ValueAgent, random_play
from blockcast_agents.planner import Planner
from blockcast_envs import make_atari
from scripts.fuzz_mutations import Target, mutate_array, mutate_json, pick

_SHAPE, _ACTIONS, _ALPHABET = (40, 56), 3, 12
_LEARNED, _TRIED = 150, 8  # frames
_SYMBOLS = 3000


class _Original(NamedTuple):
    kind: Any
    members: dict[str, bytes]
    arrays: dict[str, Any]


class Models(Target):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        play = random_play(make_atari("boxing"), _LEARNED)
        self._frames = np.array([step.frame[80:120, 50:106] for step in play])
        rng = np.random.default_rng(0)
        self._symbols = rng.zipf(1.5, _SYMBOLS) % _ALPHABET
        self._originals = [self._teach(each) for each in _subjects()]
        self._kind: Any = None

    def write(self, rng: Generator) -> str:
        self._kind, members, arrays = pick(rng, self._originals)
        members, changes = dict(members), [self._kind.__name__]
        if rng.random() < 0.25:
            manifest, change = mutate_json(rng, json.loads(members["model.json"]))
            members["model.json"] = json.dumps(manifest).encode()
            changes.append(change)
        else:
            for _ in range(pick(rng, (1, 1, 2))):
                name = pick(rng, list(arrays))
                array, file = arrays[name].copy(), io.BytesIO()
                changes += name, mutate_array(rng, array)
                write_model(file, {}, iter([(name, array)]))
                members[name] = zipfile.ZipFile(file).read(name)
        with zipfile.ZipFile(self.path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return " ".join(changes)

    def read(self) -> Any:
        if issubclass(self._kind, Predictor):
            return self._kind._from_bytes(self.path.read_bytes())
        return self._kind.load(self.path)

    def use(self, opened: Any, frames: int = _TRIED) -> None:
        rng = np.random.default_rng(0)
        if isinstance(opened, Predictor):
            for symbols in np.array_split(self._symbols % opened.alphabet_size, _TRIED):
                opened.sample(rng)
                opened.update_many(symbols)
            return
        model: Any = opened.model if isinstance(opened, Planner) else opened
        for time, frame in enumerate(self._frames[:frames]):
            frame = np.resize(frame, model.frame_shape[:2])
            if len(model.frame_shape) == 3:  # with more colours than a palette holds
                frame = frame[..., None] + rng.integers(8, size=model.frame_shape, dtype=np.uint8)
            if isinstance(opened, PseudoCounts):
                opened.update(frame)
                continue
            if not model._started:
                opened.reset(frame)
            action = time % model.num_actions
            if time < 2:
                model.render(model.imagine(model.state, action, None if time else rng)[0])
            if isinstance(opened, Planner):
                opened.learning = time != 1
                opened.observe(opened.act(), frame, time % 2, False)
            else:
                model.update(action, frame, time % 2)

    def _teach(self, subject: Any) -> _Original:
        self.use(subject, _LEARNED)
        if isinstance(subject, Predictor):
            self.path.write_bytes(subject.__reduce__()[1][0])
        else:
            subject.save(self.path)
        with zipfile.ZipFile(self.path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        self._kind = type(subject)
        self.use(self.read())  # the original must pass, and this compiles the checks
        parts: list[Any] = [subject.model, subject] if isinstance(subject, Planner) else [subject]
        arrays = dict(chain.from_iterable(part._contents() for part in parts))
        return _Original(type(subject), members, arrays)


def _subjects() -> list[Any]:
    """With small budgets, so that their tables are full."""
    return [
        ScreenModel(_SHAPE, _ACTIONS, "default", memory="1MB"),
        ScreenModel(_SHAPE, _ACTIONS, "paper", memory="1MB"),
        ScreenModel(_SHAPE, _ACTIONS, "paper", 0, "1MB", estimator="budget_sad"),
        ScreenModel((*_SHAPE, 3), _ACTIONS, "fast", memory="1MB"),
        RolloutAgent(SpriteModel(_SHAPE, _ACTIONS), depth=2),
        ValueAgent(ScreenModel(_SHAPE, _ACTIONS, memory="1MB"), depth=2),
        PseudoCounts(_SHAPE, size=6, depth=2),
        blockcast.SAD(_ALPHABET),
        blockcast.BudgetSAD(_ALPHABET, growth=1),
        blockcast.SkipCTS(_ALPHABET, 5, skips=2, memory="1MB"),
        blockcast.SkipCTS(
            _ALPHABET, 4, skips=0, estimator="budget_sad", branch_growth=1, memory="1MB"
        ),
        *(
            blockcast.Deplump(nodes=300, window=2048, count_limit=50, table_sizes=keeps)
            for keeps in (False, True)
        ),
    ]
