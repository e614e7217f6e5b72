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
    default = blockcast.PRESETS["default"]
    pixels = dataclasses.replace(default.mixture.pixels, copies=(("previous", 0, 0),) * 3000)
    mixture = dataclasses.replace(default.mixture, pixels=pixels)
    with pytest.raises(ValueError, match="inputs to the pixel mixer"):
        ScreenModel(preset=dataclasses.replace(default, mixture=mixture))
