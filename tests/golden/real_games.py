"""Golden files from real games, and the behaviour that each one pins.

Only the public interface is used, so this runs on any released version too.
"""

import itertools
import json
import zlib

import numpy as np

from blockcast import ScreenModel, SpriteModel
from blockcast_agents import ValueAgent, random_play, train
from blockcast_envs import make_atari
from tests.helpers import learn, play

SCREEN_GAME, LEARNED, PINNED = "breakout", 5000, 600
AGENT_GAME, AGENT_STEPS = "ms_pacman", 400


def checksum(array):
    return zlib.crc32(np.ascontiguousarray(array).data)


def screen_behaviour(model):
    """As the game goes on: each loss, the reward and end read from each frame, and some samples."""
    rng, pinned = np.random.default_rng(0), {"losses": [], "outcomes": [], "samples": []}
    for time, step in enumerate(play(SCREEN_GAME, LEARNED + PINNED)[LEARNED:]):
        if not step.start:
            reward, ended = model.outcome(step.action, step.frame)
            pinned["outcomes"] += [[time, reward, ended]] * bool(reward or ended)
        if time % 30 == 1:
            state, reward, ended = model.imagine(model.state, step.action, rng)
            pinned["samples"].append([checksum(model.render(state)), reward, ended])
        pinned["losses"] += learn(model, [step])
    return pinned


def agent_behaviour(path):
    """Along random play: features, likeliest dreams, and actions with and without planning."""
    agents = [ValueAgent.load(path, depth=depth) for depth in (0, 6)]
    model = agents[0].model
    pinned = {"features": [], "dreams": [], "rewards": [], "actions": [[], []]}
    for time, step in enumerate(random_play(make_atari(AGENT_GAME, minimal_actions=True), 250, 1)):
        for agent, actions in zip(agents, pinned["actions"], strict=True):
            agent.learning = False
            agent.reset(step.frame) if step.start else agent.observe(step[1], step[0], *step[2:4])
            actions.append(agent.act())
        if time % 10 == 0:
            dream = model.rollout(model.state, [[step.action] * 10])
            pinned["features"].append(checksum(model.features(model.state)))
            pinned["dreams"].append(checksum(model.render(dream.last_state(0))))
            pinned["rewards"].append(float(dream.rewards.sum() + dream.end_chances.sum()))
    # What a loaded model learns next depends on constants too.
    learn(
        model, itertools.islice(random_play(make_atari(AGENT_GAME, minimal_actions=True), 200), 200)
    )
    dream = model.rollout(model.state, [[1] * 10], np.random.default_rng(0))
    pinned["dreams"].append(checksum(model.render(dream.last_state(0))))
    pinned["rewards"].append(float(dream.rewards.sum()))
    return pinned


def write_screen_model(path):
    model = ScreenModel(preset=path.name.split("-")[1], memory="1MB")
    learn(model, play(SCREEN_GAME, LEARNED + PINNED)[:LEARNED])
    assert model.memory_filled
    model.save(path)
    path.with_suffix(".json").write_text(json.dumps(screen_behaviour(model)) + "\n")


def write_agent(path):
    env = make_atari(AGENT_GAME, minimal_actions=True)
    agent = ValueAgent(SpriteModel(env.observation_space.shape, env.action_space.n))
    list(train(agent, env, AGENT_STEPS))
    agent.save(path)
    path.with_suffix(".json").write_text(json.dumps(agent_behaviour(path)) + "\n")
