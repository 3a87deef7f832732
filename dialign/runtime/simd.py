"""Vector lanes for kernels, 64 bytes wide. `simd_code` says what each operation does, and is read only to compile.

LLVM splits the vector to fit the CPU, so the same code runs on AVX-512, AVX2 and NEON. `+ - * / & >> <<` and the
comparisons work lane by lane, on two vectors of one type. Integer lanes wrap.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dialign.runtime.jit import operations_of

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
transpose = _operation("transpose")


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that starts on a vector boundary; a load across two cache lines costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + VECTOR_BYTES, np.uint8)
    skip = -raw.ctypes.data % VECTOR_BYTES
    return raw[skip : skip + size].view(dtype).reshape(shape)
