"""Agents that play Gymnasium envs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from blockcast_agents.agent import Agent, RandomAgent
from blockcast_agents.episodes import evaluate, train
from blockcast_agents.random_play import random_play

if TYPE_CHECKING:
    from blockcast_agents.search import RolloutAgent, UCTAgent
    from blockcast_agents.value_agent import ValueAgent

__all__ = [
    "Agent",
    "RandomAgent",
    "RolloutAgent",
    "UCTAgent",
    "ValueAgent",
    "evaluate",
    "random_play",
    "train",
]
_PLANNERS = {"RolloutAgent": "search", "UCTAgent": "search", "ValueAgent": "value_agent"}


def __getattr__(name: str) -> Any:
    # The planners import numba, which collecting random play does not need.
    if name in _PLANNERS:
        return getattr(import_module(f"blockcast_agents.{_PLANNERS[name]}"), name)
    raise AttributeError(f"module 'blockcast_agents' has no attribute {name!r}")
