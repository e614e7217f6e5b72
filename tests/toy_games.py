"""Tiny games whose best play is known."""

import gymnasium
import numpy as np

from blockcast import Rollouts, WorldModel


class Catch(gymnasium.Env):
    """A paddle earns 1 under a white ball and 5 under a grey one. A miss ends the episode."""

    SHAPE = (44, 40)
    BALLS = 5
    action_space = gymnasium.spaces.Discrete(3)
    observation_space = gymnasium.spaces.Box(0, 255, SHAPE, np.uint8)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.paddle, self.caught = 2, 0
        self._serve()
        return self._frame(), {}

    def step(self, action):
        self.paddle = min(max(self.paddle + (0, -1, 1)[action], 0), 4)
        self.height += 1
        reward, missed = 0.0, False
        if self.height == 8:
            missed = self.paddle != self.lane
            reward = 0.0 if missed else self.worth
        elif self.height == 9:
            self.caught += 1
            self._serve()
        return self._frame(), reward, missed, self.caught == self.BALLS, {}

    def _serve(self):
        self.lane, self.height = int(self.np_random.integers(5)), 0
        self.worth = 1.0 if self.lane % 2 else 5.0

    def _frame(self):
        frame = np.zeros(self.SHAPE, np.uint8)
        frame[40:43, 8 * self.paddle : 8 * self.paddle + 8] = 90
        top, left = 4 * self.height + 2, 8 * self.lane + 3
        frame[top : top + 2, left : left + 2] = 255 if self.worth == 1 else 160
        return frame


class PerfectCatchModel(WorldModel):
    """Of one ball. A state is the paddle's lane, the ball's, and the steps until it lands."""

    num_actions = 3
    reset = update = observe = None

    def __init__(self, state):
        self.state = state

    def imagine(self, state, action, rng):
        paddle, lane, steps = min(max(state[0] + (0, -1, 1)[action], 0), 4), state[1], state[2] - 1
        return (paddle, lane, steps), float(steps == 0 and paddle == lane), steps == 0


class Corridor(gymnasium.Env):
    """One step left pays 1 and ends it all. Two steps right, a slide pays 1 three times."""

    BEST = 3
    action_space = gymnasium.spaces.Discrete(3)
    observation_space = gymnasium.spaces.Box(0, 255, (1, 1), np.uint8)
    START = 1

    @staticmethod
    def rule(place, action):
        after = place + action - 1 if place < 3 else min(place + 1, 5)
        return max(after, 0), float(after in (0, 3, 4, 5)), after in (0, 5)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place, self.time = self.START, 0
        return np.full((1, 1), self.place, np.uint8), {}

    def step(self, action):
        self.place, reward, ended = self.rule(self.place, action)
        self.time += 1
        return np.full((1, 1), self.place, np.uint8), reward, ended, self.time == 60, {}


class PerfectCorridorModel:
    """Stands where a SpriteModel would, so that any bad play is the planner's fault."""

    num_actions, num_features = 3, 6

    def reset(self, frame):
        self.state = int(frame[0, 0])

    def update(self, action, frame, *outcome):
        self.reset(frame)

    observe = update

    def features(self, state):
        return np.array([state], np.uint32)

    def rollout(self, state, plans, weights=None, policy=None):
        actions, (rewards, ends, values) = np.array(plans), np.zeros((3, *np.shape(plans)))
        place = state
        for row, time in np.ndindex(actions.shape):
            place = place if time else state
            if actions[row, time] < 0:
                actions[row, time] = policy[place].argmax()
            place, rewards[row, time], ends[row, time] = Corridor.rule(place, actions[row, time])
            values[row, time] = 0 if weights is None else weights[place]
        return Rollouts(actions, rewards, np.sign(rewards), ends, values, lambda plan: None)


class ScrollingWorld:
    """A looped, random landscape between two panels. Across, its lower part moves twice as fast."""

    SPEEDS = (0, 1, 3)  # by action

    def __init__(self, axis):
        cells = np.random.default_rng(0).integers(1, 4, (45, 32), np.uint8)
        self.land, self.is_down, self.position = cells.repeat(2, 0).repeat(2, 1), axis == 1, 0

    def frame(self, shift=0):
        frame, position = np.zeros((64, 64), np.uint8), self.position + shift
        if self.is_down:
            frame[8:56] = np.roll(self.land, position, 0)[:48]
        else:
            frame[8:30] = np.roll(self.land, position, 0).T[:22, :64]
            frame[30:56] = np.roll(self.land, 2 * position, 0).T[22:48, :64]
        return frame

    def step(self, action):
        self.position += self.SPEEDS[action]
        return self.frame()

    def teach(self, model, steps):
        """A model with one action is not told the speeds."""
        model.reset(self.frame())
        for action in np.random.default_rng(0).integers(len(self.SPEEDS), size=steps):
            model.update(action % model.num_actions, self.step(action))
        return model
