"""Golden pickles of all that users can pickle, and the behaviour that each one pins.

Only the public interface is used. Dreams and planned actions are left out, since a later release
may improve them.
"""

import bz2
import json
import pickle

import numpy as np

from blockcast import PRESETS, ScreenModel, SpriteModel
from blockcast_agents import ValueAgent, evaluate, random_play, train
from blockcast_envs import DreamEnv
from tests.golden.real_games import checksum
from tests.helpers import learn
from tests.toy_games import Catch

LEARNED = 60


def catch_steps():
    return list(random_play(Catch(), 2 * LEARNED))


def taught(model):
    learn(model, catch_steps()[:LEARNED])
    return model


def with_states(model):
    """The model, its real state, and one of each kind of imagined state."""
    imagined = [model.imagine(model.state, 1, rng)[0] for rng in (None, np.random.default_rng(0))]
    return model, [model.state, *imagined]


def make_objects():
    env = DreamEnv(taught(ScreenModel(Catch.SHAPE, 3, "fast", memory="1MB")), max_episode_steps=5)
    env.reset(seed=0)
    env.step(1)
    agent = ValueAgent(SpriteModel(Catch.SHAPE, 3, wide_features=True), depth=0)
    list(train(agent, Catch(), 600))
    return {
        "screen": with_states(taught(ScreenModel(Catch.SHAPE, 3, memory="1MB"))),
        "sprites": with_states(taught(SpriteModel(Catch.SHAPE, 3))),
        "env": env,
        "presets": dict(PRESETS),
        "agent": agent,
    }


def behaviour(objects):
    """It teaches the objects."""
    later, found = catch_steps()[LEARNED:], {}
    for name in "screen", "sprites":
        model, states = objects[name]
        found[f"{name} frames"] = [checksum(model.render(state)) for state in states]
        found[f"{name} features"] = [checksum(model.features(state)) for state in states]
    found["screen losses"] = learn(objects["screen"][0], later)
    env = objects["env"]
    found["env frame"] = checksum(env.model.render(env.state))
    found["env truncations"] = [env.step(0)[3] for _ in range(4)]
    for name, config in objects["presets"].items():
        model = ScreenModel(Catch.SHAPE, 3, config, memory="1MB")
        found[f"{name} losses"] = learn(model, catch_steps()[:60])
    agent = objects["agent"]
    list(train(agent, Catch(), 100))
    found["agent actions"] = [agent.act() for _ in evaluate(agent, Catch(), 10, no_ops=30)]
    return found


def write_pickles(path):
    data = pickle.dumps(make_objects())
    path.write_bytes(bz2.compress(data))
    pinned = behaviour(pickle.loads(data))
    path.with_name(path.name.split(".")[0] + ".json").write_text(json.dumps(pinned) + "\n")
