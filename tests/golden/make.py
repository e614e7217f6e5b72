"""Writes any golden file that is missing: `python -m tests.golden.make`. Never replace one."""

import json
from pathlib import Path

import numpy as np

from blockcast import ScreenModel
from blockcast.screen import model_file
from blockcast_envs import Step
from blockcast_envs.recording import layout
from blockcast_envs.recording.writer import RecordingWriter
from tests.helpers import GOLDEN, PRESETS, learn

GOLDEN_STEPS = 20
SHAPE = (20, 36, 3)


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


def write_models(losses_path: Path):
    steps, losses = made_up_steps(), {}
    for preset in PRESETS:
        model = ScreenModel(SHAPE, 3, preset, memory="1MB")
        learn(model, steps[:GOLDEN_STEPS])
        model.save(GOLDEN / f"{preset}-v{model_file.VERSION}.model")
        losses[preset] = learn(model, steps[GOLDEN_STEPS:])
    losses_path.write_text(json.dumps(losses) + "\n")


def write_recording(path: Path):
    header = layout.Header(frame_shape=SHAPE, num_actions=3, about={"game": "square"})
    with RecordingWriter(path, header) as writer:
        for step in made_up_steps():
            writer.add(step)


if __name__ == "__main__":
    for write, name in (
        (write_models, f"losses-v{model_file.VERSION}.json"),
        (write_recording, f"square-v{layout.VERSION}.rec"),
    ):
        if not (GOLDEN / name).exists():
            write(GOLDEN / name)
