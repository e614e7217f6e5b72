"""What `blockcast dream` does."""

import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from blockcast import ScreenModel, SpriteModel
from blockcast.screen.presets import PRESETS
from blockcast.storage.model_file import peek
from blockcast.world_model import WorldModel
from blockcast_agents import random_play
from blockcast_envs import Step, make_atari
from blockcast_envs.atari import AtariEnv
from blockcast_lab.dreaming import HORIZONS, LENGTH, WARM_UP, Dream, Tally, make_dreams
from blockcast_lab.sources import check_fit
from blockcast_lab.terminal import COMPILING, notice, notice_if_slow, show_progress
from blockcast_lab.video import video_writer

_SPARE_STRETCHES = 100  # for each dream wanted, in a game of short episodes
_HEADER, _DIVIDER = 14, 4  # pixels


class Dreamer(NamedTuple):
    name: str
    model: WorldModel[Any]
    env: AtariEnv


def open_dreamer(game: str, name: str | None, load: Path | None) -> Dreamer:
    env = make_atari(game, render_mode="rgb_array")
    shape, actions = env.observation_space.shape or (), len(env.action_names)
    if name not in (None, "sprites", *PRESETS):
        raise ValueError(f"no model named {name!r}; choose sprites, {' or '.join(PRESETS)}")
    if load is None:
        if name in PRESETS:
            return Dreamer(name, ScreenModel(shape, actions, name), env)
        return Dreamer("sprites", SpriteModel(shape, actions), env)

    has_sprites = peek(load).get("kind") == SpriteModel.__name__
    model = SpriteModel.load(load) if has_sprites else ScreenModel.load(load)
    saved_name = model.preset if isinstance(model, ScreenModel) else "sprites"
    if name not in (None, saved_name):
        raise ValueError(f"{load} holds the model {saved_name}, which --model cannot change")
    if model.num_actions != actions:
        env = make_atari(game, minimal_actions=True, render_mode="rgb_array")
    check_fit(model, env, load)
    return Dreamer(saved_name, model, env)


def run_dream(
    dreamer: Dreamer, out: Path, *, steps: int, dreams: int, clips: int, seed: int, as_json: bool
) -> None:
    _, model, env = dreamer
    colours = np.arange(256, dtype=np.uint8)[:, None].repeat(3, axis=1)
    rng = np.random.default_rng(seed)
    with notice_if_slow(COMPILING):
        model.reset(env.reset(seed=seed)[0])
        model.imagine(model.state, 0, rng)
    if steps:
        play = _note_colours(random_play(env, steps, seed), env, colours, every=20)
        for step in show_progress(play, steps, f"{env.game}: learning"):
            if step.start:
                model.reset(step.frame)
            else:
                model.update(step.action, step.frame, step.reward, step.terminated)

    unseen = random_play(env, _SPARE_STRETCHES * dreams * (WARM_UP + LENGTH), seed + 1)
    found = make_dreams(model, _note_colours(unseen, env, colours, every=1), rng)
    imagined, frozen, shown = Tally(), Tally(), list[Dream]()
    for dream in show_progress(itertools.islice(found, dreams), dreams, f"{env.game}: dreaming"):
        imagined.add(dream.real, dream.imagined)
        frozen.add(dream.real, dream.real[:1])
        shown += [dream] * (len(shown) < clips)
    if not shown:
        raise ValueError(f"no episode of {env.game} lasted the {LENGTH} steps of a dream")
    with video_writer(out) as add:
        for dream in shown:
            for time in range(LENGTH + 1):
                add(_side_by_side(colours[dream.real[time]], colours[dream.imagined[time]], time))

    result = {"game": env.game, "model": dreamer.name, "seed": seed, "steps": steps}
    scores = {"imagined": imagined.summary(), "nothing_moves": frozen.summary()}
    print(
        json.dumps(result | {"dreams": dreams} | scores) if as_json else _describe(result, scores)
    )
    notice(f"Wrote {out}")


def _note_colours(
    steps: Iterable[Step], env: AtariEnv, colours: NDArray[np.uint8], every: int
) -> Iterator[Step]:
    """ALE does not give its palette, so it is read from the screen."""
    for time, step in enumerate(steps):
        if time % every == 0:
            colours[step.frame] = env.render()
        yield step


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
    ):
        for horizon in HORIZONS:
            cells = [format(each[key][str(horizon)], style) for each in scores.values()]
            rows[f"{label} at step {horizon}"] = cells
    lines = [f"  {label:<31}{cells[0]:>9}{cells[1]:>15}" for label, cells in rows.items()]
    return "\n".join([f"{result['game']}: the {result['model']} model, on unseen play", *lines])
