"""A residual network of dilated convolutions over a sequence (after Yu & Koltun 2016).

Each position has a state, at first the embedding of its letter. A block adds to it
`relu(wide . (state d before, state, state d after) + wide_bias) . mix`, with states of 0 beyond the sequence's ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, aligned_empty, load, maximum, splat, store

# Products are made in tiles of this many positions by one vector, which just fit the sixteen registers of AVX2.
_ROWS = 6
# Every width is a multiple of this.
UNITS = 2 * LANES
TAPS = 3


class Network(NamedTuple):
    """All but the dilations are float32."""

    dilations: np.ndarray  # [block]
    embedding: np.ndarray  # [code, unit], with the codes of an unknown residue and a stop
    from_inputs: np.ndarray  # [input, unit]: for what else is known of a position, if anything
    wide: np.ndarray  # [block, tap, unit, unit]
    wide_bias: np.ndarray  # [block, unit]
    mix: np.ndarray  # [block, unit, unit]
    output: np.ndarray  # [unit, output]
    by_letter: np.ndarray  # [code, output]: what the residue says alone

    @property
    def letters(self) -> int:
        return len(self.embedding) - 2


class _Work(NamedTuple):
    """For one sequence. All begin at row `margin`, and have as many rows and a tile to spare after the longest."""

    margin: int
    states: np.ndarray
    hidden: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray


@helper
def _load_three(array: np.ndarray, row: int, unit: int) -> tuple:
    return load(array, (row, unit)), load(array, (row + 1, unit)), load(array, (row + 2, unit))


@helper
def _add_three(sums: tuple, rows: np.ndarray, inner: int, weights: np.ndarray) -> tuple:
    first, second = sums[0] + splat(rows[0, inner]) * weights, sums[1] + splat(rows[1, inner]) * weights
    return first, second, sums[2] + splat(rows[2, inner]) * weights


@helper
def _store_three(array: np.ndarray, row: int, unit: int, sums: tuple) -> None:
    store(array, (row, unit), sums[0])
    store(array, (row + 1, unit), sums[1])
    store(array, (row + 2, unit), sums[2])


@helper
def _add_product(source: np.ndarray, shift: int, weights: np.ndarray, top: int, stop: int, target: np.ndarray) -> None:
    """target[row] += source[row + shift] . weights, from `top` to `stop` and on to the end of that tile."""
    for unit in range(0, weights.shape[1], LANES):
        for row in range(top, stop, _ROWS):
            upper, lower = _load_three(target, row, unit), _load_three(target, row + 3, unit)
            upper_rows, lower_rows = source[row + shift :], source[row + shift + 3 :]
            for inner in range(len(weights)):
                vector = load(weights, (inner, unit))
                upper = _add_three(upper, upper_rows, inner, vector)
                lower = _add_three(lower, lower_rows, inner, vector)
            _store_three(target, row, unit, upper)
            _store_three(target, row + 3, unit, lower)


@helper
def _copy_row(source: np.ndarray, row: int, target: np.ndarray, to: int) -> None:
    for unit in range(0, source.shape[1], LANES):
        store(target, (to, unit), load(source, (row, unit)))


@helper
def _clear_rows(array: np.ndarray, top: int, stop: int) -> None:
    for row in range(top, stop):
        for unit in range(0, array.shape[1], LANES):
            store(array, (row, unit), splat(np.float32(0)))


@helper
def _run_block(network: Network, block: int, work: _Work, stop: int) -> None:
    top, states, hidden = work.margin, work.states, work.hidden
    _clear_rows(states, stop, stop + work.margin + _ROWS)
    for row in range(top, stop + _ROWS):
        _copy_row(network.wide_bias, block, hidden, row)
    for tap in range(TAPS):
        _add_product(states, (tap - 1) * network.dilations[block], network.wide[block, tap], top, stop, hidden)
    for row in range(top, stop):
        for unit in range(0, hidden.shape[1], LANES):
            store(hidden, (row, unit), maximum(load(hidden, (row, unit)), splat(np.float32(0))))
    _add_product(hidden, 0, network.mix[block], top, stop, states)


@kernel
def _run(
    network: Network, codes: np.ndarray, inputs: np.ndarray, offsets: np.ndarray, work: _Work, outputs: np.ndarray
) -> None:
    top = work.margin
    for sequence in range(len(offsets) - 1):
        start, stop = offsets[sequence], top + offsets[sequence + 1] - offsets[sequence]
        for row in range(top, stop):
            _copy_row(network.embedding, codes[start + row - top], work.states, row)
            _copy_row(network.by_letter, codes[start + row - top], work.outputs, row)
            for column in range(inputs.shape[1]):
                work.inputs[row, column] = inputs[start + row - top, column]
        _add_product(work.inputs, 0, network.from_inputs, top, stop, work.states)
        for block in range(len(network.dilations)):
            _run_block(network, block, work, stop)
        _add_product(work.states, 0, network.output, top, stop, work.outputs)
        for row in range(top, stop):
            _copy_row(work.outputs, row, outputs, start + row - top)


def outputs_of(
    network: Network, codes: np.ndarray, offsets: np.ndarray, inputs: np.ndarray | None = None
) -> np.ndarray:
    """[position, output] for sequences that lie end to end. `inputs` is [position, input]."""
    if inputs is None:
        inputs = np.zeros((len(codes), len(network.from_inputs)), np.float32)
    margin, (units, width) = int(network.dilations.max()), network.output.shape
    rows = int(np.diff(offsets).max()) + 2 * margin + _ROWS
    work = _Work(margin, *(aligned_empty((rows, size), np.float32) for size in (units, units, inputs.shape[1], width)))
    for array in work[1:]:
        array.fill(0)
    outputs = np.empty((len(codes), width), np.float32)
    _run(network, codes.astype(np.uint8, copy=False), np.ascontiguousarray(inputs, np.float32), offsets, work, outputs)
    return outputs
