"""Compiling each kernel once.

Left alone, numba optimises every helper together with all that it calls, makes machine code for it,
and then does both again in each caller. Nothing but other kernels calls a helper, so here it stays
as LLVM code until an entry kernel links it.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.misc import unliteral


class _HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
    _finalized: bool

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0

    @property
    def codegen(self) -> Any:
        return self if self._finalized else self._codegen

    def set_env(self, name: str, environment: Any) -> None:
        """Stands in for the code generator's, which would write into the machine code."""


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        # The linker drops what nothing refers to yet, so callers must come before their callees.
        self._linking_libraries = [*_callees_first(self, set())][::-1]
        super().finalize()

    def _optimize_final_module(self) -> None:
        # A private function can lose the arguments that it never reads, which are most of a model.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _callees_first(library: Any, seen: set[Any]) -> Iterator[Any]:
    for callee in library._linking_libraries:
        if callee not in seen:
            seen.add(callee)
            if isinstance(callee, _HelperLibrary):
                yield from _callees_first(callee, seen)
            yield callee


class EntryCompiler(Compiler):  # type: ignore[misc]
    _LIBRARY: Any = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._LIBRARY(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(EntryCompiler):
    _LIBRARY = _HelperLibrary


def ignore_literals(dispatcher: Any) -> Any:
    """numba would compile a helper again for each constant that it is called with."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(unliteral, arguments)), keywords
    )
    return dispatcher
