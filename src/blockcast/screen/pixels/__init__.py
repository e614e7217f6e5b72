"""The pixel model, which gives every possible block a probability."""
