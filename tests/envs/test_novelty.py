import gymnasium
import numpy as np
import pytest
from ale_py import AtariVectorEnv
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import Autoreset, FrameStackObservation, TransformObservation

from blockcast import PseudoCounts
from blockcast_envs import NoveltyBonus, VectorNoveltyBonus, make_atari
from blockcast_envs.colours import atari_palette, could_be_indices
from tests.toy_games import Catch


def bonus_of(novelty, scale=0.05):
    return scale / np.sqrt(novelty.pseudo_count + 0.01)


def bonuses(env, steps=100):
    env.reset(seed=0)
    return [env.step(time % 3)[4]["bonus"] for time in range(steps)]


def test_the_bonus_is_added_and_reported_and_atari_is_seen_in_its_colours():
    env, model = (
        NoveltyBonus(make_atari("pong"), 2),
        PseudoCounts((210, 160), palette=atari_palette(210)),
    )
    env.reset(seed=0)
    game_rewards = set()
    for _ in range(300):
        frame, reward, _, _, info = env.step(0)
        assert info["bonus"] == bonus_of(model.update(frame), 2)
        assert reward == info["game_reward"] + info["bonus"]
        game_rewards.add(info["game_reward"])
    assert game_rewards == {0, -1}


def as_floats(env):
    return TransformObservation(
        env, lambda f: f / 255, gymnasium.spaces.Box(0, 1, Catch.SHAPE, float)
    )


def channels_last(env):
    space = gymnasium.spaces.Box(0, 255, (*Catch.SHAPE, 4), np.uint8)
    return TransformObservation(FrameStackObservation(env, 4), np.dstack, space)


@pytest.mark.parametrize(
    "wrap", [as_floats, channels_last, lambda env: FrameStackObservation(env, 3)]
)
def test_floats_and_stacks_earn_what_the_plain_frame_does(wrap):
    assert bonuses(NoveltyBonus(wrap(Catch())), 8) == bonuses(NoveltyBonus(Catch()), 8)


def test_with_learning_off_the_bonus_stays_the_same():
    env = NoveltyBonus(Catch())
    for _ in range(30):
        last = bonuses(env, 8)
    env.learning = False
    assert bonuses(env, 8) == bonuses(env, 8) != last


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_vector_env_shares_one_model_and_pays_for_real_steps_only(mode):
    model, expected = PseudoCounts(Catch.SHAPE), []

    class Watched(Catch):
        def step(self, action):
            result = super().step(action)
            expected.append(bonus_of(model.update(result[0])))
            return result

    envs, paid, ends = VectorNoveltyBonus(SyncVectorEnv([Watched] * 2, autoreset_mode=mode)), [], 0
    envs.reset(seed=0)
    for _ in range(60):
        _, rewards, terminated, _, info = envs.step(np.array([1, 2]))
        assert np.array_equal(rewards, info["game_reward"] + info["bonus"])
        paid, ends = paid + [bonus for bonus in info["bonus"] if bonus], ends + terminated.sum()
    assert ends
    assert paid == [bonus for bonus in expected if bonus]


def test_an_env_without_images_is_refused():
    with pytest.raises(TypeError, match="needs images"):
        NoveltyBonus(gymnasium.make("CartPole-v1"))


@pytest.mark.filterwarnings("error:these frames")
def test_the_env_is_asked_whether_its_frames_are_grey():
    def make():
        return gymnasium.make("ale_py:ALE/Berzerk-v5", obs_type="grayscale")

    env, model = NoveltyBonus(make()), PseudoCounts((210, 160))
    envs = VectorNoveltyBonus(gymnasium.vector.AsyncVectorEnv([make]))
    assert could_be_indices(env.reset(seed=0)[0])
    envs.reset(seed=0)
    for _ in range(10):
        frame, _, _, _, info = env.step(3)
        assert info["bonus"] == envs.step([3])[4]["bonus"][0] == bonus_of(model.update(frame))
    envs.close()


@pytest.mark.parametrize("batch_size", [3, 2])
@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_ales_vector_env_pays_for_each_games_own_last_frame(mode, batch_size):
    options = {"batch_size": batch_size, "max_num_frames_per_episode": 90, "autoreset_mode": mode}
    envs, model = VectorNoveltyBonus(AtariVectorEnv("pong", 3, **options)), PseudoCounts((84, 84))
    envs.reset(seed=0)
    restarting, ends = set(), 0
    for _ in range(120):
        frames, _, terminated, truncated, info = envs.step(np.full(batch_size, 2))
        for index, game in enumerate(info["env_id"]):
            ended = terminated[index] or truncated[index]
            stack = (info["final_obs"] if ended and mode == "SameStep" else frames)[index]
            expected = 0 if game in restarting else bonus_of(model.update(stack[-1]))
            assert info["bonus"][index] == expected
            restarting = restarting - {game} | ({game} if ended and mode == "NextStep" else set())
            ends += ended
    assert ends > 3


def test_a_restart_by_autoreset_earns_nothing():
    env, ended, restarts = NoveltyBonus(Autoreset(Catch())), False, 0
    env.reset(seed=0)
    for _ in range(60):
        _, _, terminated, truncated, info = env.step(0)
        assert (info["bonus"] == 0) == ended
        restarts, ended = restarts + ended, terminated or truncated
    assert restarts


@pytest.mark.parametrize("stacked", [False, True])
def test_rgb_with_channels_first_earns_what_it_does_with_them_last(stacked):
    space = gymnasium.spaces.Box(0, 255, (3, 210, 160), np.uint8)
    env = TransformObservation(
        make_atari("pong", obs_type="rgb"), lambda f: f.transpose(2, 0, 1), space
    )
    env = FrameStackObservation(env, 4) if stacked else env
    assert bonuses(NoveltyBonus(env), 20) == bonuses(
        NoveltyBonus(make_atari("pong", obs_type="rgb")), 20
    )


class Board(gymnasium.Env):
    """Each action but 0 changes one cell."""

    def __init__(self, shape, dtype, high):
        self.observation_space = gymnasium.spaces.Box(0, high, shape, dtype)

    def step(self, action):
        board = np.zeros(self.observation_space.shape, self.observation_space.dtype)
        board[0, 0] = 1
        board.flat[-action] += bool(action)
        return board, 0.0, False, False, {}


@pytest.mark.parametrize(
    "space", [((10, 10, 4), bool, 1), ((10, 10, 7), np.float32, 1), ((7, 7, 3), np.uint8, 255)]
)
def test_every_cell_of_every_plane_of_a_board_counts(space):
    env = NoveltyBonus(Board(*space))
    for _ in range(50):
        env.step(0)
    env.learning = False
    usual, *changed = (env.step(action)[4]["bonus"] for action in range(30))
    assert min(changed) > 2 * usual


def test_a_board_that_is_too_large_is_refused_with_the_way_out():
    with pytest.raises(ValueError, match="TransformObservation"):
        NoveltyBonus(Board((64, 64, 7), bool, 1)).step(0)
