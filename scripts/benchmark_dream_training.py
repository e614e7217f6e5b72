"""Whether a dream tells good play from bad, and what it teaches. See docs/training.md.

A teacher learns the real game, and its model is frozen. Pupils then learn in stretches that start
from moments of the teacher's play: in that model's dreams, or in the emulator. None of those plans.
A last pupil follows the recipe of the docs. It plans, so it is set beside a planner that learned
the real game.
"""

import argparse
import csv
import itertools
import statistics
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from blockcast import SpriteModel
from blockcast.storage.files import write_then_rename
from blockcast_agents import Agent, RandomAgent, ValueAgent, evaluate, train
from blockcast_envs import DreamEnv
from blockcast_envs.atari import AtariEnv
from blockcast_lab.process.limits import usable_cores
from blockcast_lab.published import atari100k
from scripts.benchmark import Row, csv_text
from scripts.scoreboard.real_play import hold_actions

GAMES = (
    *("pong", "breakout", "seaquest", "ms_pacman", "qbert"),
    *("boxing", "asterix", "demon_attack", "kung_fu_master", "gopher"),
)
STRETCH, SHORT_DREAM = 100, 25  # steps
START_SPACING, EXPLORER_START_SPACING = 50, 10
RANDOM_RUN, PERIOD = 20, 80  # steps
RATE_STEPS = 20_000
MOST_PLAYED_STEPS = 30_000  # by the teacher of the rates; episodes unfinished by then are left out

Env = gymnasium.Env[Any, Any]


class Moments(NamedTuple):
    states: list[Any]  # of a model
    snapshots: list[Any]  # of the emulator


class Explorer(ValueAgent):
    """Plays at random in part of each period, so that its model sees what mistakes lead to."""

    def __init__(self, model: SpriteModel, seed: int, *, depth: int | None) -> None:
        super().__init__(model, seed, depth=depth)
        self.random_actions = hold_actions(self.rng, self.num_actions)

    def act(self) -> int:
        return next(self.random_actions) if self.steps % PERIOD < RANDOM_RUN else super().act()


