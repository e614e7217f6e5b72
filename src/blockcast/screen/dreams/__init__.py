"""Imagined steps and rollouts, with their rewards and ends."""
