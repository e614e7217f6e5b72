import dataclasses

import pytest

import blockcast
from blockcast import ScreenModel
from tests.helpers import learn, play


def test_a_users_own_config_is_used_and_saved(tmp_path):
    paper, steps = blockcast.PRESETS["paper"], play("pong", 120)
    config = dataclasses.replace(paper, name="mine", variables=["previous", "action"])
    model = ScreenModel(preset=config, skips=0, memory="20MB")
    assert learn(model, steps) != learn(ScreenModel(preset=paper, skips=0, memory="20MB"), steps)
    model.save(tmp_path / "model")
    twin = ScreenModel.load(tmp_path / "model")
    assert (twin.preset, twin.skips) == ("mine", 0)
    assert learn(twin, steps) == learn(model, steps)


def test_a_config_past_the_mixers_limit_is_refused():
    pixels = blockcast.PRESETS["default"].mixture.pixels
    with pytest.raises(ValueError, match="3,000 entries in copies, and the limit is 64"):
        dataclasses.replace(pixels, copies=(("previous", 0, 0),) * 3000)
