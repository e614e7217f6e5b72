import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import FrameStackObservation, TransformObservation

from blockcast import PseudoCounts
from blockcast_envs import NoveltyBonus, VectorNoveltyBonus, make_atari
from blockcast_envs.colours import atari_palette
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
