"""The models and agents that commands know by name."""
