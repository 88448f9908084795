"""The part of `Averages` for particles that are larger than a standard one."""

import numpy as np

from ..core.bins import sort_into_planes
from ..core.columns import Columns
from ..core.grid import Grid
from ..core.kernels import helper, kernel, parallel_kernel, prange
from ..core.lanes import lanes, load4, put
from ..core.numbers import ONE, ZERO, single
from ..core.types import Array
from ..core.vectors import load


def splat(places: Array, sizes: Array, values: Array, cells: Columns, sums: Array) -> None:
    """Add each particle under a tent that reaches as many cells as its size."""
    order, starts = sort_into_planes(places, Grid(*cells[:7]))
    _splat_planes(places, sizes, values, order, starts, int(sizes.max()) + 1, cells, sums)


@parallel_kernel
def _splat_planes(
    places: Array,
    sizes: Array,
    values: Array,
    order: Array,
    starts: Array,
    reach: int,
    cells: Columns,
    sums: Array,
) -> None:
    for turn in prange(cells.nx):
        i = cells.planes[turn]
        near = order[starts[max(i - reach, 0)] : starts[min(i + reach + 1, cells.nx)]]
        _splat_plane(places, sizes, values, near, i, cells, sums)


@kernel
def _splat_plane(
    places: Array, sizes: Array, values: Array, near: Array, i: int, cells: Columns, sums: Array
) -> None:
    along_z = np.empty(cells.nz, np.float32)
    for index in near:
        (x, y, z), size = load(places, index), sizes[index]
        if abs(x - i) >= size:
            continue
        value = _tent(x, i, size, cells.nx) * lanes((*load(values, index), ONE))
        first, end = max(int(z - size + ONE), 0), min(int(z + size + ONE), cells.nz)
        for k in range(first, end):
            along_z[k] = _tent(z, k, size, cells.nz)
        for j in range(max(int(y - size + ONE), 0), min(int(y + size + ONE), cells.ny)):
            share, base = _tent(y, j, size, cells.ny) * value, cells.base[i, j]
            for k in range(max(first, cells.low[i, j]), min(end, cells.high[i, j])):
                put(sums, base + k, load4(sums, base + k) + along_z[np.uint64(k)] * share)


@helper
def _tent(coordinate: float, sample: int, size: float, count: int) -> float:
    """With the sample's mirror images in the grid's two ends."""
    weight = ZERO
    for image in sample, -1 - sample, 2 * count - 1 - sample:
        weight += max(ONE - abs(coordinate - single(image)) / size, ZERO)
    return weight
