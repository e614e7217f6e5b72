"""Compiling each kernel once.

Left alone, numba optimises every helper together with all that it calls, makes machine code for it,
and then does both again in each caller. Nothing but other kernels calls a helper, so here it stays
as LLVM code until an entry kernel links it.

This leans on parts of numba that are not public. If one is missing, kernels go through numba's
ordinary pipeline, which gives the same results and compiles more slowly.
"""

import contextlib
import functools
import gc
import inspect
from collections.abc import Iterator
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba import types
from numba.core import codegen, compiler, cpu, registry

if numba.config.DISABLE_JIT:
    raise ImportError(
        "Blockcast cannot run with NUMBA_DISABLE_JIT set, since its kernels use machine "
        "operations that Python lacks. Unset it, or debug with NUMBA_BOUNDSCHECK=1."
    )

_Library: Any = getattr(codegen, "JITCodeLibrary", object)
_LIBRARY_HOOKS = (
    "_finalized",
    "_linking_libraries",
    "_final_module",
    "_codegen",
    "enable_object_caching",
)
# They serve reference counts, closures, `with`, literals and whole-array sums. No kernel has any.
_IDLE_PASSES = {
    "FindLiterallyCalls",
    "IRLegalization",
    "InlineClosureLikes",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "WithLifting",
}
_TESTED_PASSES = 0, 68  # numba 0.61 runs passes in another way, and cannot mark a function noinline
_find_call_type: Any = getattr(types.Function, "get_call_type", None)


class _HelperLibrary(_Library):  # type: ignore[misc]
    _finalized: bool

    def finalize(self) -> None:
        self._finalized = True

    def _optimize_functions(self, module: Any) -> None:
        """That waits for the entry kernel too."""
        module.data_layout = self._codegen._data_layout

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0

    @property
    def codegen(self) -> Any:
        return self if self._finalized else self._codegen

    def set_env(self, name: str, environment: Any) -> None:
        """Stands in for the code generator's, which would write into the machine code."""


class _EntryLibrary(_Library):  # type: ignore[misc]
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        # The linker drops what nothing refers to yet, so callers must come before their callees.
        self._linking_libraries = [*_callees_first(self, set())][::-1]
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Without numba's first round of passes, which serves reference counts."""
        if numba.version_info.short < _TESTED_PASSES:
            super()._optimize_final_module()
            return
        for helper in self._final_module.functions:
            if helper.linkage == Linkage.linkonce_odr and not helper.is_declaration:
                helper.linkage = Linkage.internal  # so that LLVM may change how it is called
                is_large = b"alwaysinline" not in b" ".join(helper.attributes)
                if is_large and "blockcast" in helper.name:
                    helper.add_function_attribute("noinline")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _callees_first(library: Any, seen: set[Any]) -> Iterator[Any]:
    for callee in library._linking_libraries:
        if callee not in seen:
            seen.add(callee)
            if isinstance(callee, _HelperLibrary):
                yield from _callees_first(callee, seen)
            yield callee


@functools.cache
def _known_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    return _find_call_type(function, context, arguments, dict(keywords))


def _recall_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """numba tries every overload of `+` or `min` again, wherever one appears."""
    return _known_call_type(function, context, tuple(arguments), tuple(dict(keywords).items()))


@contextlib.contextmanager
def _compiling_quickly() -> Iterator[None]:
    """numba's lock is held, so no other thread compiles meanwhile."""
    collecting, finder = gc.isenabled(), types.Function.get_call_type
    gc.disable()  # it would search millions of the compiler's live objects, again and again
    types.Function.get_call_type = _recall_call_type
    try:
        yield
    finally:
        types.Function.get_call_type = finder
        gc.collect(0)  # only what is new
        if collecting:
            gc.enable()


class _EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    _LIBRARY: Any = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._LIBRARY(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _compiling_quickly():
            return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for each in (each for each in pipelines if hasattr(each, "passes")):
            each.passes = [step for step in each.passes if step[0].__name__ not in _IDLE_PASSES]
        return pipelines


class _HelperCompiler(_EntryCompiler):
    _LIBRARY = _HelperLibrary


def _has_hooks() -> bool:
    try:
        library = _Library(registry.cpu_target.target_context.codegen(), "trial")
    except (AttributeError, TypeError):
        return False
    hooks = [
        (getattr(library, "_codegen", None), "_module_pass_manager"),
        *((library, name) for name in _LIBRARY_HOOKS),
        (getattr(library, "_codegen", None), "_data_layout"),
        (compiler.Compiler, "compile_extra"),
        (types.Function, "get_call_type"),
    ]
    return all(hasattr(owner, name) for owner, name in hooks)


def _known(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if hasattr(cpu.CPUTargetOptions, name)}


ENTRY_OPTIONS = _known(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)
HELPER_OPTIONS = ENTRY_OPTIONS | _known(no_cpython_wrapper=True)
if _has_hooks():
    ENTRY_OPTIONS["pipeline_class"] = _EntryCompiler
    HELPER_OPTIONS["pipeline_class"] = _HelperCompiler


def share_signatures(dispatcher: Any) -> Any:
    """numba would compile a helper again for each constant, and for each width of an `int`."""
    parameters = inspect.signature(dispatcher.py_func).parameters.values()
    are_ints = [parameter.annotation is int for parameter in parameters]

    def widen(kind: Any, is_int: bool) -> Any:
        is_narrow = is_int and isinstance(kind, types.Integer) and kind.bitwidth < 64
        return types.int64 if is_narrow else types.unliteral(kind)

    if template_for := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda arguments, keywords: template_for(
            tuple(map(widen, arguments, are_ints)), keywords
        )
    return dispatcher
