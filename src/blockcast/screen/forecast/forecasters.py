"""The forecaster that suits a sprite layer. Loading an older file registers that of its own."""

import functools
from typing import Protocol

from blockcast.screen.forecast.interface import Forecast
from blockcast.screen.forecast.objects import make_object_forecaster
from blockcast.screen.frames.history import History
from blockcast.sprites.layer import ObjectLayer
from blockcast.sprites.layers import Layer


class Forecaster(Protocol):
    def forecast(self) -> Forecast: ...


@functools.singledispatch
def make_forecaster(layer: Layer, history: History) -> Forecaster:
    assert isinstance(layer, ObjectLayer)
    return make_object_forecaster(layer, history)
