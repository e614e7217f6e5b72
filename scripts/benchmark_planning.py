"""What the model is worth to the value agent's plans, beside the emulator. Prints CSV.

The agent learns as usual. Then it plays from the same snapshots of the emulator, with its plans run
by nothing, by its model, and by the emulator itself. Only this script takes snapshots.
"""

import argparse
from typing import Any

import numpy as np

from blockcast import Rollouts, SpriteModel
from blockcast.kernels.compiled import Array
from blockcast.world_model import ASK_POLICY, MAX_ACTIVE_FEATURES
from blockcast_agents import ValueAgent, train
from blockcast_envs.atari import AtariEnv
from blockcast_lab.published import atari100k

GAMES = "ms_pacman", "boxing", "qbert", "seaquest"
SNAPSHOTS, SNAPSHOT_GAP, PLAYED_STEPS = 16, 100, 200


class Oracle:
    """Stands in for a model. The emulator runs its plans, and the model only follows the frames."""

    def __init__(self, model: SpriteModel, env: AtariEnv) -> None:
        self._model, self._env = model, env

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def rollout(
        self, state: Any, plans: Array, weights: Array, policy: Array, **options: bool
    ) -> Rollouts:
        model, ale = self._model, self._env.ale
        actions, (rewards, ends, values) = plans.copy(), np.zeros((3, *plans.shape))
        listed = np.full((*plans.shape, MAX_ACTIVE_FEATURES), -1, np.int32)
        snapshot, lives = ale.cloneState(include_rng=True), ale.lives()
        for plan, depth in np.ndindex(plans.shape):
            if actions[plan, depth] == ASK_POLICY:
                actions[plan, depth] = policy[model.features(model.state)].sum(axis=0).argmax()
            action = int(actions[plan, depth])
            frame, rewards[plan, depth], is_over, _, info = self._env.step(action)
            model.observe(action, frame)
            ends[plan, depth] = is_over or info["lives"] < lives
            features = model.features(model.state)
            values[plan, depth] = weights[features].sum()
            listed[plan, depth, : len(features)] = features
            if depth == plans.shape[1] - 1:
                ale.restoreState(snapshot)
                model.state = state
        signs = np.sign(rewards)
        return Rollouts(actions, rewards, signs, ends, values, lambda plan: None, features=listed)


def take_step(agent: ValueAgent, env: AtariEnv) -> tuple[float, bool, bool]:
    """The reward's sign, whether a life was lost, and whether the game is over."""
    lives, action = env.ale.lives(), agent.act()
    frame, reward, is_over, _, info = env.step(action)
    agent.observe(action, frame, reward, is_over, info["lives"] < lives)
    return float(np.sign(reward)), info["lives"] < lives, is_over


def take_snapshots(agent: ValueAgent, env: AtariEnv) -> list[tuple[Any, Any]]:
    snapshots, is_over = list[tuple[Any, Any]](), True
    for step in range(1, SNAPSHOTS * SNAPSHOT_GAP + 1):
        if is_over:
            agent.reset(env.reset()[0])
        if step % SNAPSHOT_GAP == 0:
            snapshots.append((env.ale.cloneState(include_rng=True), agent.model.state))
        is_over = take_step(agent, env)[2]
    return snapshots


def play_from(snapshots: list[tuple[Any, Any]], agent: ValueAgent, env: AtariEnv) -> Array:
    """The rewards by sign, and the lives lost."""
    totals, model = np.zeros(2, int), getattr(agent.model, "_model", agent.model)
    for seed, (snapshot, state) in enumerate(snapshots):
        env.ale.restoreState(snapshot)
        agent.rng = np.random.default_rng(seed)
        agent.reset(model.render(state))
        model.state, agent._features = state, model.features(state)
        for _ in range(PLAYED_STEPS):
            sign, lost_life, is_over = take_step(agent, env)
            totals += int(sign), lost_life
            if is_over:
                break
    return totals


def measure(game: str, steps: int) -> list[Array]:
    env = AtariEnv(game, atari100k.PROTOCOL)
    model = SpriteModel(
        env.observation_space.shape or (), len(env.action_names), wide_features=True
    )
    agent = ValueAgent(model)
    for _ in train(agent, env, steps):
        pass
    agent.learning, depth = False, agent.depth
    snapshots, figures = take_snapshots(agent, env), []
    for agent.depth, runner in (0, model), (depth, model), (depth, Oracle(model, env)):
        agent.model = runner  # type: ignore[assignment]
        figures.append(play_from(snapshots, agent, env))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=GAMES)
    parser.add_argument("--steps", type=int, default=atari100k.STEPS)
    options = parser.parse_args()
    print("game,steps,depth_0,depth_0_deaths,model,model_deaths,emulator,emulator_deaths")
    for game in options.games:
        print(game, options.steps, *np.ravel(measure(game, options.steps)), sep=",", flush=True)


if __name__ == "__main__":
    main()
