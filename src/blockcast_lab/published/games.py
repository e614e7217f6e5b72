"""The one split of the published 55 games. Only the development games are looked at or tuned on."""

from blockcast_lab.published.atari100k import benchmark_games
from blockcast_lab.published.losses import published_losses

_BESIDES_ATARI_100K = (
    *("space_invaders", "beam_rider", "enduro"),
    *("journey_escape", "double_dunk", "riverraid"),
)
DEVELOPMENT_GAMES = tuple(sorted((*benchmark_games(), *_BESIDES_ATARI_100K)))
TEST_GAMES = tuple(sorted(published_losses().keys() - set(DEVELOPMENT_GAMES)))
