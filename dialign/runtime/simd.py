"""Vector lanes for kernels, 64 bytes wide. `simd_code` says what each operation does, and is read only to compile.

LLVM splits the vector to fit the CPU, so the same code runs on AVX-512, AVX2 and NEON. `+ - * / & >> <<` and the
comparisons work lane by lane, on two vectors of one type. Integer lanes wrap.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dialign.runtime.jit import helper, operations_of

VECTOR_BYTES = 64
LANES = VECTOR_BYTES // 4
SHORT_LANES = VECTOR_BYTES // 2

_operation = operations_of("dialign.runtime.simd_code")
add_saturating = _operation("add_saturating")
bits_as_float = _operation("bits_as_float")
float_as_bits = _operation("float_as_bits")
largest = _operation("largest")
load = _operation("load")
look_up = _operation("look_up")
lowest_bit = _operation("lowest_bit")
mask_bits = _operation("mask_bits")
maximum = _operation("maximum")
minimum = _operation("minimum")
registers = _operation("registers")
reverse = _operation("reverse")
select = _operation("select")
splat = _operation("splat")
store = _operation("store")
subtract_to_zero = _operation("subtract_to_zero")
tile = _operation("tile")
transpose = _operation("transpose")


@helper
def exp2(power: np.ndarray) -> np.ndarray:
    """2^power to 4e-6, for powers that keep the result normal."""
    magic = splat(np.float32(1.5 * 2**23))  # adding it leaves the nearest integer in the low bits
    rounded = power + magic
    part, series = power - (rounded - magic), splat(np.float32(0.00957010))
    for coefficient in (0.05591786, 0.24024745, 0.69312182, 0.99999926):
        series = splat(np.float32(coefficient)) + part * series
    return bits_as_float(float_as_bits(series) + (float_as_bits(rounded) << splat(np.int32(23))))


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that starts on a vector boundary; a load across two cache lines costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + VECTOR_BYTES, np.uint8)
    skip = -raw.ctypes.data % VECTOR_BYTES
    return raw[skip : skip + size].view(dtype).reshape(shape)
