"""The kernel decorators.

Kernels release the GIL and cannot allocate: the caller owns every array. So their machine code needs nothing from
numba, which takes longer to import than a small job takes to run. It is imported only when something must be compiled.
"""

from __future__ import annotations

import functools
import importlib
import threading
from collections.abc import Callable
from typing import Any

from dialign.runtime.events import log
from dialign.runtime.kernel_cache import SHIPPED, end_turn_soon, read_or_take_turn, read_shipped, write
from dialign.runtime.kernel_names import name_for, usable_levels
from dialign.runtime.native import Entry, MachineCode, kind_of, loaded

_loading = threading.RLock()
# Stands in the cache for a kernel that numba's own cache holds, so that a warm run takes no turn for it.
_LEFT_TO_NUMBA = MachineCode(None, ())

#: It also gets the name of each kernel that is compiled, at DEBUG.
compiling = log.getChild("jit")
#: Called when this process first has to compile.
on_cold_cache: list[Callable[[], None]] = []


class Deferred:
    """Stands for something of numba's, in the globals of a kernel, until that is compiled."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.resolved = functools.cache(make)


def _compiler() -> Any:
    return importlib.import_module("dialign.runtime.compiler")


@functools.cache
def has_shipped_kernels() -> bool:
    """That this machine can run."""
    return SHIPPED.is_dir() and bool(usable_levels())


@functools.cache
def _announce_compiling() -> None:
    compiling.info("compiling kernels for this machine, which can take half a minute; later runs start at once")
    while on_cold_cache:
        on_cold_cache.pop()()


@functools.cache
def _announce_waiting() -> None:
    compiling.info("waiting for another process, which is making the kernels for this machine")


class _Kernel(Deferred):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(lambda: _compiler().jitted(function, inline=False))
        functools.update_wrapper(self, function)
        self.function = function
        self.entries: dict[str, Entry] = {}
        # An entry returns NotImplemented unless the arguments have these classes and the kind it was compiled for.
        self.variants: list[tuple[Entry, tuple[type, ...]]] = []

    def __call__(self, *arguments: Any) -> Any:
        for entry, classes in self.variants:
            if (result := entry(arguments, classes)) is not NotImplemented:
                return result
        found: list[type] = []
        kind = kind_of(arguments, found)
        with _loading:
            if kind not in self.entries:
                self.entries[kind] = self.entry_for(kind, arguments)
            self.variants.append((self.entries[kind], tuple(found)))
        result = self.entries[kind](arguments, tuple(found))
        assert result is not NotImplemented
        return result

    def entry_for(self, kind: str, arguments: tuple[Any, ...]) -> Entry:
        for level in usable_levels() if has_shipped_kernels() else ():
            if code := read_shipped(name_for(self.function, kind, level)):
                return loaded(code, self.function.__name__)
        name = name_for(self.function, kind)
        code = read_or_take_turn(name, _announce_waiting)
        if code is None:
            _announce_compiling()
            compiling.debug("%s", self.function.__name__)
            try:
                code = _compiler().machine_code(self.resolved(), arguments) or _LEFT_TO_NUMBA
                write(name, code)
            finally:
                end_turn_soon()
        if code == _LEFT_TO_NUMBA:
            dispatcher = self.resolved()
            return lambda given, _: dispatcher(*given)
        return loaded(code, self.function.__name__)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, on first use, and keep the result on disk.

    It takes arrays, numbers and tuples of those, by position. It returns a number, a tuple of numbers or nothing.
    """
    return _Kernel(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. LLVM inlines it, so its array arguments cost nothing."""
    return Deferred(lambda: _compiler().jitted(function, inline=True))


def operations_of(module: str) -> Callable[[str], Any]:
    """Gives the intrinsics of a module by name, without importing it."""
    return lambda name: Deferred(lambda: getattr(importlib.import_module(module), name))
