"""The part of `Averages` for particles that are larger than a standard one."""

import numpy as np

from ..core.bins import PlaneSpans, near_planes
from ..core.columns import Columns
from ..core.grid import Grid
from ..core.kernels import helper, kernel, parallel_kernel, prange
from ..core.lanes import lanes, load4, put
from ..core.numbers import ONE, ZERO, single
from ..core.types import Indices, Vectors
from ..core.vectors import load
from .types import CellSums, Coordinates, Sizes


def splat(
    coordinates: Coordinates, sizes: Sizes, values: Vectors, cells: Columns, sums: CellSums
) -> None:
    """Add each particle to the sums, under a tent kernel that reaches as many cells as its size.

    The weight is the product of max(1 − |distance| / size, 0) along the three axes. The weights add
    up to about size³, which is the particle's volume.
    """
    order, spans = near_planes(coordinates, Grid(*cells[:7]), int(sizes.max()) + 1)
    _splat_planes(coordinates, sizes, values, order, spans, cells, sums)


@parallel_kernel
def _splat_planes(
    coordinates: Coordinates,
    sizes: Sizes,
    values: Vectors,
    order: Indices,
    spans: PlaneSpans,
    cells: Columns,
    sums: CellSums,
) -> None:
    for turn in prange(cells.nx):
        i = cells.planes[turn]
        _splat_plane(coordinates, sizes, values, order[spans[i, 0] : spans[i, 1]], i, cells, sums)


@kernel
def _splat_plane(
    coordinates: Coordinates,
    sizes: Sizes,
    values: Vectors,
    near: Indices,
    i: int,
    cells: Columns,
    sums: CellSums,
) -> None:
    """Add the `near` particles to plane i, to which no other thread writes.

    The four lanes hold (value, 1). They are multiplied by the weight along x once, along y once a
    column, and along z once a cell. The plain version is `plain_sums` in
    tests/surfacing/test_plain_versions.py.
    """
    along_z = np.empty(cells.nz, np.float32)
    for index in near:
        (x, y, z), size = load(coordinates, index), sizes[index]
        if abs(x - i) >= size:
            continue
        value = _tent(x, i, size, cells.nx) * lanes((*load(values, index), ONE))
        first, end = max(int(z - size + ONE), 0), min(int(z + size + ONE), cells.nz)
        for k in range(first, end):
            along_z[k] = _tent(z, k, size, cells.nz)
        for j in range(max(int(y - size + ONE), 0), min(int(y + size + ONE), cells.ny)):
            weighted, base = _tent(y, j, size, cells.ny) * value, cells.base[i, j]
            for k in range(max(first, cells.low[i, j]), min(end, cells.high[i, j])):
                put(sums, base + k, load4(sums, base + k) + along_z[np.uint64(k)] * weighted)


@helper
def _tent(coordinate: float, sample: int, size: float, count: int) -> float:
    """A sample's weight along one axis, plus that of its mirror images in the grid's two ends."""
    slope = ONE / size
    weight = max(ONE - abs(coordinate - single(sample)) * slope, ZERO)
    if coordinate < size or coordinate + size > single(count - 1):
        for image in -1 - sample, 2 * count - 1 - sample:
            weight += max(ONE - abs(coordinate - single(image)) * slope, ZERO)
    return weight
