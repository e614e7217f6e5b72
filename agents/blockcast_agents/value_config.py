"""The settings of a value agent that its file keeps."""

from dataclasses import dataclass

from blockcast.checks import check_bounds, whole_number
from blockcast.storage.configs import Config
from blockcast_agents.planner import MAX_DEPTH


@dataclass(frozen=True, kw_only=True)
class ValueConfig(Config):
    rate: float = 0.05  # the share of a value's error that one update removes
    advantage_rate: float = 0.015
    favours_rare: bool = True  # a feature seen n times takes a part of each update ∝ 1 / √n
    novelty: float = 0.05  # a state's bonus, as a multiple of its features' mean 1 / √n
    averaging: float = 0.2  # play by the weights' mean over about this last share of learning
    least_exploration: float = 0.02
    candidates: int | None = 4  # how many of the policy's best actions get plans. None is all
    holds_throughout: bool = False  # each of them also gets a plan that never lets go of it
    focused: bool = True  # rollouts attend to a few objects, if the model offers that
    steps_a_plan: int = 2  # that are taken before planning again, while learning

    def __post_init__(self) -> None:
        check_bounds(
            self, 0, 1, "rate", "advantage_rate", "novelty", "averaging", "least_exploration"
        )
        whole_number("steps_a_plan", self.steps_a_plan, 1, MAX_DEPTH)
        if self.candidates is not None and self.candidates < 1:
            raise ValueError(f"candidates must be at least 1, not {self.candidates}")
