"""Files whose checksums hold, but whose content is wrong."""

import copy
import dataclasses

import numpy as np
import pytest

from blockcast import PRESETS, Deplump, ScreenModel, SpriteModel
from blockcast.storage.integrity import NO_LIST, list_of_each
from blockcast.storage.model_file import write_model
from blockcast_agents import ValueAgent
from scripts.fuzz import fuzz
from tests.helpers import crop, learn, play


@pytest.fixture(scope="module")
def model():
    model = ScreenModel((48, 48), 18, memory="1MB")
    learn(model, crop(play("boxing", 600), 80, 50, 48, 48))
    return model


@pytest.mark.parametrize(
    ("member", "field", "value", "cause"),
    [
        ("blocks/chains", None, 10**6, "chain of blocks"),
        ("blocks/entries", "next", 1, "chain of blocks"),
        ("blocks/sizes", "hand", -1, "hand"),
        ("blocks/sizes", "used", 10**9, "claims"),
        ("hints/slots", "value", 10**6, "value in a context table"),
        ("hints/sizes", "bits", 40, "size of a context table"),
        ("gate/records", "trials", 10**9, "hits without a prediction"),
        ("ballot/weights", "value", np.nan, "weight in a mixer"),
        ("history/grid", None, 2**63, "age of a block"),
        ("tree/heap", None, 2**31, "chunk"),
        ("tree/nodes", "link", 10**8, "node of a tree"),
        ("tree/nodes", "spill", 1, "node of a tree"),
        ("tree/nodes", "latest", 10**6, "node of a tree"),
        ("sprites/objects/shapes/chains", None, 2, "chain of shapes"),
        ("sprites/objects/shapes/entries", "anchor_x", 200, "first shape"),
        ("sprites/objects/edits/entries", "x", 100, "first edits"),
        ("sprites/objects/scene", None, 100, "number of objects"),
    ],
)
def test_an_array_that_points_out_of_range_is_named(model, member, field, value, cause, tmp_path):
    arrays = {name: array.copy() for name, array in model._contents()}
    (arrays[member][field] if field else arrays[member])[int(member == "tree/nodes") :] = value
    with (tmp_path / "model").open("wb") as file:
        write_model(file, model._description(), iter(arrays.items()))
    with pytest.raises(ValueError, match=f"damaged.*{cause}"):
        ScreenModel.load(tmp_path / "model")


def test_chances_that_do_not_sum_to_one_are_refused():
    predictor = Deplump(nodes=100, window=2048)
    predictor._model.chances[-1] = 0.5
    with pytest.raises(ValueError, match="chances of the bytes"):
        copy.deepcopy(predictor)


def test_lists_are_followed_as_in_plain_python():
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        heads, links = (rng.integers(9, size=n) * (rng.random(n) < 0.5) for n in (3, 8))
        visits = []
        for number, address in enumerate(heads):
            while address and len(visits) < 20:
                visits.append((address, number))
                address = links[address] if address < len(links) else 0
        lists = dict(visits)
        if len(lists) < len(visits) or len(links) in lists:
            refused += 1
            with pytest.raises(ValueError, match="impossible list"):
                list_of_each(heads, links, "list")
        else:
            expected = [lists.get(address, NO_LIST) for address in range(len(links))]
            assert list_of_each(heads, links, "list").tolist() == expected
    assert 50 < refused < 250


def test_a_config_that_could_not_be_loaded_is_refused_at_once():
    with pytest.raises(TypeError, match="variables must be tuple"):
        ScreenModel(preset=dataclasses.replace(PRESETS["paper"], variables="previous"))


def test_the_value_agent_states_its_limit_on_actions():
    with pytest.raises(ValueError, match="number of actions must be from 1 to 8,192"):
        ValueAgent(SpriteModel((8, 8), 65_536))


@pytest.mark.parametrize("target", ["models", "recordings", "compressed", "tables", "configs"])
def test_a_short_fuzzing_run_finds_nothing(target):
    verdicts = fuzz(target, first=0, cases=120, seconds=600)
    assert verdicts.keys() == {"refused", "worked"}
