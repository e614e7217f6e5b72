"""Learning and dreaming advance a world through one function, on real games."""

import numpy as np
import pytest

from blockcast import SpriteModel
from blockcast.kernels.compiled import entry_kernel
from blockcast.sprites.dynamics.aftermath import note_outcome
from blockcast.sprites.dynamics.limits import add_reward
from blockcast.sprites.dynamics.scenery import list_candidates
from blockcast.sprites.world import transition
from blockcast.sprites.world.edits import WHOLE_SCENERY
from blockcast.sprites.world.repaints import RECOLOURING
from tests.helpers import learn, play

GAMES = "pong", "breakout", "seaquest", "ms_pacman", "qbert", "boxing", "asterix", "beam_rider"
SCROLLING = "riverraid", "crazy_climber", "road_runner"


@entry_kernel
def apply_events(layer, action, reward, ended):
    """Says how many edits a dream could choose from."""
    transition.advance_camera(layer.world, layer.events, layer.catalogue)
    transition.advance_repaint(layer.world, layer.events, layer.catalogue)
    transition.advance_objects(layer.world, layer.events, layer.catalogue, action)
    add_reward(layer.world, reward)
    note_outcome(layer.world, reward, ended)
    scenery = layer.dynamics.scenery
    list_candidates(scenery, layer.world, layer.catalogue.edits, scenery.is_live)
    transition.advance_scenery(layer.world, layer.events, layer.catalogue)
    return layer.dynamics.scenery.sizes[0].candidates


@pytest.mark.parametrize("game", GAMES + SCROLLING)
def test_the_trackers_events_give_its_next_scene_and_the_frame(game):
    model, births, wrong_frames, edits = SpriteModel(), 0, 0, []
    for step in play(game, 500):
        before = None if step.start else model.state
        learn(model, [step])
        wrong_frames += not np.array_equal(model.render(model.state), step.frame)
        if before is None:
            continue
        dream, events = model._open(before), model._layer.events
        count = apply_events(dream, step.action, float(step.reward), step.terminated)
        listed = dream.dynamics.scenery.candidates["edit"][:count]
        # A room is only remembered from real play, which then learns its number.
        for name in "room", "last_room":
            dream.world.setting[name] = model._layer.world.setting[name]
        assert dream.pack() == model._layer.pack()
        if events.repaint["kind"][0] == RECOLOURING:
            listed_stripes = dream.catalogue.repaints.stripes[events.repaint["number"][0]]
            assert np.array_equal(listed_stripes, events.stripes)
        births += events.counts["births"][0]
        happened = events.edits[: events.counts["edits"][0]]
        edits += [edit in listed for edit in happened if edit != WHOLE_SCENERY]
    # Until the camera takes them, dozens of windows are objects, and a few are drawn a pixel out.
    assert wrong_frames <= (5 if game == "crazy_climber" else 0)
    assert births > 0
    assert (model._layer.catalogue.camera.count[0] > 0) == (game in SCROLLING)
    assert np.mean(edits) > 0.99  # a cell keeps its seven commonest
