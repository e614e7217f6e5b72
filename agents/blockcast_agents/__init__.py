"""Agents that play Gymnasium envs."""

from blockcast_agents.random_play import random_play

__all__ = ["random_play"]
