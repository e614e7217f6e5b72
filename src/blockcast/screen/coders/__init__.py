"""Scoring and learning a frame: the tree alone, and the mixture with its gates."""
