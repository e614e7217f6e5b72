"""The wait for compiled code, on a first run."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from blockcast import ScreenModel
from blockcast.compiling import compile_on_two_cores, watching_compiles
from blockcast_lab.process.limits import usable_cores, usable_memory
from blockcast_lab.process.terminal import notice, progress_reporter

_HELPER_MEMORY = 600 * 10**6  # it must fit in the model's budget, which is still unused


@contextmanager
def showing_compiles(model: object) -> Iterator[None]:
    """Run the model's kernels inside this."""
    counts, reporters = itertools.count(1), list[Callable[[int], None]]()

    def notify() -> None:
        if not reporters:
            notice("Compiling the model. This happens once, and takes about a minute.")
            bar = progress_reporter(None, "compiling", lambda: "functions")
            reporters.append(stack.enter_context(bar))
        reporters[0](next(counts))

    with ExitStack() as stack, watching_compiles(notify):
        if isinstance(model, ScreenModel) and model.draws_coherently:
            has_room = min(model.memory, usable_memory() // 2) >= _HELPER_MEMORY
            if has_room and usable_cores() > 1:
                compile_on_two_cores(notify)
        yield
