"""Scenes as hashed binary features, for linear values."""
