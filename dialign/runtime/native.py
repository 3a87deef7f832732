"""Machine code as a Python callable."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dialign.runtime.images import Image, mapped

#: Takes the arguments, and the classes that `kind_of` found in them.
Entry = Callable[[tuple[Any, ...], tuple[type, ...]], Any]
ENTRY_NAME = "dialign_entry"
# The functions of Python's stable interface that an entry calls.
PYTHON_CALLS = (
    "PyEval_RestoreThread", "PyEval_SaveThread", "PyFloat_AsDouble", "PyLong_AsLongLong", "PyObject_IsTrue",
    "Py_BuildValue", "Py_IncRef",
)  # fmt: skip
_SIGNATURE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)
_PLAIN_KINDS: dict[type, str] = {
    type(None): "none",
    bool: "|b1",
    int: np.dtype(np.int64).str,
    float: np.dtype(np.float64).str,
}
_CONSTANTS = {"dialign_mismatch": NotImplemented, "dialign_failure": Ellipsis}
# Code is unmapped when its owner is collected.
_owners: list[Any] = []


class MachineCode(NamedTuple):
    """An image, or else the object files of a kernel and of its entry."""

    image: Image | None
    objects: tuple[bytes, ...] = ()


def kind_of(value: Any, classes: list[type]) -> str:
    """All that machine code depends on in an argument. `classes` gains those of its parts, in the order checked."""
    classes.append(type(value))
    if isinstance(value, np.ndarray):
        classes.append(type(value.dtype))
        order = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return f"{value.dtype.str}[{value.ndim}{order}{'w' * value.flags.writeable}]"
    if isinstance(value, tuple):
        return f"{type(value).__qualname__}({','.join(kind_of(part, classes) for part in value)})"
    return value.dtype.str if isinstance(value, np.generic) else _PLAIN_KINDS[type(value)]


@functools.cache
def address_of(name: str) -> int:
    """Of a function in this process."""
    if name in _CONSTANTS:
        return id(_CONSTANTS[name])
    return ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value or 0


@functools.cache
def linker() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    for name in (*PYTHON_CALLS, *_CONSTANTS):
        binding.add_symbol(name, address_of(name))
    return binding


def target_machine() -> Any:
    return linker().Target.from_default_triple().create_target_machine(codemodel="jitdefault", jit=True)


def _linked(objects: tuple[bytes, ...]) -> tuple[Any, int]:
    """Each kernel gets its own engine, since two may hold different helpers under one name."""
    binding = linker()
    nothing = binding.parse_assembly("")
    engine = binding.create_mcjit_compiler(nothing, target_machine())
    engine.remove_module(nothing)  # compiling it would take longer than all the rest
    for data in objects:
        engine.add_object_file(binding.ObjectFileRef.from_data(data))
    engine.finalize_object()
    return engine, engine.get_function_address(ENTRY_NAME)


def loaded(code: MachineCode, name: str) -> Entry:
    owner, address = mapped(code.image, address_of) if code.image else _linked(code.objects)
    _owners.append(owner)
    call = _SIGNATURE(address)

    def entry(arguments: tuple[Any, ...], classes: tuple[type, ...]) -> Any:
        if (result := call(arguments, classes)) is Ellipsis:
            raise IndexError(f"the kernel {name} met an index or a shape that is out of range")
        return result

    return entry
