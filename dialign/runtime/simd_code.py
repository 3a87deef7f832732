"""The operations of `simd` as LLVM code, on a numba type for a vector."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dialign.runtime.simd import SHORT_LANES, VECTOR_BYTES

# Lets a multiply and an add fuse. Reassociation stays off, so that results do not depend on the optimiser.
FUSE = ("contract",)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype = dtype
        self.count = count or VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(f"Lanes({dtype}x{self.count})")

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def emit_shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks))


def emit_splat(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    return emit_shuffle(builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), empty, [0] * count)


def _emit_call(builder: Any, name: str, *vectors: Any) -> Any:
    vector = vectors[0].type
    signature = ir.FunctionType(vector, [vector] * len(vectors))
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), vectors)


def _emit_compare(builder: Any, lanes: Lanes, symbol: str, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if lanes.is_float else builder.icmp_signed)(symbol, left, right)


def _emit_address(context: Any, builder: Any, kinds: Any, arguments: Any, rows_on: int = 0) -> Any:
    array_type, index_type = kinds[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, arguments[1]), index_type))
    else:
        parts = [(arguments[1], index_type)]
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    indices[0] = builder.add(indices[0], indices[0].type(rows_on))
    lanes = Lanes(array_type.dtype)
    if context.enable_boundscheck:
        last = [*indices[:-1], builder.add(indices[-1], indices[-1].type(lanes.count - 1))]
        for checked in (indices, last):
            cgutils.get_item_pointer(context, builder, array_type, array, checked, boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(pointer, context.get_value_type(lanes).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at `array[index]` and runs along the last axis."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _emit_address(context, builder, signature.args, arguments)
        return builder.load(address, align=1, typ=context.get_value_type(signature.return_type))

    return Lanes(array.dtype)(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _emit_address(context, builder, signature.args, arguments), align=1)

    return types.void(array, index, Lanes(array.dtype)), emit


@intrinsic
def transpose(_: Any, source: Any, corner: Any, target: Any, target_corner: Any) -> Any:
    """A square of vectors, which follow each other along the first axis of both arrays."""
    count = Lanes(source.dtype).count

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = context.get_value_type(Lanes(source.dtype))
        addresses = (_emit_address(context, builder, signature.args, arguments, row) for row in range(count))
        rows, size = [builder.load(address, align=1, typ=kind) for address in addresses], count
        # Blocks change sides across the diagonal, from halves down to single lanes.
        while size := size // 2:
            for upper in (row for row in range(count) if not row & size):
                both = rows[upper], rows[upper + size]
                lefts = [lane + (count - size) * bool(lane & size) for lane in range(count)]
                rows[upper] = emit_shuffle(builder, *both, lefts)
                rows[upper + size] = emit_shuffle(builder, *both, [pick + size for pick in lefts])
        for row, vector in enumerate(rows):
            builder.store(vector, _emit_address(context, builder, signature.args[2:], arguments[2:], row), align=1)

    return types.void(source, corner, target, target_corner), emit


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """A vector of the scalar's own type, with the scalar in every lane."""
    lanes = Lanes(types.unliteral(scalar))
    return lanes(lanes.dtype), lambda _context, builder, _signature, values: emit_splat(builder, values[0], lanes.count)


@intrinsic
def registers(_: Any, like: Any, value: Any) -> Any:
    """As many variables as the tuple `like` has entries, all set to `value`, and indexed like an array.

    In a loop over the tuple's length, which the compiler unrolls, they stay in the CPU's registers.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = cgutils.alloca_once(builder, arguments[1].type, size=len(like))
        for index in range(len(like)):
            builder.store(arguments[1], cgutils.gep(builder, first, index))
        return first

    kind = types.unliteral(value)
    return types.CPointer(kind)(like, kind), emit


@intrinsic
def reverse(_: Any, vector: Any) -> Any:
    picks = list(range(vector.count))[::-1]
    return vector(vector), lambda _context, builder, _signature, values: emit_shuffle(
        builder, values[0], values[0], picks
    )


@intrinsic
def select(_: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    return if_true(mask, if_true, if_true), lambda _context, builder, _signature, values: builder.select(*values)


@intrinsic
def mask_bits(_: Any, mask: Any) -> Any:
    """A comparison's result as an integer: bit k is lane k."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The index of the lowest set bit of a non-zero integer."""
    return bits(bits), lambda _context, builder, _signature, values: builder.cttz(values[0], cgutils.true_bit)


