"""The steps of `recurrence`, written out as LLVM code for a topology.

The code is generated because numba cannot keep a variable number of states in registers.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dialign.backends.posterior.recurrence import CURRENT, DELAYED, LAST, MARGIN, Machine
from dialign.backends.posterior.topology import Edge, Factor, Move, Topology
from dialign.runtime.simd import LANES
from dialign.runtime.simd_code import FUSE, emit_shuffle, emit_splat

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Writer:
    """Writes the loop over steps. `place` is (track index of the strip's first row, of column 0, step, slot, steps)."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        machine_type = signature.args[0]
        self.context, self.builder = context, builder
        self.topology: Topology = machine_type.instance_class.topology
        self.counting: bool = machine_type.instance_class.counting
        values = cgutils.unpack_tuple(builder, arguments[0])
        self.arrays = {
            name: (kind, context.make_array(kind)(context, builder, value))
            for name, kind, value in zip(Machine._fields, machine_type, values, strict=True)
        }
        self.row, self.column, self.first_step, self.first_slot, self.steps = cgutils.unpack_tuple(
            builder, arguments[1]
        )
        self.weights = {name: self.broadcast("weights", index) for index, name in enumerate(self.topology.weights)}
        self.row_tracks = {
            factor: self.shuffled(self.load("tracks", 0, factor.row_track, self.row), list(range(LANES))[::-1])
            for factor in self.topology.factors
            if factor.row_track is not None
        }
        self.known: dict[tuple[str, int, int], Any] = {}
        self.factors: dict[Factor | None, Any] = {}

    def address(self, name: str, *indices: Any) -> Any:
        kind, array = self.arrays[name]
        wide = [self.steps.type(index) if isinstance(index, int) else index for index in indices]
        checked = self.context.enable_boundscheck
        return cgutils.get_item_pointer(self.context, self.builder, kind, array, wide, boundscheck=checked)

    def load(self, name: str, *indices: Any) -> Any:
        return self.builder.load(self.builder.bitcast(self.address(name, *indices), _VECTOR.as_pointer()), align=4)

    def store(self, vector: Any, name: str, *indices: Any) -> None:
        self.builder.store(vector, self.builder.bitcast(self.address(name, *indices), _VECTOR.as_pointer()), align=4)

    def broadcast(self, name: str, *indices: Any) -> Any:
        return emit_splat(self.builder, self.builder.load(self.address(name, *indices)), LANES)

    def shuffled(self, vector: Any, picks: list[int], other: Any = None) -> Any:
        return emit_shuffle(self.builder, vector, other or vector, picks)

    def plus(self, index: Any, amount: int) -> Any:
        return self.builder.add(index, index.type(amount))

    def fold(self, operation: str, vectors: list[Any]) -> Any:
        """The sum or product of the vectors that are not None. Tied weights make many of these repeat."""
        result, *rest = (vector for vector in vectors if vector is not None)
        for vector in rest:
            key = (operation, id(result), id(vector))
            if key not in self.known:
                self.known[key] = getattr(self.builder, operation)(result, vector, flags=FUSE)
            result = self.known[key]
        return result

    def product(self, *vectors: Any) -> Any:
        return self.fold("fmul", list(vectors))

    def read_factors(self, step: Any) -> None:
        column = self.plus(self.builder.add(self.column, step), 1 - LANES)
        self.factors = {None: None}
        for factor in self.topology.factors:
            along = None if factor.column_track is None else self.load("tracks", 0, factor.column_track, column)
            self.factors[factor] = self.product(self.row_tracks.get(factor), along)

    def emit(self, values: list[Any], slot: Any) -> list[Any]:
        return [
            self.product(
                value,
                self.factors[state.factor],
                None if state.emission is None else self.load("emissions", slot, state.emission, 0),
            )
            for state, value in zip(self.topology.states, values, strict=True)
        ]

    def along(self, edge: Edge, value: Any) -> Any:
        return self.product(value, self.weights[edge.weight] if edge.weight else None, self.factors[edge.factor])

    def mix(self, values: list[Any], backward: bool) -> list[Any]:
        """For each state, the weighted sum of `values` over its edges in (or out, going backward)."""
        sums = []
        for state in self.topology.states:
            groups: dict[tuple[str | None, Factor | None], tuple[Edge, list[Any]]] = {}
            for edge in self.topology.edges:
                here, there = (edge.source, edge.target) if backward else (edge.target, edge.source)
                if here == state.name:
                    group = groups.setdefault((edge.weight, edge.factor), (edge, []))
                    group[1].append(values[self.topology.index[there]])
            sums.append(self.fold("fadd", [self.along(edge, self.fold("fadd", on)) for edge, on in groups.values()]))
        return sums

    def registers(self, row: int) -> list[Any]:
        states = range(len(self.topology.states))
        return [cgutils.alloca_once_value(self.builder, self.load("carry", row, state, 0)) for state in states]

    def advance(self, values: list[Any], delayed: list[Any], column: Any, picks: list[int]) -> list[Any]:
        """Move each state's value to the cell that it leads to. A diagonal move takes two steps."""
        moved = []
        for index, (state, value) in enumerate(zip(self.topology.states, values, strict=True)):
            if state.move is not Move.ACROSS:
                value = self.shuffled(value, picks, self.broadcast("boundary", index, column))
            if state.move is Move.DIAGONAL:
                value, arriving = self.builder.load(delayed[index]), value
                self.builder.store(arriving, delayed[index])
            moved.append(value)
        return moved

    def leave_at_boundary(self, values: list[Any], lane: int, column: Any) -> None:
        for index, (state, value) in enumerate(zip(self.topology.states, values, strict=True)):
            if state.move is not Move.ACROSS:
                scalar = self.builder.extract_element(value, ir.IntType(32)(lane))
                self.builder.store(scalar, self.address("boundary", index, column))

    def assign(self, registers: list[Any], values: list[Any]) -> None:
        for register, value in zip(registers, values, strict=True):
            self.builder.store(value, register)

    def run(self, rows: list[int], write_step: Callable[..., None]) -> None:
        registers = [self.registers(row) for row in rows]
        with cgutils.for_range(self.builder, self.steps) as loop:
            write_step(loop.index, *registers)
        for row, held in zip(rows, registers, strict=True):
            for state, register in enumerate(held):
                self.store(self.builder.load(register), "carry", row, state, 0)

    def forward_step(self, count: Any, leaving: list[Any], delayed: list[Any], last: list[Any]) -> None:
        step, slot = self.builder.add(self.first_step, count), self.builder.add(self.first_slot, count)
        self.read_factors(step)
        from_above = list(range(1, LANES + 1))
        arriving = self.advance([self.builder.load(r) for r in leaving], delayed, self.plus(step, MARGIN), from_above)
        values = self.emit(arriving, slot)
        for row, state in enumerate(range(len(values)) if self.counting else self.topology.matches):
            self.store(values[state], "forward", slot, row, 0)
        onward = self.mix(values, backward=False)
        self.leave_at_boundary(onward, 0, self.plus(step, MARGIN + 1 - LANES))
        self.assign(leaving, onward)
        self.assign(last, values)

    def backward_step(self, count: Any, current: list[Any], delayed: list[Any], scale: Any) -> None:
        builder = self.builder
        within = builder.sub(self.plus(self.steps, -1), count)
        step, slot = builder.add(self.first_step, within), builder.add(self.first_slot, within)
        values = [builder.load(register) for register in current]
        if not self.counting:
            terms = [
                self.joint(self.load("forward", slot, row, 0), values[state], scale)
                for row, state in enumerate(self.topology.matches)
            ]
            self.store(self.fold("fadd", terms), "posterior", within, 0, 0)
        self.read_factors(step)
        emitted = self.emit(values, slot)
        self.leave_at_boundary(emitted, LANES - 1, self.plus(step, MARGIN))
        from_below = [2 * LANES - 1, *range(LANES - 1)]
        following = self.advance(emitted, delayed, self.plus(step, MARGIN - LANES), from_below)
        self.read_factors(self.plus(step, -1))
        if self.counting:
            self.count_step(values, following, within, slot, scale)
        self.assign(current, self.mix(following, backward=True))

    def joint(self, forward: Any, backward: Any, scale: Any) -> Any:
        # Each half is scaled first: their bare product can overflow.
        return self.product(self.product(forward, scale), self.product(backward, scale))

    def count_step(self, values: list[Any], following: list[Any], within: Any, slot: Any, scale: Any) -> None:
        """Expected uses of the states at this step, and of the edges that leave the step before it.

        An edge's factor belongs to that earlier step. The caller keeps its forward values at this call's scale.
        """
        topology = self.topology
        uses: dict[int | Factor | None, list[Any]] = {}
        for index, state in enumerate(topology.states):
            used = self.joint(self.load("forward", slot, index, 0), values[index], scale)
            uses.setdefault(state.emission if state.factor is None else state.factor, []).append(used)
        sources = [self.load("forward", self.plus(slot, -1), index, 0) for index in range(len(values))]
        for index, edge in enumerate(topology.edges):
            source, target = sources[topology.index[edge.source]], following[topology.index[edge.target]]
            used = self.along(edge, self.joint(source, target, scale))
            self.store(self.builder.fadd(self.load("counts", index, 0), used), "counts", index, 0)
            uses.setdefault(edge.factor, []).append(used)
        keys: list[int | Factor] = [*range(topology.emissions), *topology.factors]
        for row, key in enumerate(keys):
            self.store(self.fold("fadd", uses[key]), "posterior", within, row, 0)


_PLACE = types.UniTuple(types.int64, 5)


@intrinsic
def forward_steps(_: Any, machine: Any, place: Any) -> Any:
    """Run the steps of `place` upward. carry[CURRENT] holds what flows into each state; carry[LAST] its value."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        writer = _Writer(context, builder, signature, arguments)
        writer.run([CURRENT, DELAYED, LAST], writer.forward_step)

    return types.void(machine, _PLACE), emit


@intrinsic
def backward_steps(_: Any, machine: Any, place: Any, scale: Any) -> Any:
    """Run the steps of `place` downward, and write forward x backward x `scale` squared to `posterior`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        writer = _Writer(context, builder, signature, arguments)
        scales = emit_splat(builder, arguments[2], LANES)
        writer.run([CURRENT, DELAYED], partial(writer.backward_step, scale=scales))

    return types.void(machine, _PLACE, types.float32), emit
