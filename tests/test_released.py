"""What users stored with a release carries on exactly, and the headline loss does not rot."""

import bz2
import dataclasses
import json
import pickle

import numpy as np
import pytest

from blockcast import ScreenModel
from blockcast.screen.presets import PRESETS
from blockcast.sprites.config import SpriteConfig
from blockcast.storage.configs import from_json, to_json
from blockcast.storage.model_file import peek
from blockcast_agents import RolloutAgent, UCTAgent, evaluate
from blockcast_envs import make_atari
from blockcast_lab.sweep.model_trial import ModelTrial
from scripts import old_files
from tests.golden import pickles
from tests.golden.real_games import (
    AGENT_GAME,
    LEARNED,
    PINNED,
    SCREEN_GAME,
    agent_behaviour,
    screen_behaviour,
)
from tests.helpers import GOLDEN, learn, old_versions, play

TRIAL = ModelTrial(
    game="pong", seed=0, steps=100_000, window=4500, frame_skip=4, sticky_actions=0.0,
    minimal_actions=False, preset="paper", skips=0, estimator="sad", memory=2 * 10**9,
)  # fmt: skip


@pytest.mark.parametrize(
    "name", ["breakout-paper-v2", "breakout-default-v2", "breakout-default-v3"]
)
@pytest.mark.old_files
def test_a_full_screen_model_gives_its_losses_rewards_ends_and_samples(name):
    if name.endswith("v3"):  # its file would take megabytes, so its stored config learns again
        model = ScreenModel(
            preset=ScreenModel.load(GOLDEN / "default-v3.model")._config, memory="1MB"
        )
        learn(model, play(SCREEN_GAME, LEARNED + PINNED)[:LEARNED])
    else:
        model = ScreenModel.load(GOLDEN / f"{name}.model")
    expected = json.loads((GOLDEN / f"{name}.json").read_text())
    assert model.memory_filled
    found = screen_behaviour(model)
    # The tolerance is for the last digits of exp and log, which differ between machines.
    assert found.pop("losses") == pytest.approx(expected.pop("losses"), rel=1e-5)
    assert found == expected


@pytest.mark.old_files
def test_an_agent_gives_its_features_dreams_and_actions():
    expected = json.loads((GOLDEN / "ms_pacman-v2.json").read_text())
    found = agent_behaviour(GOLDEN / "ms_pacman-v2.agent")
    assert found.pop("rewards") == pytest.approx(expected.pop("rewards"), rel=1e-5)
    assert found == expected


@pytest.mark.parametrize(
    ("planner", "actions"),
    [(RolloutAgent, "181121711881887510752031"), (UCTAgent, "318521708037605046317878")],
)
@pytest.mark.old_files
def test_the_searching_agents_choose_as_they_did(planner, actions):
    agent = planner.load(GOLDEN / "ms_pacman-v2.agent")
    moves = evaluate(agent, make_atari(AGENT_GAME, minimal_actions=True), 1)
    assert "".join(str(agent.act()) for _ in zip(actions, moves, strict=False)) == actions


@pytest.mark.parametrize("version", [*old_versions(3), 4, 5])
def test_pickled_models_states_envs_presets_and_agents_carry_on(version):
    objects = pickle.loads(bz2.decompress((GOLDEN / f"objects-v{version}.pickle.bz2").read_bytes()))
    found, expected = (
        pickles.behaviour(objects),
        json.loads((GOLDEN / f"objects-v{version}.json").read_text()),
    )
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        if version == 4 and name in ("screen losses", "default losses"):  # of the object layer
            assert sum(found[name]) <= old_files.MEAN_TOLERANCE * sum(values), name
        else:
            exact = pytest.approx(values, rel=1e-5) if "losses" in name else values
            assert found[name] == exact, name


def test_trials_keep_their_file_names(monkeypatch):
    assert TRIAL.file_stem() == "pong-0-a74288921f7469df"
    assert dataclasses.replace(TRIAL, skips=1).file_stem() == "pong-0-8ce772b6923cc1fc"
    released = ScreenModel.load(GOLDEN / "default-v2.model")._config
    monkeypatch.setitem(PRESETS, "default", released)
    trial = dataclasses.replace(TRIAL, preset="default", skips=1)
    assert trial.file_stem() == "pong-0-19bffcf5b29e73d7"


@pytest.mark.parametrize(("game", "ceiling"), [("pong", 5.15), ("seaquest", 22.5)])
def test_a_new_default_model_stays_under_its_ceiling(game, ceiling):
    assert np.mean(learn(ScreenModel(), play(game, 1500))[-1000:]) < ceiling


def test_a_model_and_an_agent_of_real_games_are_as_good_as_in_their_own_release():
    model, agent = GOLDEN / "breakout-v4.model", GOLDEN / "frostbite-v4.agent"
    bits, scores = (json.loads(old_files.figures_of(path).read_text()) for path in (model, agent))
    assert old_files.unseen_loss(model) <= old_files.GAME_TOLERANCE * bits
    assert old_files.scores_as_well(old_files.scores(agent, len(scores)), scores)


def test_a_config_of_an_old_file_keeps_its_own_settings_and_a_new_one_has_todays():
    old = from_json(SpriteConfig, peek(GOLDEN / "catch-v2.agent")["config"])
    assert (old.objects, old.max_sprites, old.hidden_steps) == (None, 40, 0)
    assert SpriteConfig() == PRESETS["default"].sprites != old
    assert from_json(SpriteConfig, to_json(old)) == pickle.loads(pickle.dumps(old)) == old
