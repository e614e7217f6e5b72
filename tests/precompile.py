"""Compiles the large kernels, half on each of two cores. Left to the tests, each worker would."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from blockcast import ScreenModel, SpriteModel

SHAPE, ACTIONS = (32, 32), 2


def exercise(preset):
    if preset == "sprites":
        model = SpriteModel(SHAPE, ACTIONS)
    else:
        model = ScreenModel(SHAPE, ACTIONS, preset, memory="10MB")
    frame = np.zeros(SHAPE, np.uint8)
    model.reset(frame)
    model.update(0, frame)
    model.rollout(model.state, [[0]], np.random.default_rng(0))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        # The last shares most of its code with the first two.
        list(pool.map(exercise, ["sprites", "fast", "paper", "default"]))
