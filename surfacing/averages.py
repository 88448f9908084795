"""Averages of the particles' values, over about a cell round any point."""

import numpy as np

from ..core.bins import SHARES, share_of_slabs
from ..core.cell_order import sort_by_cell
from ..core.columns import Columns, clear, is_inner, row_of
from ..core.kernels import helper, parallel_kernel, prange
from ..core.lanes import Lanes, empty_rows, lanes, load4, put
from ..core.numbers import ONE, ZERO
from ..core.trilinear import Stencil, corner_weight, locate
from ..core.types import Array
from ..core.vectors import bounds, load, store
from .fitted_grid import FittedGrid

MARGIN = 4.5  # spacings round the particles, beyond which there is no surface
_MARGIN_CELLS = 2  # the same, from a particle's cell


class Averages:
    def __init__(self, points: Array, sizes: Array, spacing: float, box: Array) -> None:
        """For particles in a box from 0 to `box`. `sizes` are in spacings."""
        self.region = bounds(points) + np.array([[-MARGIN], [MARGIN]]) * spacing
        self.grid = grid = FittedGrid.covering(self.region, box, 2 * spacing, outside=0)
        self._places, self._sizes = grid.coordinates(points), sizes
        self._order, self._slabs, occupied = sort_by_cell(self._places, grid.unit_grid)
        self.cells = Columns.around(grid.unit_grid, occupied.widened(_MARGIN_CELLS), border=0)

    def sums(self, values: Array) -> Array:
        """A field of the weighted sums of values (n, 3), and of the weights."""
        sums = empty_rows(self.cells.size)
        clear(sums)
        # Stencils are clamped at the walls, which is the same as mirroring the particles there.
        _splat(self._places, self._sizes, values, self._order, self._slabs, self.cells, sums)
        return sums

    def means(self, sums: Array, points: Array) -> tuple[Array, Array]:
        """The means (n, 3) at some points, and the weights behind them."""
        means, weights = np.empty((len(points), 3), np.float32), np.empty(len(points), np.float32)
        _gather_means(sums, self.cells, self.grid.coordinates(points), means, weights)
        return means, weights


@parallel_kernel
def _splat(
    places: Array,
    sizes: Array,
    values: Array,
    order: Array,
    slabs: Array,
    cells: Columns,
    sums: Array,
) -> None:
    for colour in range(2):
        for share in prange(SHARES):
            for slab in share_of_slabs(slabs, colour, share):
                for index in order[slabs[slab] : slabs[slab + 1]]:
                    value = sizes[index] ** 3 * lanes((*load(values, index), ONE))
                    _scatter(sums, cells, locate(cells, load(places, index)), value)


@helper
def _scatter(sums: Array, cells: Columns, stencil: Stencil, value: Lanes) -> None:
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                row = corner_row(cells, stencil, di, dj, dk)
                put(sums, row, load4(sums, row) + corner_weight(stencil, di, dj, dk) * value)


@helper
def corner_row(cells: Columns, stencil: Stencil, di: int, dj: int, dk: int) -> int:
    return row_of(cells, (stencil[0] + di, stencil[1] + dj, stencil[2] + dk))


@parallel_kernel
def _gather_means(sums: Array, cells: Columns, places: Array, means: Array, volumes: Array) -> None:
    for index in prange(len(places)):
        total = sums_at(sums, cells, locate(cells, load(places, index)))
        mean, volumes[index] = total / max(total[3], 1e-20), total[3]
        store(means, index, (mean[0], mean[1], mean[2]))


@helper
def sums_at(sums: Array, cells: Columns, stencil: Stencil) -> Lanes:
    total = lanes((ZERO, ZERO, ZERO, ZERO))
    if is_inner(cells, stencil[:3]):
        for di in range(2):
            for dj in range(2):
                for dk in range(2):
                    row = corner_row(cells, stencil, di, dj, dk)
                    total += corner_weight(stencil, di, dj, dk) * load4(sums, row)
    return total
