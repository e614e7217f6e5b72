"""Compiling on two cores: the blocks and the tracker in this process, the rest in another."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event

from blockcast.checks import MIN_MEMORY
from blockcast.screen.coders.cascade import frame_callback
from blockcast.screen.coders.mixture import MixtureCoder
from blockcast.screen.dreams.outcomes import learn_last_step
from blockcast.screen.frames.history import start_episode
from blockcast.screen.model import ScreenModel


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Callable[[], object]) -> None:
        self._notify = notify

    def on_start(self, _: Any) -> None:
        self._notify()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def watching_compiles(notify: Callable[[], object]) -> Iterator[None]:
    """It calls `notify` for each function that is compiled, and for none that is in the cache."""
    with event.install_listener("numba:compile", _Listener(notify)):
        yield


def compile_on_two_cores(notify: Callable[[], object]) -> None:
    """`notify` is told of the other process's functions. If that fails, they are compiled later."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start_helper() -> None:
        if not helpers:
            command = [sys.executable, "-P", "-m", __name__]
            helper = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            helpers.append(stack.enter_context(helper))
            stack.callback(helper.kill)

    with ExitStack() as stack, watching_compiles(start_helper):
        model = _small_model()
        assert isinstance(model._coder, MixtureCoder)
        assert model._layer is not None
        frame_callback(model._coder).compile()
        model._layer.follower().compile()
        start_episode(model._coder.history)
        learn_last_step(model._outcomes, model._coder.history.grid, 0.0, False)
        for helper in helpers:
            for _ in helper.stdout or ():
                notify()


def _small_model() -> ScreenModel:
    return ScreenModel((16, 16), 1, memory=MIN_MEMORY)


def _compile_dynamics() -> None:
    """With the forecast, which shares most of its helpers."""
    model = _small_model()
    assert model._layer is not None
    assert model._forecaster is not None
    model._layer.stepper().step.compile()
    _ = model._forecaster.forecast().address


if __name__ == "__main__":
    with watching_compiles(lambda: print(flush=True)):
        _compile_dynamics()
