"""The forecaster that suits a sprite layer."""

from blockcast.legacy.forecast import PatchForecaster, make_patch_forecaster
from blockcast.screen.forecast.objects import ObjectForecaster, make_object_forecaster
from blockcast.screen.frames.history import History
from blockcast.sprites.layer import ObjectLayer
from blockcast.sprites.layers import Layer


def make_forecaster(layer: Layer, history: History) -> ObjectForecaster | PatchForecaster:
    if isinstance(layer, ObjectLayer):
        return make_object_forecaster(layer, history)
    return make_patch_forecaster(layer, history)
