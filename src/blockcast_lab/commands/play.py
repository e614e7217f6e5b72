"""What `blockcast play` does."""

import contextlib
import json
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from blockcast.storage.files import Destination
from blockcast.storage.model_file import peek
from blockcast_agents import Agent, evaluate, train
from blockcast_agents.episodes import steps_played, translation_for
from blockcast_agents.planner import Planner
from blockcast_envs.atari import AtariEnv, Protocol
from blockcast_lab.catalogue.agents import RANDOM, describe_agent, find_planner, make_agent, warm_up
from blockcast_lab.catalogue.models import check_loaded
from blockcast_lab.commands.compiling import showing_compiles
from blockcast_lab.commands.saving import model_destination
from blockcast_lab.display.video import video_destination, video_writer
from blockcast_lab.measuring.results import as_text, versions
from blockcast_lab.measuring.unseen import protocol_for
from blockcast_lab.process.signals import deferred_interrupt
from blockcast_lab.process.terminal import (
    Failures,
    notice,
    progress_reporter,
    show_progress,
)
from blockcast_lab.published import atari100k

_RECENT_EPISODES = 5


@dataclass
class Player:
    """An agent in a game, and what it has done so far."""

    name: str
    agent: Agent
    env: AtariEnv
    seed: int
    earlier_steps: int = 0
    steps: int = 0
    scores: list[float] = field(default_factory=list)
    decisions: int = 0  # with learning off
    seconds: float = 0.0  # that they took, with the emulator's


def open_player(
    game: str,
    name: str | None,
    model: str | None,
    depth: int | None,
    seed: int,
    load: Path | None,
    sticky: float | None,
) -> Player:
    name = str(peek(load).get("agent", "value") if load else "value") if name is None else name
    if name == RANDOM and (load, model, depth) != (None, None, None):
        raise ValueError("the random agent takes neither --load nor --depth, and has no --model")
    if load is None:
        protocol = replace(atari100k.PROTOCOL, sticky_actions=sticky or 0.0)
        env = AtariEnv(game, protocol, render_mode="rgb_array")
        return Player(name, make_agent(name, model, depth, env, seed), env, seed)
    agent = find_planner(name).load(load, seed, depth=depth)
    check_loaded(agent.model, model, load)
    protocol = Protocol(**protocol_for(agent.model, game, sticky_actions=sticky))
    env = AtariEnv(game, protocol, render_mode="rgb_array")
    translation_for(agent, env, env.reset(seed=seed)[0], str(load))  # to refuse before any work
    return Player(name, agent, env, seed, steps_played(agent))


def claim_play_outputs(
    player: Player, episodes: int, save: Path | None, video: Path | None,
    load: Path | None, force: bool,
) -> tuple[Destination | None, Destination | None]:  # fmt: skip
    if video is not None:
        if episodes == 0:
            raise ValueError("--video films the first episode, but --episodes is 0")
        if save is not None and save.resolve() == video.resolve():
            raise ValueError(f"--save and --video would both write {video}")
    film = video_destination(video, force) if video else None
    if save is None:
        return None, film
    if not isinstance(player.agent, Planner):
        raise ValueError("the random agent learns nothing for --save to keep")
    content = {"kind": type(player.agent.model).__name__, "agent": player.name}
    return model_destination(save, load, content, force), film


def run_play(
    player: Player,
    steps: int,
    episodes: int,
    *,
    save: Destination | None,
    video: Destination | None,
    as_json: bool,
) -> bool:
    """Returns whether the run was complete."""
    with showing_compiles(getattr(player.agent, "model", None)):
        warm_up(player.agent, player.env)
    failures = Failures()
    with deferred_interrupt() as interrupt:
        _learn(player, steps, interrupt)
        if save is not None and isinstance(player.agent, Planner):
            with failures.noted():
                player.agent.save(save)
                notice(f"Saved the agent to {save}")
        if not interrupt.is_set():
            with failures.noted():  # a video is written only after the last episode
                _evaluate(player, episodes, video, interrupt)
    result = _summarise(player, interrupt.is_set())
    print(json.dumps(result) if as_json else _describe(result))
    failures.raise_any()
    return not interrupt.is_set()


def _learn(player: Player, steps: int, interrupt: threading.Event) -> None:
    scores: list[float] = []

    def status() -> str:
        return f"recent score {np.mean(scores[-_RECENT_EPISODES:]):,.1f}" if scores else ""

    moves = train(player.agent, player.env, steps, player.seed)
    for move in show_progress(moves, steps, f"{player.env.game}: learning", status):
        player.steps += 1
        scores += [move.score] * move.finished
        if interrupt.is_set():
            return


def _evaluate(
    player: Player, episodes: int, video: Destination | None, interrupt: threading.Event
) -> None:
    score, label = 0.0, f"{player.env.game}: episodes"
    with (
        progress_reporter(episodes, label, lambda: f"score {score:,.0f}") as report,
        contextlib.nullcontext() if video is None else video_writer(video) as film,
    ):
        began = time.perf_counter()
        for move in evaluate(player.agent, player.env, episodes, player.seed):
            player.seconds += time.perf_counter() - began
            player.decisions, score = player.decisions + 1, move.score
            if film is not None and not player.scores:
                film(player.env.render())
            player.scores += [score] * move.finished
            report(len(player.scores))
            if interrupt.is_set():
                break
            began = time.perf_counter()
    if video is not None and episodes:
        notice(f"Wrote {video}")


def _summarise(player: Player, interrupted: bool) -> dict[str, Any]:
    return {
        "game": player.env.game,
        **describe_agent(player.name, player.agent),
        "seed": player.seed,
        "steps": player.steps,
        "earlier_steps": player.earlier_steps,
        "scores": player.scores,
        "decisions_per_second": player.decisions / player.seconds if player.decisions else None,
        "interrupted": interrupted,
        "protocol": player.env.describe()["protocol"],
        "versions": versions(),
    }


def _describe(result: dict[str, Any]) -> str:
    rows = {"Learned": f"{result['steps'] + result['earlier_steps']:,} steps"}
    if scores := result["scores"]:
        rows["Scores"] = ", ".join(f"{score:g}" for score in scores)
        rows["Mean"] = f"{np.mean(scores):,.1f}"
        rows["Speed"] = f"{result['decisions_per_second']:,.0f} decisions/s, emulator included"
    depth = "" if result["depth"] is None else f", {result['model']} model, depth {result['depth']}"
    interrupted = " (interrupted)" if result["interrupted"] else ""
    return as_text(f"{result['game']}: {result['agent']} agent{depth}{interrupted}", rows)
