"""Writes any golden file that is missing: `python -m tests.golden.make`. Never replace one."""

import io
import json
import pickle
from pathlib import Path

import numpy as np

import blockcast
from blockcast import ScreenModel, SpriteModel
from blockcast.compression import streams
from blockcast.compression.settings import METHODS
from blockcast.storage import model_file
from blockcast_agents import ValueAgent, evaluate, train
from blockcast_envs import Step
from blockcast_envs.recording import layout
from blockcast_envs.recording.writer import RecordingWriter
from blockcast_lab.commands.sweep import run_sweep
from blockcast_lab.sweep import store
from tests.golden.pickles import write_pickles
from tests.helpers import GOLDEN, PRESETS, learn
from tests.toy_games import Catch

GOLDEN_STEPS = 20
SHAPE = (20, 36, 3)
PREDICTORS = {
    "kt": lambda: blockcast.Dirichlet(30),
    "adaptive": lambda: blockcast.Dirichlet(30, "adaptive"),
    "sad": lambda: blockcast.SAD(30),
    "sparse": lambda: blockcast.SparseDirichlet(30),
    "weighting": lambda: blockcast.SubAlphabetWeighting(30),
    "budget": lambda: blockcast.BudgetSAD(30, growth=1),
    "skipcts": lambda: blockcast.SkipCTS(30, 3, memory="1MB"),
    "ctw": lambda: blockcast.SkipCTS(30, 3, skips=0, switching=False, estimator="kt"),
    "pruned": lambda: blockcast.SkipCTS(
        30, 3, skips=0, estimator="budget_sad", growth=1, branch_growth=1
    ),
    "deplump": lambda: blockcast.Deplump(nodes=500, window=2049, count_limit=50),
}


def made_up_steps():
    """A square that the action pushes about. No random generator, so it never changes."""
    steps, x = [], 0
    for time in range(90):
        action = time * time // 7 % 3
        x = (x + 2 * action) % 32
        frame = np.full(SHAPE, (10, 20, 30), np.uint8)
        frame[time % 4 + 12 : time % 4 + 17, x : x + 4] = (200, 40 * action, 0)
        start = time % 50 == 0
        steps.append(Step(frame, start=True) if start else Step(frame, action, x / 4, time == 49))
    return steps


def made_up_text(size):
    words = b"the block tree counts each frame and skips what it cannot use\n".split(b" ")
    text, state = b"", 1
    while len(text) < size:
        state = state * 48271 % (2**31 - 1)
        text += words[state % len(words)] + (b" " if state % 7 else b" %d, " % (state % 1000))
    return text[:size]


def golden_content():
    """Two blocks that outgrow a budget of 1 MB, yet compress to little."""
    return made_up_text(9000) + bytes(streams.BLOCK - 9000) + made_up_text(300)


def write_compressed(path: Path):
    method, target = path.name.partition("-")[0], io.BytesIO()
    blockcast.compress(io.BytesIO(golden_content()), target, method, memory="1MB")
    path.write_bytes(target.getvalue())


def write_predictors(path: Path):
    predictors = {name: make() for name, make in PREDICTORS.items()}
    symbols = np.frombuffer(made_up_text(300), np.uint8) % 30
    for predictor in predictors.values():
        predictor.update_many(symbols[:100])
    path.write_bytes(pickle.dumps(predictors))
    losses = {name: each.update_many(symbols).sum() for name, each in predictors.items()}
    (GOLDEN / f"predictor-losses-v{model_file.VERSION}.json").write_text(json.dumps(losses) + "\n")


def write_sweep(folder: Path):
    config = GOLDEN / f"{folder.name.partition('-')[0]}.toml"
    run_sweep(config, folder, workers=None, scheduler=None)


def write_models(losses_path: Path):
    steps, losses = made_up_steps(), {}
    for preset in PRESETS:
        model = ScreenModel(SHAPE, 3, preset, memory="1MB")
        learn(model, steps[:GOLDEN_STEPS])
        model.save(GOLDEN / f"{preset}-v{model_file.VERSION}.model")
        losses[preset] = learn(model, steps[GOLDEN_STEPS:])
    losses_path.write_text(json.dumps(losses) + "\n")


def write_agent(path: Path):
    agent = ValueAgent(SpriteModel(Catch.SHAPE, 3, wide_features=True))
    list(train(agent, Catch(), 600))
    agent.save(path)
    path.with_suffix(".json").write_text(json.dumps(agent_behaviour(agent)) + "\n")


def agent_behaviour(agent):
    """The scores of some play, and what the model then expects."""
    scores = [move.score for move in evaluate(agent, Catch(), 3, no_ops=30)]
    agent.reset(Catch().reset(seed=0)[0])
    return [*scores, *agent.model.rollout(agent.model.state, [[0] * 12]).rewards[0]]


def write_recording(path: Path):
    header = layout.Header(frame_shape=SHAPE, num_actions=3, about={"game": "square"})
    with RecordingWriter(path, header) as writer:
        for step in made_up_steps():
            writer.add(step)


if __name__ == "__main__":
    for write, name in (
        (write_models, f"losses-v{model_file.VERSION}.json"),
        (write_agent, f"catch-v{model_file.VERSION}.agent"),
        (write_recording, f"square-v{layout.VERSION}.rec"),
        (write_predictors, f"predictors-v{model_file.VERSION}.pickle"),
        (write_pickles, f"objects-v{model_file.VERSION}.pickle.bz2"),
        (write_sweep, f"sweep-v{store.VERSION}"),
        (write_sweep, f"agents-v{store.VERSION}"),
        *((write_compressed, f"{method}-v{streams.VERSION}.bcz") for method in METHODS),
    ):
        if not (GOLDEN / name).exists():
            write(GOLDEN / name)
