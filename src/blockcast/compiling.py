"""Compiling `default` on two cores: the blocks here, and the object layer in another process."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numba.core import event

from blockcast.checks import MIN_MEMORY
from blockcast.screen.model import ScreenModel
from blockcast.sprites.world.transition import NO_ACTION

_FRAME = np.zeros((16, 16), np.uint8)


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
        model._started = True  # `reset` would compile the tracker
        model.log_loss(0, _FRAME)
        for helper in helpers:
            for _ in helper.stdout or ():
                notify()


def _small_model() -> ScreenModel:
    return ScreenModel(_FRAME.shape, 1, memory=MIN_MEMORY)


if __name__ == "__main__":
    with watching_compiles(lambda: print(flush=True)):
        layer = _small_model()._layer
        assert layer is not None
        layer.observe(NO_ACTION, _FRAME, adds_shapes=False)
        layer.update(0, _FRAME, 0.0, False)
