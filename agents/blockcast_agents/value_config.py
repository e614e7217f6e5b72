"""The settings of a value agent that its file keeps."""

from dataclasses import dataclass

from blockcast.checks import check_bounds, whole_number
from blockcast.storage.configs import Config
from blockcast_agents.planner import MAX_DEPTH

_MOST_WEIGHT = 100


@dataclass(frozen=True, kw_only=True)
class ValueConfig(Config):
    rate: float = 0.04  # the share of a value's error that one update removes
    hidden_rate: float = 0.1  # 0 is no hidden layer
    advantage_rate: float = 0.015
    trace: float = 0.6  # λ
    off_policy_correction: float = 0.5  # the share of later actions' advantages left out of returns
    action_sharing: float = 0.6  # of a lesson, with an action that differs in one effect
    last_discount: float = 0.985  # the discount rises to this during learning
    reward_power: float = 0.5  # that compresses the sizes of rewards. 0 counts them by sign
    favours_rare: bool = True  # a feature seen n times takes a part of each update ∝ 1 / √n
    novelty: float = 0.05  # a state's bonus, as a multiple of its features' mean 1 / √n
    averaging: float = 0.15  # play by the weights' mean over about this last share of learning
    least_exploration: float = 0.02
    drought_exploration: float = 0.3  # when rewards have stopped coming, even with learning off
    candidates: int | None = 4  # how many of the policy's best actions get plans. None is all
    variety: float = 1.5  # the cost of likeness to an earlier candidate, in standard deviations
    hold: int = 3  # steps for which a plan keeps to its candidate
    # Without the first action's advantage, the best plan is often one that the model gets wrong.
    advantage_weight: float = 4.0
    holds_throughout: bool = False  # each candidate also gets a plan that never lets go of it
    focused: bool = True  # rollouts attend to a few objects, if the model offers that

    def __post_init__(self) -> None:
        check_bounds(self, 0, 1, "rate", "hidden_rate", "advantage_rate")
        check_bounds(self, 0, 1, "trace", "off_policy_correction")
        check_bounds(self, 0, 1, "action_sharing", "last_discount", "reward_power")
        check_bounds(self, 0, 1, "novelty", "averaging")
        check_bounds(self, 0, 1, "least_exploration", "drought_exploration")
        check_bounds(self, 0, _MOST_WEIGHT, "variety", "advantage_weight")
        whole_number("hold", self.hold, 1, MAX_DEPTH)
        if self.candidates is not None and self.candidates < 1:
            raise ValueError(f"candidates must be at least 1, not {self.candidates}")
