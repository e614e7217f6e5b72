"""Compiles the large kernels, half on each of two cores. Left to the tests, each worker would."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from blockcast import ScreenModel, SpriteModel

SHAPE, ACTIONS = (32, 32), 2
FRAME = np.zeros(SHAPE, np.uint8)


def exercise(model):
    model.reset(FRAME)
    model.update(0, FRAME)
    model.rollout(model.state, [[0]], np.random.default_rng(0))


def objects():
    model = SpriteModel(SHAPE, ACTIONS)
    exercise(model)
    model.features(model.state)
    exercise(ScreenModel(SHAPE, ACTIONS, memory="10MB"))  # its forecast shares their helpers


def blocks():
    for preset in "fast", "paper":
        exercise(ScreenModel(SHAPE, ACTIONS, preset, memory="10MB"))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(objects), pool.submit(blocks)]:
            job.result()
