"""The entry of a kernel, as LLVM code: it checks and unpacks Python's arguments, and calls numba's function.

That function takes a place for its result, a place for an exception, and then every scalar of its arguments in turn.
"""

from __future__ import annotations

import itertools
from typing import Any

from llvmlite import ir
from numba import types

from dialign.runtime.native import ENTRY_NAME, linker, target_machine

_BYTE, _INT, _WORD, _DOUBLE, _POINTER = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType(), ir.PointerType()
# Offsets in bytes: in any object, in a tuple, and in numpy's PyArrayObject.
_CLASS, _LENGTH, _ITEMS = 8, 16, tuple.__basicsize__
_DATA, _DIMENSIONS, _SHAPE, _STRIDES, _DTYPE, _FLAGS = 16, 24, 32, 40, 56, 64
_C_ORDER, _F_ORDER, _WRITEABLE = 0x1, 0x2, 0x400
# numba's statuses for a return with and without a value.
_RETURNED, _RETURNED_NONE = 0, -2


def _scalar_type(kind: Any) -> Any:
    if isinstance(kind, types.Float):
        return _DOUBLE if kind.bitwidth == 64 else ir.FloatType()
    return _BYTE if isinstance(kind, types.Boolean) else ir.IntType(kind.bitwidth)


class _Writer:
    def __init__(self) -> None:
        self.module = ir.Module()
        self.module.triple = linker().get_process_triple()
        self.function = ir.Function(self.module, ir.FunctionType(_POINTER, [_POINTER] * 2), ENTRY_NAME)
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.mismatch = self.function.append_basic_block()
        with self.builder.goto_block(self.mismatch):
            self.return_constant("dialign_mismatch")
        self.class_numbers = itertools.count()

    def call(self, name: str, result: Any, *arguments: Any, fixed: int | None = None) -> Any:
        if name not in self.module.globals:
            parameters = [argument.type for argument in arguments[:fixed]]
            ir.Function(self.module, ir.FunctionType(result, parameters, var_arg=fixed is not None), name)
        return self.builder.call(self.module.globals[name], arguments)

    def address_of(self, variable: Any) -> Any:
        return self.builder.inttoptr(self.builder.ptrtoint(variable, _WORD), _POINTER)

    def return_constant(self, name: str) -> None:
        constant = self.address_of(ir.GlobalVariable(self.module, _BYTE, name))
        self.call("Py_IncRef", ir.VoidType(), constant)
        self.builder.ret(constant)

    def field(self, pointer: Any, offset: int, kind: Any = _POINTER) -> Any:
        return self.builder.load(self.builder.gep(pointer, [_WORD(offset)], source_etype=_BYTE), typ=kind)

    def expect(self, found: Any, wanted: Any) -> None:
        following = self.function.append_basic_block()
        self.builder.cbranch(self.builder.icmp_unsigned("==", found, wanted), following, self.mismatch)
        self.builder.position_at_end(following)

    def expect_class(self, value: Any) -> None:
        self.expect(self.field(value, _CLASS), self.field(self.function.args[1], _ITEMS + 8 * next(self.class_numbers)))

    def unpacked(self, value: Any, kind: Any) -> list[Any]:
        self.expect_class(value)
        if isinstance(kind, types.BaseTuple):
            self.expect(self.field(value, _LENGTH, _WORD), _WORD(len(kind)))
            parts = (self.unpacked(self.field(value, _ITEMS + 8 * index), one) for index, one in enumerate(kind))
            return [scalar for part in parts for scalar in part]
        if kind == types.none:
            return [_POINTER(None)]
        return self.array(value, kind) if isinstance(kind, types.Array) else [self.number(value, kind)]

    def number(self, value: Any, kind: Any) -> Any:
        if isinstance(kind, types.Float):
            return self.builder.fptrunc(self.call("PyFloat_AsDouble", _DOUBLE, value), _scalar_type(kind))
        if isinstance(kind, types.Boolean):
            return self.builder.trunc(self.call("PyObject_IsTrue", _INT, value), _BYTE)
        return self.builder.trunc(self.call("PyLong_AsLongLong", _WORD, value), _scalar_type(kind))

    def array(self, value: Any, kind: Any) -> list[Any]:
        self.expect_class(self.field(value, _DTYPE))
        self.expect(self.field(value, _DIMENSIONS, _INT), _INT(kind.ndim))
        looked_at = _WRITEABLE | _C_ORDER | _F_ORDER * (kind.layout != "C")
        wanted = _WRITEABLE * kind.mutable | {"C": _C_ORDER, "F": _F_ORDER, "A": 0}[kind.layout]
        self.expect(self.builder.and_(self.field(value, _FLAGS, _INT), _INT(looked_at)), _INT(wanted))
        shape = [self.field(self.field(value, _SHAPE), 8 * axis, _WORD) for axis in range(kind.ndim)]
        strides = [self.field(self.field(value, _STRIDES), 8 * axis, _WORD) for axis in range(kind.ndim)]
        size = _WORD(1)
        for length in shape:
            size = self.builder.mul(size, length)
        item_size = _WORD(1 if isinstance(kind.dtype, types.Boolean) else kind.dtype.bitwidth // 8)
        no_owner = [_POINTER(None)] * 2
        return [*no_owner, size, item_size, self.field(value, _DATA), *shape, *strides]

    def boxed(self, result: Any, kind: Any) -> Any:
        """Py_BuildValue gives None for no value, and a tuple for several."""
        kinds = [] if kind == types.none else list(kind) if isinstance(kind, types.BaseTuple) else [kind]
        kinds = list(map(types.unliteral, kinds))
        assert all(one in (types.int64, types.float64) for one in kinds), f"a kernel cannot return {kind}"
        values = [self.field(result, 8 * index, _scalar_type(one)) for index, one in enumerate(kinds)]
        letters = bytearray(b"".join(b"L" if one == types.int64 else b"d" for one in kinds) + b"\0")
        format = ir.GlobalVariable(self.module, ir.ArrayType(_BYTE, len(letters)), "format")
        format.initializer = format.value_type(letters)
        format.linkage = "private"
        format.global_constant = True
        return self.call("Py_BuildValue", _POINTER, self.address_of(format), *values, fixed=1)

    def write(self, name: str, kinds: tuple[Any, ...], result_kind: Any) -> None:
        builder = self.builder
        result = self.address_of(
            builder.alloca(_WORD, len(result_kind) if isinstance(result_kind, types.BaseTuple) else 1)
        )
        exception = self.address_of(builder.alloca(_WORD))
        scalars = self.unpacked(self.function.args[0], types.Tuple(kinds))
        thread = self.call("PyEval_SaveThread", _POINTER)
        status = self.call(name, _INT, result, exception, *scalars)
        self.call("PyEval_RestoreThread", ir.VoidType(), thread)
        differs = (builder.icmp_signed("!=", status, _INT(good)) for good in (_RETURNED, _RETURNED_NONE))
        with builder.if_then(builder.and_(*differs), likely=False):
            self.return_constant("dialign_failure")
        builder.ret(self.boxed(result, result_kind))


def entry_object(name: str, kinds: tuple[Any, ...], result_kind: Any) -> bytes:
    """An object file with the entry of numba's function `name`, which has these types of arguments and result."""
    writer = _Writer()
    writer.write(name, kinds, result_kind)
    module = linker().parse_assembly(str(writer.module))
    module.verify()
    return target_machine().emit_object(module)
