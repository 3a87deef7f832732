"""Kernels through numba. This is the one file to check when numba changes.

On a tested version, the object code is taken out of numba and given an entry of our own. On any other, kernels stay
numba's functions in numba's own cache, which uses only its public interface and starts more slowly.
"""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import types
from collections.abc import Callable
from typing import Any

import numba

from dialign.runtime.entry_code import entry_object
from dialign.runtime.images import image_of
from dialign.runtime.jit import Deferred
from dialign.runtime.kernel_cache import private_folder
from dialign.runtime.native import ENTRY_NAME, MachineCode, address_of

_TESTED_VERSIONS = ("0.68",)
_PUBLIC_OPTIONS = {"nogil": True, "error_model": "numpy"}
# Without reference counts and wrappers, a kernel runs faster and compiles in half the time.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}


def is_tested() -> bool:
    is_usual_python = sys.implementation.name == "cpython" and sys.maxsize > 1 << 32 and os.name == "posix"
    has_plain_objects = object.__basicsize__ == 16 and not numba.config.DISABLE_JIT
    return is_usual_python and has_plain_objects and ".".join(numba.__version__.split(".")[:2]) in _TESTED_VERSIONS


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


def _with_real_globals(function: Any) -> Any:
    names = dict(function.__globals__)
    for name in sorted(_names_in(function.__code__)):
        if isinstance(names.get(name), Deferred):
            names[name] = names[name].resolved()
    return types.FunctionType(function.__code__, names, function.__name__, function.__defaults__)


class _WithoutEnvironments:
    def __init__(self, codegen: Any) -> None:
        self.codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return (lambda *_: None) if name == "set_env" else getattr(self.codegen, name)


@functools.cache
def _helper_pipeline() -> type:
    """numba would optimise each helper and generate its machine code, at every depth that it is inlined to."""
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class OnlyLinked(JITCodeLibrary):
        codegen = property(lambda self: _WithoutEnvironments(self._codegen))

        def _optimize_functions(self, _: Any) -> None:
            pass

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class Pipeline(Compiler):
        def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
            super().__init__(typing, target, OnlyLinked(target.codegen(), "helper"), *rest)

    return Pipeline


def _for_any_value(dispatcher: Any) -> Any:
    """numba would compile a function again for each constant that it is called with. LLVM folds those anyway."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template_for(tuple(map(numba.types.unliteral, kinds)), named)
    return dispatcher


def jitted(function: Callable[..., Any], inline: bool) -> Any:
    function = _with_real_globals(function)
    if is_tested():
        inlined = {"forceinline": True, "pipeline_class": _helper_pipeline()} if inline else {}
        return _for_any_value(numba.njit(**_PUBLIC_OPTIONS, **_PRIVATE_OPTIONS, **inlined)(function))
    if not inline and (folder := private_folder()):
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with contextlib.suppress(RuntimeError):
                return numba.njit(**_PUBLIC_OPTIONS, cache=True)(function)
        finally:
            numba.config.CACHE_DIR = before
    return numba.njit(**_PUBLIC_OPTIONS, forceinline=inline)(function)


def machine_code(dispatcher: Any, arguments: tuple[Any, ...]) -> MachineCode | None:
    """For arguments of the same kinds as these; None where the dispatcher itself must be called."""
    kinds = tuple(map(numba.typeof, arguments))
    if not numba.config.DISABLE_JIT:
        dispatcher.compile(kinds)
    if not is_tested():
        return None
    compiled = dispatcher.overloads[kinds]
    _, _, (kernel, _) = compiled.library.serialize_using_object_code()
    objects = kernel, entry_object(compiled.fndesc.mangled_name, kinds, compiled.signature.return_type)
    image = image_of(objects, ENTRY_NAME, address_of)
    return MachineCode(image, () if image else objects)
