"""What `blockcast dream` does."""

import itertools
import json
import sys
from typing import Any

from blockcast.storage.files import Destination
from blockcast_envs import DreamEnv
from blockcast_envs.colours import as_rgb, guess_is_indices
from blockcast_envs.provenance import known_form
from blockcast_lab.catalogue.models import name_of
from blockcast_lab.commands.dream_setup import Dreamer, first_steps
from blockcast_lab.display.dream_film import film_dream
from blockcast_lab.display.keyboard import play_dream
from blockcast_lab.display.video import video_writer
from blockcast_lab.measuring.dreaming import WARM_UP, Dream, Tally, follow, make_dreams
from blockcast_lab.process.signals import deferred_interrupt
from blockcast_lab.process.terminal import Failures, notice, show_progress

_SPARE_STRETCHES = 100  # for each dream wanted, in a game of short episodes
_DATA_WARM_UP = 5  # data may be short


def run_keyboard(dreamer: Dreamer, as_json: bool) -> None:
    """Each episode of the dream starts just past the opening of a real one."""
    model, name = dreamer.model, dreamer.name
    follow(model, first_steps(dreamer.unseen, WARM_UP))
    dream = DreamEnv(
        model,
        max_episode_steps=sys.maxsize,
        render_mode="rgb_array",
        likeliest=dreamer.kind == "likeliest",
        coherent=dreamer.kind == "coherent",
    )
    if dream.get_action_meanings()[0].isdigit():
        raise ValueError(f"{name} does not say which buttons its actions are, so none has a key")
    steps, score = play_dream(dream, dreamer.seed)
    result = {"game": name, "model": name_of(model), "steps": steps, "score": score}
    print(
        json.dumps(result) if as_json else f"{name}: {score:g} points in {steps:,} imagined steps"
    )


def run_dream(
    dreamer: Dreamer, out: Destination, dreams: int, length: int, *, clips: int, as_json: bool
) -> bool:
    """Returns whether it was not interrupted."""
    model, name, failures = dreamer.model, dreamer.name, Failures()
    warm_up = WARM_UP if dreamer.source.live else _DATA_WARM_UP
    imagined, frozen, shown = Tally(length), Tally(length), list[Dream]()
    with deferred_interrupt() as interrupt:
        unseen = first_steps(dreamer.unseen, _SPARE_STRETCHES * dreams * (warm_up + length))
        unseen = itertools.takewhile(lambda _: not interrupt.is_set(), unseen)
        coherent = dreamer.kind == "coherent"
        found = make_dreams(model, unseen, dreamer.generator(), coherent, length, warm_up)
        for dream in show_progress(itertools.islice(found, dreams), dreams, f"{name}: dreaming"):
            imagined.add(dream.real, dream.imagined)
            frozen.add(dream.real, dream.real[:1])
            shown += [dream] * (len(shown) < clips)
        if not shown and interrupt.is_set():
            return False
        if not shown:
            raise ValueError(
                f"no unseen episode of {name} lasted the {length} steps of a dream; "
                "lower --steps-ahead" + ("" if dreamer.source.live else " or --steps")
            )
        with failures.noted():
            _write_video(dreamer, shown, out)

    result = {"game": name, "model": name_of(model), "seed": dreamer.seed, "steps": dreamer.steps}
    result |= {"dreams": imagined.dreams, "steps_ahead": length, "kind": dreamer.kind}
    result |= {"likeliest": dreamer.kind == "likeliest", "interrupted": interrupt.is_set()}
    scores = {"imagined": imagined.summary(), "nothing_moves": frozen.summary()}
    print(json.dumps(result | scores) if as_json else _describe(result, scores))
    failures.raise_any()
    return not interrupt.is_set()


def _write_video(dreamer: Dreamer, dreams: list[Dream], out: Destination) -> None:
    model, form = dreamer.model, known_form(dreamer.model)
    advice = "That affects only the video's colours."
    are_indices = form == "palette" if form else guess_is_indices(dreams[0].real[0], advice)
    with video_writer(out) as add:
        for dream in dreams:
            sides = [as_rgb(side, model.frame_shape, are_indices) for side in dream[:2]]
            states = dream.states if dreamer.shows_objects else []
            film_dream(add, sides[0], sides[1], [list(map(model.objects, side)) for side in states])
    notice(f"Wrote {out}")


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
        for horizon in scores["imagined"][key]:
            cells = [format(each[key][horizon], style) for each in scores.values()]
            rows[f"{label} at step {horizon}"] = cells
    lines = [f"  {label:<33}{cells[0]:>9}{cells[1]:>15}" for label, cells in rows.items()]
    heading = f"{result['game']}: {result['kind']} dreams of the {result['model']} model"
    heading += (
        ", on unseen play" + f" (interrupted after {result['dreams']})" * result["interrupted"]
    )
    return "\n".join([heading, *lines])
