"""Casts and constants for kernels, where numba picks a type for every expression."""

from typing import Any

import numpy as np

single: Any = np.float32
double: Any = np.float64
signed: Any = np.int64  # `prange` counts unsigned, and unsigned plus signed would be a float
unsigned: Any = np.uint64  # as an index, it spares numba's test for negative ones

# A plain literal is float64, and would drag a kernel's float32 arithmetic up with it.
ZERO, HALF, ONE = single(0), single(0.5), single(1)
