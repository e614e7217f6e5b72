"""Learning and dreaming advance a world through one function, on real games."""

import numpy as np
import pytest

from blockcast import SpriteModel
from blockcast.kernels.compiled import entry_kernel
from blockcast.sprites import transition
from blockcast.sprites.dynamics.scenery import list_candidates
from blockcast.sprites.edits import WHOLE_SCENERY
from blockcast.sprites.world import UNCHANGED
from tests.helpers import learn, play

GAMES = "pong", "breakout", "seaquest", "ms_pacman", "qbert", "boxing", "asterix", "beam_rider"


@entry_kernel
def apply_events(layer, action):
    """Says how many edits a dream could choose from."""
    transition.advance_stripes(layer.world, layer.events, layer.catalogue)
    transition.advance_objects(layer.world, layer.events, layer.catalogue, action)
    list_candidates(layer.dynamics.scenery, layer.world, layer.catalogue.edits)
    transition.advance_scenery(layer.world, layer.events, layer.catalogue)
    return layer.dynamics.scenery.sizes[0].candidates


@pytest.mark.parametrize("game", GAMES)
def test_the_trackers_events_give_its_next_scene_and_the_frame(game):
    model, births, edits = SpriteModel(), 0, []
    for step in play(game, 500):
        before = None if step.start else model.state
        learn(model, [step])
        assert np.array_equal(model.render(model.state), step.frame)
        if before is None:
            continue
        dream, events = model._open(before), model._layer.events
        listed = dream.dynamics.scenery.candidates["edit"][: apply_events(dream, step.action)]
        assert dream.pack() == model._layer.pack()
        assert model._layer.dynamics.live_rows[events.stripes != UNCHANGED].all()
        births += events.counts["births"][0]
        happened = events.edits[: events.counts["edits"][0]]
        edits += [edit in listed for edit in happened if edit != WHOLE_SCENERY]
    assert births > 0
    assert np.mean(edits) > 0.99  # a cell keeps its seven commonest
