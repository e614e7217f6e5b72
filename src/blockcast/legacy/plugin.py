"""Makes the patch layer known to the models, which never import it."""

import functools
from types import NoneType

from blockcast.kernels.callbacks import Callback
from blockcast.legacy.forecast import PatchForecaster, make_patch_forecaster
from blockcast.legacy.layer import PatchLayer, make_patch_layer
from blockcast.legacy.screen_steps import PatchStepper, take_likeliest_step
from blockcast.rollouts import Stepper
from blockcast.screen.dreams.dreamer import likeliest_stepper
from blockcast.screen.forecast.forecasters import make_forecaster
from blockcast.sprites.layers import MAKERS


@functools.cache
def plug_in() -> None:
    MAKERS[NoneType] = make_patch_layer
    make_forecaster.register(PatchLayer, make_patch_forecaster)
    likeliest_stepper.register(PatchLayer, _likeliest_stepper)


def _likeliest_stepper(
    layer: PatchLayer, forecaster: PatchForecaster, code_frame: Callback
) -> Stepper:
    patches = PatchStepper(code_frame, forecaster, layer)
    return layer.stepper().replace(step=Callback(take_likeliest_step, patches))
