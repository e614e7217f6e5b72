"""Whether dreams behave like the game. Prints CSV: docs/imagination.md defines the columns."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from real_trials import (
    COMPARED_STEP,
    DISCOUNT,
    FORMS,
    PLANS,
    RealPlay,
    Shown,
    Trial,
    contrasts,
    note_habits,
    record_play,
)

from blockcast import ScreenModel, SpriteModel
from blockcast.frame_model import FrameModel
from blockcast.kernels.compiled import Array

GAMES = "pong", "breakout", "seaquest", "ms_pacman", "qbert", "boxing", "asterix", "beam_rider"
MODELS = {"default": ScreenModel, "sprites": SpriteModel}
DRAWS = 4  # of each plan
RATIOS = "motion", "rewards", "ends", "obedience"
COLUMNS = "choice", "control", "drawn_choice", "drawn_control", "junk", *RATIOS

Model = FrameModel[Any]
Generator = np.random.Generator


def teach(model: Model, play: RealPlay) -> dict[int, Any]:
    """Returns its state at each trial, which it reaches without learning."""
    states = {}
    for now, moment in enumerate(play.moments):
        frame = play.frame(moment)
        if moment.action is None:
            model.reset(frame)
        elif now < play.learned:
            model.update(moment.action, frame, moment.reward, moment.ended)
        else:
            model.observe(moment.action, frame)
        if now in play.trials:
            states[now] = model.state
    return states


def measure(model: Model, states: dict[int, Any], play: RealPlay) -> dict[str, float]:
    rng, figures = np.random.default_rng(1), dict[str, float]()
    for prefix, draws in ("", None), ("drawn_", rng):
        imagined = [
            _imagine_trial(model, states[now], trial.plans, play.lives > 0, draws)
            for now, trial in play.trials.items()
        ]
        choice, control = _agreement(list(play.trials.values()), imagined)
        figures |= {f"{prefix}choice": choice, f"{prefix}control": control}
    habits = []
    for now, actions in play.runs:
        habits += note_habits(dream(model, states[now], actions, rng), play)
    dreamt, real = np.nanmean(habits, axis=0), np.nanmean(play.habits, axis=0)
    ratios = np.divide(dreamt, real, out=np.full_like(real, np.nan), where=real > 0)
    return figures | {"junk": dreamt[0]} | dict(zip(RATIOS, ratios[1:], strict=True))


def dream(model: Model, state: Any, actions: list[int], rng: Generator) -> Iterator[Shown]:
    def contrasts_of(plans: Array) -> Array:
        return _imagine_contrasts(model, state, plans, None)

    for action in actions:
        state, reward, ended = model.imagine(state, action, rng, coherent=True)
        yield Shown(model.render(state), reward, ended, contrasts_of)


def _imagine_trial(
    model: Model, state: Any, plans: Array, has_lives: bool, rng: Generator | None
) -> Trial:
    drawn = plans if rng is None else plans.repeat(DRAWS, axis=0)
    steps = model.rollout(state, drawn, rng, coherent=True)
    returns = np.zeros(len(drawn))
    for signs, ends in zip(steps.reward_signs.T[::-1], steps.end_chances.T[::-1], strict=True):
        returns = signs - has_lives * ends + DISCOUNT * (1 - ends) * returns
    seen = _imagine_contrasts(model, state, drawn[:, :COMPARED_STEP], rng)
    return Trial(plans, returns.reshape(PLANS, -1).mean(axis=1), seen)


def _imagine_contrasts(model: Model, state: Any, plans: Array, rng: Generator | None) -> Array:
    steps = model.rollout(state, plans, rng, coherent=True)
    frames = [model.render(steps.last_state(plan)) for plan in range(len(plans))]
    return contrasts(model.render(state), frames)


def _agreement(real: list[Trial], imagined: list[Trial]) -> tuple[float, float]:
    won = on_offer = 0.0
    for truth, guess in zip(real, imagined, strict=True):
        is_favourite = guess.returns >= guess.returns.max() - 1e-9
        won += truth.returns[is_favourite].mean() - truth.returns.mean()
        on_offer += truth.returns.max() - truth.returns.mean()
    maps = [np.ravel([trial.contrasts for trial in trials]) for trials in (real, imagined)]
    return won / on_offer if on_offer else np.nan, np.corrcoef(np.array(maps))[0, 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=GAMES)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--frames", choices=FORMS, default="palette")
    options = parser.parse_args()
    print("game", "frames", "model", *COLUMNS, sep=",")
    for game in options.games:
        play = record_play(game, options.frames)
        for name in options.models:
            model = MODELS[name](play.shape, play.actions)
            figures = measure(model, teach(model, play), play)
            cells = (f"{figures[key]:.2f}" for key in COLUMNS)
            print(game, options.frames, name, *cells, sep=",", flush=True)


if __name__ == "__main__":
    main()
