"""The model's side of the scoreboard: one game's figures and pictures."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from blockcast import ScreenModel, SpriteModel
from blockcast.frame_model import FrameModel
from blockcast.kernels.compiled import Array
from blockcast.screen.config import ScreenConfig
from blockcast_envs import make_atari
from blockcast_envs.atari import AtariEnv
from scripts.scoreboard.players import is_same_box
from scripts.scoreboard.real_play import (
    COMPARED_STEP,
    DISCOUNT,
    RealPlay,
    Stream,
    Trial,
    contrasts,
    note_habits,
)
from scripts.scoreboard.sheets import boxed

_TURN_EVERY, _TURN_STEPS = 250, 50  # the emulator is timed in turns, since a machine's speed drifts
_PREDICTED_EVERY, _LEAST_OF_EACH = 7, 10  # steps, and right and wrong frames for an AUC
_PICTURED_STEP = 50  # of a dream
_ROUNDING = 1e-5  # of a contrast among frames that are all the same

Figures = dict[str, float]
Model = FrameModel[Any]


def measure_loss(game: str, stream: Stream, config: ScreenConfig) -> Figures:
    model, env = ScreenModel(stream.shape, stream.actions, config), make_atari(game)
    env.reset(seed=0)
    losses, seconds, emulator_seconds, avatars = [], [], [], []
    right, wrong = list[float](), list[float]()  # the uncertainties of predicted frames
    for now, moment in enumerate(stream.moments):
        frame = stream.frame(moment)
        if moment.action is None:
            model.reset(frame)
            continue
        is_predicted = now >= stream.first_scored and now % _PREDICTED_EVERY == 0
        if is_predicted:
            step = model.rollout(model.state, [[moment.action]])
            is_right = np.array_equal(model.render(step.last_state(0)), frame)
            (right if is_right else wrong).append(step.uncertainty.item())
        began = time.thread_time()
        bits = model.update(moment.action, frame, moment.reward, moment.ended)
        if now < stream.first_scored:
            continue
        if not is_predicted:  # which would have warmed the processor's cache
            seconds.append(time.thread_time() - began)
        losses.append(bits)
        if now in stream.players and config.sprites:
            avatars.append(_has_avatar(model, stream, now))
        if len(losses) % _TURN_EVERY == 1:
            emulator_seconds.append(_time_emulator(env, seed=now))
    speed = _mean(emulator_seconds) / _mean(seconds)
    figures = {"bits": _mean(losses), "speed": speed, "avatar_uniform": _mean(avatars)}
    return figures | {"uncertainty_auc": _chance_higher(wrong, right)}


def _time_emulator(env: AtariEnv, seed: int) -> float:
    """The seconds of a step."""
    began = time.thread_time()
    for action in np.random.default_rng(seed).integers(len(env.action_names), size=_TURN_STEPS):
        env.reset() if env.ale.game_over() else env.step(action)
    return (time.thread_time() - began) / _TURN_STEPS


def _chance_higher(some: list[float], others: list[float]) -> float:
    """That one of `some` is higher than one of `others`: the area under the ROC curve."""
    if min(len(some), len(others)) < _LEAST_OF_EACH:
        return np.nan
    return float(1 + np.sign(np.subtract.outer(some, others)).mean()) / 2


def measure_dreams(play: RealPlay, config: ScreenConfig) -> tuple[Figures, dict[str, Array]]:
    """`default` imagines with its object layer alone, so a `SpriteModel` stands in for it."""
    stream, avatars, imagined, objects, habits, pictures = play.held, [], [], [], [], {}
    model = SpriteModel(stream.shape, stream.actions, config=config.sprites)
    for now, moment in enumerate(stream.moments):
        if moment.action is None:
            model.reset(stream.frame(moment))
        elif now < stream.first_scored:
            model.update(moment.action, stream.frame(moment), moment.reward, moment.ended)
        else:
            model.observe(moment.action, stream.frame(moment))
        if now in stream.players:
            avatars.append(_has_avatar(model, stream, now))
        if now not in play.trials:
            continue
        # At once, or the model would have seen the shapes of the frames that it is to imagine.
        state = model.state
        imagined.append(_imagine_trial(model, state, play.trials[now].plans, stream.lives > 0))
        objects.append(len(model.objects(state)))
        if len(objects) == len(play.trials) // 2 + 1:
            pictures["objects"] = boxed(model.render(state), model.objects(state))
        for seed, (start, actions) in enumerate(play.runs):
            dream = list(_dream(model, state, actions, seed)) if start == now else []
            habits += note_habits(dream, play.patches)
            if dream and seed == len(play.runs) // 2:
                pictures["dreams"] = boxed(dream[:_PICTURED_STEP][-1][0], [])
    figures = {"objects": _mean(objects), "avatar_held": _mean(avatars)}
    figures |= agreement(list(play.trials.values()), imagined)
    return figures | _compare_habits(habits, play.habits), pictures


def agreement(real: list[Trial], imagined: list[Trial]) -> Figures:
    won = on_offer = 0.0
    for truth, guess in zip(real, imagined, strict=True):
        is_favourite = guess.returns >= guess.returns.max() - 1e-9
        won += truth.returns[is_favourite].mean() - truth.returns.mean()
        on_offer += truth.returns.max() - truth.returns.mean()
    maps = np.array([np.ravel([trial.contrasts for trial in each]) for each in (real, imagined)])
    by_state = zip(*maps.reshape(2, len(real), -1), strict=True)
    return {
        "choice": won / on_offer if on_offer > 1e-9 else np.nan,
        "control": _correlation(*maps),
        "state_control": _mean([_correlation(*pair) for pair in by_state if _varies(pair[0])]),
    }


def _correlation(real: Array, imagined: Array) -> float:
    return float(np.corrcoef(real, imagined)[0, 1]) if _varies(real) and _varies(imagined) else 0.0


def _varies(contrast: Array) -> bool:
    return bool(np.abs(contrast).max() > _ROUNDING)


def _has_avatar(model: Model, stream: Stream, now: int) -> bool:
    boxes = (thing.box for thing in model.objects(model.state) if thing.is_avatar)
    return any(is_same_box(box, stream.players[now]) for box in boxes)


def _imagine_trial(model: Model, state: Any, plans: Array, has_lives: bool) -> Trial:
    early, returns = model.rollout(state, plans[:, :COMPARED_STEP]), np.zeros(len(plans))
    states = [early.last_state(plan) for plan in range(len(plans))]
    for steps in model.rollout(states, plans[:, COMPARED_STEP:]), early:
        for signs, ends in zip(steps.reward_signs.T[::-1], steps.end_chances.T[::-1], strict=True):
            returns = signs - has_lives * ends + DISCOUNT * (1 - ends) * returns
    frames = [model.render(each) for each in states]
    return Trial(plans, returns, contrasts(model.render(state), frames))


def _compare_habits(habits: list[list[float]], real_habits: list[list[float]]) -> Figures:
    if not habits:  # every real run ended too soon
        return {}
    dreamt, real = np.mean(habits, axis=0), np.mean(real_habits, axis=0)
    ratios = np.divide(dreamt, real, out=np.full_like(real, np.nan), where=real > 0)
    return {"junk": dreamt[0]} | dict(zip(("motion", "rewards", "ends"), ratios[1:], strict=True))


def _dream(
    model: Model, state: Any, actions: list[int], seed: int
) -> Iterator[tuple[Array, float, bool]]:
    rng = np.random.default_rng(seed)
    for action in actions:
        state, reward, ended = model.imagine(state, action, rng, coherent=True)
        yield model.render(state), reward, ended


def _mean(values: list[Any]) -> float:
    return float(np.mean(values)) if values else np.nan