def _extreme(symbol: str) -> Callable[..., Any]:
    def define(_: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return builder.select(_emit_compare(builder, left, symbol, *values), *values)

        return left(left, left), emit

    return intrinsic(define)


maximum, minimum = _extreme(">"), _extreme("<")


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The greatest lane."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        value, width = arguments[0], vector.count
        while width := width // 2:
            low, high = (emit_shuffle(builder, value, value, list(range(at, at + width))) for at in (0, width))
            value = builder.select(_emit_compare(builder, vector, ">", low, high), low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), emit


def _saturating(name: str) -> Callable[..., Any]:
    def define(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _context, builder, _signature, values: _emit_call(builder, name, *values)

    return intrinsic(define)


# On signed lanes that hold no negative value, the unsigned subtraction is max(left - right, 0) in one instruction.
add_saturating, subtract_to_zero = _saturating("sadd.sat"), _saturating("usub.sat")


def _cpu_features() -> str:
    return binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES


@intrinsic
def tile(_: Any) -> Any:
    """A tuple with an entry for each vector of sums that this CPU's registers have room for."""
    kind = types.UniTuple(types.int64, 12 if "+avx512f" in _cpu_features() else 6)
    return kind(), lambda context, _builder, _signature, _values: context.get_constant_null(kind)


@intrinsic
def look_up(_: Any, table: Any, indices: Any) -> Any:
    """Lane k of the result is lane `indices[k]` of `table`. One instruction where the CPU has a full permute."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        if table.count == SHORT_LANES and "+avx512bw" in _cpu_features():
            # LLVM does not find this instruction by itself.
            name, kind = "llvm.x86.avx512.permvar.hi.512", ir.FunctionType(vector, [vector, vector])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
        result = ir.Constant(vector, ir.Undefined)
        for lane in map(ir.IntType(32), range(table.count)):
            entry = builder.extract_element(arguments[0], builder.extract_element(arguments[1], lane))
            result = builder.insert_element(result, entry, lane)
        return result

    return table(table, indices), emit


def _reinterpreting(dtype: Any) -> Callable[..., Any]:
    def define(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

        return Lanes(dtype)(vector), emit

    return intrinsic(define)


bits_as_float, float_as_bits = _reinterpreting(types.float32), _reinterpreting(types.int32)

_ARITHMETIC = {
    operator.add: ("fadd", "add"),
    operator.sub: ("fsub", "sub"),
    operator.mul: ("fmul", "mul"),
    operator.truediv: ("fdiv", None),
    operator.and_: (None, "and_"),
    operator.lshift: (None, "shl"),
    operator.rshift: (None, "ashr"),
}
_COMPARISONS = {operator.gt: ">", operator.lt: "<", operator.eq: "=="}


def _define_operator(function: Any) -> None:
    def result_type(left: Any, right: Any) -> Lanes | None:
        if isinstance(left, Lanes) and left == right:
            return Lanes(types.boolean, left.count) if function in _COMPARISONS else left
        return None

    def emit(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.args[0]
        if function in _COMPARISONS:
            return _emit_compare(builder, lanes, _COMPARISONS[function], *values)
        on_floats, on_integers = _ARITHMETIC[function]
        if lanes.is_float and on_floats:
            return getattr(builder, on_floats)(*values, flags=FUSE)
        assert on_integers, "integer lanes are not divided"
        return getattr(builder, on_integers)(*values)

    type_callable(function)(lambda _context: result_type)
    lower_builtin(function, Lanes, Lanes)(emit)


for _function in (*_ARITHMETIC, *_COMPARISONS):
    _define_operator(_function)
