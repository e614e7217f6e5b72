"""The Atari results published by Bellemare, Veness and Talvitie (2014): means of ten trials."""

import csv
from importlib import resources

CREDIT = "Bellemare, Veness and Talvitie, 2014"
STEPS = 100_000
WINDOW = 4_500


def published_losses() -> dict[str, tuple[float, ...]]:
    """For each of 55 games, bits per frame with 0, 1 and 2 skips."""
    text = resources.files(__package__).joinpath("losses.csv").read_text()
    return {
        row["game"]: tuple(float(row[f"bits_k{skips}"]) for skips in range(3))
        for row in csv.DictReader(text.splitlines())
    }
