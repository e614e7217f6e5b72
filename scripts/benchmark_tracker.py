"""The tracker beside the console's RAM, which only this script reads. Prints CSV.

known: the share of steps with the avatar on screen in which the tracker has it.
same_move: the share of those in which its move is the RAM's. near_move allows a pixel each way.
"""

import itertools

import numpy as np
from real_trials import hold_actions

from blockcast import SpriteModel
from blockcast_envs import make_atari

LEARNED_STEPS, JUDGED_STEPS = 20_000, 5_000
# The addresses of the avatar's x and y (Anand et al., 2019), and its colour's index.
AVATARS = {
    "boxing": (32, 34, 12),
    "ms_pacman": (10, 16, 42),
    "seaquest": (70, 97, 24),
    "qbert": (43, 67, 52),
}
_LEAST_PIXELS, _SLACK = 20, 12  # to be on screen, and between the two places
_PLAYFIELD = slice(20, 172)  # rows without spare lives


def judge(game: str, merge_flicker: bool) -> list[float]:
    env = make_atari(game, minimal_actions=True, merge_flicker=merge_flicker)
    model = SpriteModel(env.observation_space.shape or (), len(env.action_names))
    *addresses, colour = AVATARS[game]
    actions, is_over, rows = hold_actions(np.random.default_rng(0), model.num_actions), True, []
    for step, action in enumerate(itertools.islice(actions, LEARNED_STEPS + JUDGED_STEPS)):
        if is_over:
            model.reset(env.reset(seed=None if step else 0)[0])
        before = env.ale.getRAM()[addresses].astype(int)
        frame, reward, is_over, _, _ = env.step(action)
        model.update(action, frame, reward, is_over)
        if step >= LEARNED_STEPS and np.sum(frame[_PLAYFIELD] == colour) >= _LEAST_PIXELS:
            place = env.ale.getRAM()[addresses].astype(int)
            found = [[*t.box[:2], *t.velocity] for t in model.objects(model.state) if t.is_avatar]
            rows.append([*place, *place - before, *(found[0] if found else [np.nan] * 4)])
    place, move, corner, velocity = np.hsplit(np.array(rows), 4)
    offset = corner - place
    is_known = (np.abs(offset - np.nanmedian(offset, axis=0)) <= _SLACK).all(axis=1)
    errors = np.abs(velocity - move)[is_known].max(axis=1)
    return [float(np.mean(each)) for each in (is_known, errors == 0, errors <= 1)]


if __name__ == "__main__":
    print("game,merge_flicker,known,same_move,near_move")
    for game, merges in itertools.product(AVATARS, (False, True)):
        print(game, merges, *(f"{x:.3f}" for x in judge(game, merges)), sep=",", flush=True)