class OneLife(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Reports an end as a lost life, in a game that has lives."""

    def __init__(self, env: Env, has_lives: bool) -> None:
        super().__init__(env)
        self.has_lives = has_lives

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        return self.env.reset(**options)[0], {"lives": int(self.has_lives)}

    def step(self, action: Any) -> Any:
        frame, reward, terminated, truncated, _ = self.env.step(action)
        lives = int(self.has_lives and not terminated)
        return frame, reward, terminated, truncated, {"lives": lives}


class Snapshots(gymnasium.Wrapper[Any, Any, Any, Any]):
    """The emulator from a random snapshot until a life is lost."""

    def __init__(self, game: AtariEnv, snapshots: list[Any]) -> None:
        super().__init__(game)
        self.ale, self.snapshots = game.ale, snapshots

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        if options.get("seed") is not None:
            self.env.reset(**options)  # slow, and needed only to seed it
        self.ale.restoreState(self.snapshots[self.np_random.integers(len(self.snapshots))])
        frame, _, _, _, info = self.env.step(0)  # a snapshot has no screen
        return frame, info

    def step(self, action: Any) -> Any:
        lives = self.ale.lives()
        frame, reward, terminated, _, info = self.env.step(action)
        return frame, reward, terminated or info["lives"] < lives, False, info


def new_learner(
    game: AtariEnv, seed: int, depth: int | None = None, kind: type[ValueAgent] = ValueAgent
) -> ValueAgent:
    shape, actions = game.observation_space.shape or (), len(game.action_names)
    return kind(SpriteModel(shape, actions, wide_features=True), seed, depth=depth)


def learn_game(agent: ValueAgent, game: AtariEnv, steps: int, seed: int, spacing: int) -> Moments:
    moments = Moments([], [])
    for step, move in enumerate(train(agent, game, steps, seed)):
        if step % spacing == 0 and not move.finished:
            moments.states.append(agent.model.state)
            moments.snapshots.append(game.ale.cloneState())
    return moments


def rates(agent: Agent, world: OneLife, seed: int) -> tuple[float, float]:
    """Gains and losses in 1,000 steps. A loss is a negative reward or a lost life."""
    agent.learning, gains, losses = False, 0, 0
    agent.reset(world.reset(seed=seed)[0])
    for _ in range(RATE_STEPS):
        frame, reward, terminated, truncated, _ = world.step(action := agent.act())
        agent.observe(action, frame, reward, terminated)
        gains += reward > 0
        losses += reward < 0 or (terminated and world.has_lives)
        if terminated or truncated:
            agent.reset(world.reset()[0])
    return 1000 * gains / RATE_STEPS, 1000 * losses / RATE_STEPS


def mean_score(agent: Agent, game: AtariEnv, seed: int, most_steps: int | None = None) -> float:
    moves = [*itertools.islice(evaluate(agent, game, atari100k.EPISODES, seed), most_steps)]
    return statistics.fmean([move.score for move in moves if move.finished] or [moves[-1].score])


def trained(agent: ValueAgent, world: Env, steps: int, seed: int) -> ValueAgent:
    for _ in train(agent, world, steps, seed):
        pass
    return agent


def has_lives(game: AtariEnv) -> bool:
    return bool(game.reset()[1]["lives"])


def dream_of(agent: ValueAgent, moments: Moments, length: int, lives: bool) -> OneLife:
    return OneLife(DreamEnv(agent.model, starts=moments.states, max_episode_steps=length), lives)


def follow_recipe(game: AtariEnv, seed: int, steps: int) -> ValueAgent:
    """A pupil that has seen only dreams."""
    explorer = new_learner(game, seed, kind=Explorer)
    explored = learn_game(explorer, game, steps, seed, EXPLORER_START_SPACING)
    dream = dream_of(explorer, explored, SHORT_DREAM, has_lives(game))
    return trained(new_learner(game, seed + 1), dream, steps, seed + 1)


def measure_recipe(game: AtariEnv, seed: int, steps: int) -> dict[str, float]:
    players = {
        "planner": trained(new_learner(game, seed), game, steps, seed),
        "recipe": follow_recipe(game, seed, steps),
    }
    return {f"{name}_score": mean_score(agent, game, seed) for name, agent in players.items()}


def measure_teacher(game: AtariEnv, seed: int, steps: int) -> dict[str, float]:
    lives, teacher = has_lives(game), new_learner(game, seed, depth=0)
    taught = learn_game(teacher, game, steps, seed, START_SPACING)

    def pupil_of(world: OneLife) -> ValueAgent:
        return trained(new_learner(game, seed + 1, depth=0), world, steps, seed + 1)

    stretches = gymnasium.wrappers.TimeLimit(Snapshots(game, taught.snapshots), STRETCH)
    emulator, dream = OneLife(stretches, lives), dream_of(teacher, taught, STRETCH, lives)
    chance = RandomAgent(len(game.action_names), seed)
    figures = {
        "random_score": mean_score(chance, game, seed),
        "teacher_score": mean_score(teacher, game, seed, MOST_PLAYED_STEPS),
    }
    for player, place, agent, world in (
        ("random", "game", chance, emulator),
        ("random", "dream", chance, dream),
        ("teacher", "game", teacher, emulator),
        ("teacher", "dream", teacher, dream),
        ("emulator_pupil", "game", pupil_of(emulator), emulator),
        ("dream_pupil", "game", pupil_of(dream), emulator),
    ):
        keys = f"{player}_gains_in_{place}", f"{player}_losses_in_{place}"
        figures.update(zip(keys, rates(agent, world, seed), strict=True))
    return figures


def measure(name: str, seed: int, steps: int) -> Row:
    game = AtariEnv(name, atari100k.PROTOCOL)
    figures = measure_teacher(game, seed, steps) | measure_recipe(game, seed, steps)
    return {"game": name, "seed": seed} | {key: f"{value:.2f}" for key, value in figures.items()}


def ratios(rows: list[Row]) -> dict[str, float]:
    """Of one game's figures, each of which is first averaged over its seeds."""

    def mean(column: str) -> float:
        return statistics.fmean(float(row[column]) for row in rows)

    def net(player: str, place: str) -> float:
        return mean(f"{player}_gains_in_{place}") - mean(f"{player}_losses_in_{place}")

    def lead(player: str, place: str = "game") -> float:
        return net(player, place) - net("random", place)

    def score_lead(player: str) -> float:
        return mean(f"{player}_score") - mean("random_score")

    fractions = {
        "contrast": (lead("teacher", "dream"), lead("teacher")),
        "random_losses": (mean("random_losses_in_dream"), mean("random_losses_in_game")),
        "share_by_rates": (lead("dream_pupil"), lead("emulator_pupil")),
        "share_of_score": (score_lead("recipe"), score_lead("planner")),
    }
    return {
        name: part / whole if whole > 0 else np.nan for name, (part, whole) in fractions.items()
    }


def summarise(rows: list[Row]) -> None:
    games = dict.fromkeys(row["game"] for row in rows)
    table = {game: ratios([row for row in rows if row["game"] == game]) for game in games}
    names = [*table[rows[0]["game"]]]
    table["median"] = {name: np.nanmedian([table[game][name] for game in games]) for name in names}
    print("game", *names, sep=",")
    for game, figures in table.items():
        print(game, *(f"{figure:.2f}" for figure in figures.values()), sep=",")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=GAMES)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1])
    parser.add_argument("--steps", type=int, default=atari100k.STEPS)
    parser.add_argument(
        "--out", type=Path, required=True, help="a CSV file; its rows are not rerun"
    )
    options = parser.parse_args()

    rows: list[Row] = []
    if options.out.exists():
        rows = list(csv.DictReader(options.out.read_text().splitlines()))
    done = {(int(row["seed"]), row["game"]) for row in rows}
    left = [job for job in itertools.product(options.seeds, options.games) if job not in done]
    with ProcessPoolExecutor(usable_cores()) as pool:
        for run in [pool.submit(measure, game, seed, options.steps) for seed, game in left]:
            rows.append(run.result())
            with write_then_rename(options.out) as file:
                file.write(csv_text(rows).encode())
    summarise(rows)


if __name__ == "__main__":
    main()
