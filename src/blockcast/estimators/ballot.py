"""Pooling the opinions of several contexts.

Each voter names one choice and one *feature*, which says who is voting and how well it has done.
A choice's score is the sum of its features' learned weights, plus one weight for the exact set of
voters behind it. The choices' *shares* are the softmax of the scores, trained by AdaGrad (Duchi,
Hazan and Singer, 2011).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, fields, record
from blockcast.compiled import Array, Record, kernel, span
from blockcast.hashing import GOLDEN, bucket, uniform

_COALITIONS = 1 << 14
_LOWEST_SCORE = np.float32(-40.0)  # below the best, so that no share of a standing choice is zero

WEIGHT = fields(value=np.float32, energy=np.float32)  # energy: the sum of squared gradients
VOTE = fields(choice=np.uint32, feature=np.uint32)
CHOICE = fields(
    share=np.float64,  # 0 unless the choice stands
    credit=np.float64,  # set before `learn_votes`: the choice's posterior, given the outcome
    voters=np.uint64,
    score=np.float32,
    coalition=np.uint32,
)
SETTINGS = fields(rate=np.float32, damping=np.float32, learn_below=np.float32, standing=np.int64)


@dataclass(frozen=True, kw_only=True)
class BallotConfig:
    rate: float
    damping: float  # added to the energy
    learn_below: float  # an outcome predicted better than this is not worth the time to learn


class Ballot(NamedTuple):
    settings: Array
    weights: Array
    coalition_weights: Array
    # Scratch space.
    votes: Array
    choices: Array
    standing: Array  # the choices that have a vote, `settings.standing` of them

    def contents(self) -> Contents:
        yield "weights", self.weights
        yield "coalition_weights", self.coalition_weights


def make_ballot(config: BallotConfig, voters: int, choices: int, features: int) -> Ballot:
    return Ballot(
        settings=record(SETTINGS, **vars(config)),
        weights=np.zeros(features, WEIGHT),
        coalition_weights=np.zeros(_COALITIONS, WEIGHT),
        votes=np.zeros(voters, VOTE),
        choices=np.zeros(choices, CHOICE),
        standing=np.zeros(voters + 1, np.uint32),
    )


@kernel
def cast(ballot: Ballot, voter: int, choice: int, feature: int) -> None:
    vote = ballot.votes[np.uint64(voter)]
    vote.choice, vote.feature = choice, feature


@kernel
def tally(ballot: Ballot, voters: int) -> None:
    choices, standing = ballot.choices, ballot.standing
    for seat in span(0, ballot.settings[0].standing):
        choice = choices[standing[seat]]
        choice.share = choice.credit = choice.score = 0.0
        choice.voters = 0
    count = 0
    for voter in span(0, voters):
        vote = ballot.votes[voter]
        choice = choices[vote.choice]
        standing[np.uint64(count)] = vote.choice
        count += choice.voters == 0
        choice.voters |= np.uint64(1) << (voter & np.uint64(63))
        choice.score += ballot.weights[vote.feature].value
    ballot.settings[0].standing = count

    best = np.float32(-np.inf)
    for seat in span(0, count):
        choice = choices[standing[seat]]
        choice.coalition = bucket(choice.voters * GOLDEN, _COALITIONS)
        choice.score += ballot.coalition_weights[choice.coalition].value
        best = max(best, choice.score)
    total = 0.0
    for seat in span(0, count):
        choice = choices[standing[seat]]
        choice.share = math.exp(max(choice.score - best, _LOWEST_SCORE))
        total += choice.share
    for seat in span(0, count):
        choices[standing[seat]].share /= total


@kernel
def handicap(ballot: Ballot, choice: int, factor: float) -> None:
    """After a tally, multiply one choice's odds by `factor`."""
    choices, total = ballot.choices, 0.0
    choices[choice].share *= factor
    for seat in span(0, ballot.settings[0].standing):
        total += choices[ballot.standing[seat]].share
    for seat in span(0, ballot.settings[0].standing):
        choices[ballot.standing[seat]].share /= total


@kernel
def is_worth_learning(ballot: Ballot, chance: float) -> bool:
    return bool(chance < ballot.settings[0].learn_below)


@kernel
def learn_votes(ballot: Ballot, voters: int) -> None:
    """Credit minus share is the gradient of the log-likelihood in each of a choice's weights."""
    settings = ballot.settings[0]
    for seat in span(0, settings.standing):
        choice = ballot.choices[ballot.standing[seat]]
        _train(settings, ballot.coalition_weights[choice.coalition], choice)
    for voter in span(0, voters):
        vote = ballot.votes[voter]
        _train(settings, ballot.weights[vote.feature], ballot.choices[vote.choice])


@kernel
def draw_choice(ballot: Ballot, stream: Array) -> int:
    left, last = uniform(stream), ballot.settings[0].standing - 1
    for seat in range(last):
        left -= ballot.choices[ballot.standing[seat]].share
        if left < 0:
            return int(ballot.standing[seat])
    return int(ballot.standing[last])


@kernel
def _train(settings: Record, weight: Record, choice: Record) -> None:
    gradient = np.float32(choice.credit - choice.share)
    weight.energy += gradient * gradient
    weight.value += settings.rate * gradient / math.sqrt(weight.energy + settings.damping)
