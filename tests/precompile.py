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


def dynamics():
    model = ScreenModel(SHAPE, ACTIONS, memory="10MB")
    _ = model._layer.stepper().address, model._forecaster.forecast().address  # which compiles them
    exercise(ScreenModel(SHAPE, ACTIONS, "paper", memory="10MB"))


def blocks_and_tracker():
    exercise(ScreenModel(SHAPE, ACTIONS, "fast", memory="10MB"))
    SpriteModel(SHAPE, ACTIONS)._layer.follower().compile()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(dynamics), pool.submit(blocks_and_tracker)]:
            job.result()
