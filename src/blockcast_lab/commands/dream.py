"""What `blockcast dream` does."""

import itertools
import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from blockcast import ScreenModel
from blockcast.frame_model import FrameModel
from blockcast.loading import load_model
from blockcast_agents import random_play
from blockcast_envs import DreamEnv, make_atari
from blockcast_envs.atari import AtariEnv
from blockcast_envs.colours import atari_palette
from blockcast_lab.catalogue.models import check_loaded, make_model, name_of
from blockcast_lab.display.keyboard import play_dream
from blockcast_lab.display.video import video_writer
from blockcast_lab.measuring.dreaming import (
    HORIZONS,
    LENGTH,
    WARM_UP,
    Dream,
    Tally,
    follow,
    make_dreams,
)
from blockcast_lab.process.terminal import COMPILING, notice, notice_if_slow, show_progress

_SPARE_STRETCHES = 100  # for each dream wanted, in a game of short episodes
_HEADER, _DIVIDER = 14, 4  # pixels


class Dreamer(NamedTuple):
    model: FrameModel[Any]
    env: AtariEnv
    seed: int
    likeliest: bool


def open_dreamer(
    game: str, name: str | None, load: Path | None, seed: int, likeliest: bool
) -> Dreamer:
    env = make_atari(game)
    if load is None:
        return Dreamer(make_model(name or "default", env), env, seed, likeliest)
    model = load_model(load)
    if model.num_actions != len(env.action_names):
        env = make_atari(game, minimal_actions=True)
    check_loaded(model, name, env, load)
    return Dreamer(model, env, seed, likeliest)


def learn_random_play(dreamer: Dreamer, steps: int) -> None:
    model, env, seed, likeliest = dreamer
    with notice_if_slow(COMPILING):
        model.reset(frame := env.reset(seed=seed)[0])
        model.imagine(model.state, 0, None if likeliest else np.random.default_rng())
        if steps and isinstance(model, ScreenModel):
            model.log_loss(0, frame)
    play = random_play(env, steps, seed) if steps else ()
    for step in show_progress(play, steps, f"{env.game}: learning"):
        if step.start:
            model.reset(step.frame)
        else:
            model.update(step.action, step.frame, step.reward, step.terminated)


def run_keyboard(dreamer: Dreamer, as_json: bool) -> None:
    """Each episode of the dream starts just past the opening of a real one."""
    model, env, seed, likeliest = dreamer
    follow(model, random_play(env, WARM_UP, seed + 1))
    dream = DreamEnv(
        model,
        max_episode_steps=sys.maxsize,
        render_mode="rgb_array",
        likeliest=likeliest,
        palette=True,
    )
    steps, score = play_dream(dream, env.action_names, seed)
    result = {"game": env.game, "model": name_of(model), "steps": steps, "score": score}
    print(
        json.dumps(result)
        if as_json
        else f"{env.game}: {score:g} points in {steps:,} imagined steps"
    )


def run_dream(
    dreamer: Dreamer, out: Path, *, steps: int, dreams: int, clips: int, as_json: bool
) -> None:
    model, env, seed, likeliest = dreamer
    unseen = random_play(env, _SPARE_STRETCHES * dreams * (WARM_UP + LENGTH), seed + 1)
    found = make_dreams(model, unseen, None if likeliest else np.random.default_rng(seed))
    imagined, frozen, shown = Tally(), Tally(), list[Dream]()
    for dream in show_progress(itertools.islice(found, dreams), dreams, f"{env.game}: dreaming"):
        imagined.add(dream.real, dream.imagined)
        frozen.add(dream.real, dream.real[:1])
        shown += [dream] * (len(shown) < clips)
    if not shown:
        raise ValueError(f"no episode of {env.game} lasted the {LENGTH} steps of a dream")
    colours = atari_palette(model.frame_shape[0])
    with video_writer(out) as add:
        for dream in shown:
            for time in range(LENGTH + 1):
                add(_side_by_side(colours[dream.real[time]], colours[dream.imagined[time]], time))

    result = {"game": env.game, "model": name_of(model), "seed": seed, "steps": steps}
    result |= {"dreams": dreams, "likeliest": likeliest}
    scores = {"imagined": imagined.summary(), "nothing_moves": frozen.summary()}
    print(json.dumps(result | scores) if as_json else _describe(result, scores))
    notice(f"Wrote {out}")


def _side_by_side(real: NDArray[np.uint8], imagined: NDArray[np.uint8], time: int) -> NDArray[Any]:
    height, width, _ = real.shape
    picture = np.full((_HEADER + height, 2 * width + _DIVIDER, 3), 255, np.uint8)
    picture[_HEADER:, :width], picture[_HEADER:, -width:] = real, imagined
    for text, left in (("real", 2), (f"imagined, step {time}", width + _DIVIDER + 2)):
        cv2.putText(picture, text, (left, _HEADER - 4), cv2.FONT_HERSHEY_SIMPLEX, 0.4, (0, 0, 0))
    return picture


def _describe(result: dict[str, Any], scores: dict[str, dict[str, Any]]) -> str:
    rows = {
        "": ["imagined", "nothing moves"],
        "Steps that stay exact": [f"{each['exact_steps']:.1f}" for each in scores.values()],
    }
    for label, key, style in (
        ("Moving pixels wrong", "moving_error", ".1%"),
        ("Other pixels wrong", "still_pixels_wrong", ",.0f"),
        ("Things in place", "things_in_place", ".2f"),
    ):
        for horizon in HORIZONS:
            cells = [format(each[key][str(horizon)], style) for each in scores.values()]
            rows[f"{label} at step {horizon}"] = cells
    lines = [f"  {label:<31}{cells[0]:>9}{cells[1]:>15}" for label, cells in rows.items()]
    mode = "likeliest" if result["likeliest"] else "sampled"
    heading = f"{result['game']}: {mode} dreams of the {result['model']} model, on unseen play"
    return "\n".join([heading, *lines])
