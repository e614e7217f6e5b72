"""What `blockcast play` does."""

import contextlib
import json
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from blockcast.storage.configs import from_json
from blockcast.storage.model_file import peek, reporting_damage
from blockcast_agents import Agent, evaluate, train
from blockcast_agents.planner import Planner
from blockcast_envs.atari import AtariEnv, Protocol
from blockcast_envs.provenance import note_spaces
from blockcast_lab.catalogue.agents import RANDOM, describe_agent, find_planner, make_agent, warm_up
from blockcast_lab.catalogue.models import check_loaded
from blockcast_lab.commands.evaluate import check_outputs
from blockcast_lab.display.video import check_video, video_writer
from blockcast_lab.measuring.results import as_text, versions
from blockcast_lab.process.signals import deferred_interrupt
from blockcast_lab.process.terminal import (
    COMPILING,
    Failures,
    notice,
    notice_if_slow,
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
    sticky: float,
) -> Player:
    saved = {} if load is None else peek(load)
    protocol = atari100k.PROTOCOL if load is None else _protocol_of(saved, load)
    env = AtariEnv(game, replace(protocol, sticky_actions=sticky), render_mode="rgb_array")
    name = str(saved.get("agent", "value")) if name is None else name
    if name == RANDOM and (load, model, depth) != (None, None, None):
        raise ValueError("the random agent takes neither --load nor --depth, and has no --model")
    if load is None:
        return Player(name, make_agent(name, model, depth, env, seed), env, seed)
    agent = find_planner(name).load(load, seed, depth=depth)
    check_loaded(agent.model, model, env, load)
    return Player(name, agent, env, seed, agent.steps)


def _protocol_of(saved: dict[str, Any], path: Path) -> Protocol:
    """An agent plays as it learned. Files that do not say how are from `play` without merging."""
    with reporting_damage(str(path)):
        return from_json(Protocol, saved.get("protocol") or {"minimal_actions": True})


def check_play_outputs(
    player: Player, episodes: int, save: Path | None, video: Path | None, force: bool
) -> None:
    if save is not None and not isinstance(player.agent, Planner):
        raise ValueError("the random agent learns nothing for --save to keep")
    if isinstance(player.agent, Planner):
        saved = {"kind": type(player.agent.model).__name__, "agent": player.name}
        check_outputs(save, None, saved, force)
    if video is not None:
        if episodes == 0:
            raise ValueError("--video films the first episode, but --episodes is 0")
        if save is not None and save.resolve() == video.resolve():
            raise ValueError(f"--save and --video would both write {video}")
        check_video(video, force)


def run_play(
    player: Player,
    steps: int,
    episodes: int,
    *,
    save: Path | None,
    video: Path | None,
    as_json: bool,
) -> bool:
    """Returns whether the run was complete."""
    with notice_if_slow(COMPILING):
        warm_up(player.agent, player.env)
    failures = Failures()
    with deferred_interrupt() as interrupt:
        _learn(player, steps, interrupt)
        if save is not None and isinstance(player.agent, Planner):
            with failures.noted():
                note_spaces(player.agent.model, player.env.describe())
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
    player: Player, episodes: int, video: Path | None, interrupt: threading.Event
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
