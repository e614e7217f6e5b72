"""Sources of frames: the emulator, recordings, dreams, and users' own data."""

from blockcast_envs.atari import make_atari
from blockcast_envs.colours import convert_frames
from blockcast_envs.datasets import open_dataset
from blockcast_envs.dream import DreamEnv
from blockcast_envs.dream_vector import DreamVectorEnv
from blockcast_envs.games import list_games
from blockcast_envs.learning import learn
from blockcast_envs.novelty import NoveltyBonus, VectorNoveltyBonus
from blockcast_envs.recording.reader import Recording
from blockcast_envs.recording.recorder import Recorder
from blockcast_envs.steps import Step

__all__ = [
    "DreamEnv",
    "DreamVectorEnv",
    "NoveltyBonus",
    "Recorder",
    "Recording",
    "Step",
    "VectorNoveltyBonus",
    "convert_frames",
    "learn",
    "list_games",
    "make_atari",
    "open_dataset",
]
