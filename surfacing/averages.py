"""Weighted averages of the particles' values, over about a cell round any point.

Each particle adds V · w · (value, 1) to the cells round it, where V is its volume and w the
trilinear weight. The mean at a point is the interpolated sum of values over that of weights.
"""

import math

import numpy as np

from ..core.bins import SLAB_GROUPS, Starts, slabs_of_group
from ..core.cell_order import cells_holding, sort_by_cell
from ..core.columns import Columns, clear, corner_row, gather_rows, is_inner
from ..core.filters import Filters
from ..core.kernels import helper, parallel_kernel, prange
from ..core.lanes import Lanes, empty_rows, lanes, load4, put
from ..core.numbers import ONE, ZERO
from ..core.ply import Frame
from ..core.trilinear import Stencil, corner_weight, locate
from ..core.types import CellField, Indices, Positions, Scalars, Vectors
from ..core.vectors import bounds, load, store
from .fitted_grid import FittedGrid
from .types import BoxSize, CellSums, Coordinates, Sizes

MARGIN = 4.5  # spacings round the particles, beyond which there is no surface
# A cell is part of the core if large particles add this volume to it. A full cell has 8.
_CORE_VOLUME = 0.8
_STANDARD = 1.001  # the largest size that counts as 1, allowing for rounding
_OVERSIZE = 1.2  # the largest size for a tent, over its reach
_MARGIN_CELLS = 2  # the margin in cells, counted from a particle's own cell


def sizes_of(particles: Frame, spacing: float) -> Sizes:
    """The sizes of a solver's particles. A file may claim any radii, so they are clamped."""
    if particles.radii is None:
        return np.ones(len(particles.positions), np.float32)
    return np.clip(particles.radii * np.float32(2 / spacing), 0.25, 10)


class Averages:
    """A sparse grid round some particles, with cells about two spacings wide."""

    def __init__(self, points: Positions, sizes: Sizes, spacing: float, box_size: BoxSize) -> None:
        """A particle whose size is above 1 is large. Its tent reaches about that many cells."""
        self.region = bounds(points) + np.array([[-MARGIN], [MARGIN]]) * spacing
        self.grid = grid = FittedGrid.covering(self.region, box_size, 2 * spacing, outside=0)
        self._coordinates, self._sizes = grid.coordinates(points), sizes
        self._order, self._slabs, occupied = sort_by_cell(self._coordinates, grid.unit_grid)
        wanted, self.large = occupied.widened(_MARGIN_CELLS), np.flatnonzero(sizes > _STANDARD)
        if len(self.large):
            holding = cells_holding(self._coordinates.take(self.large, 0), grid.unit_grid)
            wanted = wanted.joined(holding.widened(2 ** self._doublings()))
        self.cells = Columns.around(grid.unit_grid, wanted, border=0)

    def sums(self, values: Vectors) -> CellSums:
        """Transfer a vector of each particle to the cells."""
        sums = self._sums_of_large(values)
        # Stencils are clamped at the walls, which is the same as mirroring the particles there.
        self._add((0, _STANDARD), values, self._order, self._slabs, sums)
        return sums

    def volumes(self, chosen: Indices) -> CellField:
        """The volume that the chosen particles add to each cell. None of them may be large."""
        sums = np.zeros((self.cells.size, 4), np.float32)
        slabs = np.array([0, len(chosen)], np.int64)
        self._add((0, _STANDARD), self._coordinates, chosen.astype(np.uint32), slabs, sums)
        return sums[:, 3]

    def _doublings(self) -> int:
        """Of the widest tent's reach, which is a power of two."""
        if not len(self.large):
            return 0
        return max(math.ceil(math.log2(float(self._sizes.max()) / _OVERSIZE)), 1)

    def _sums_of_large(self, values: Vectors) -> CellSums:
        """A blur whose stride is a tent's reach doubles that reach. So the largest go first."""
        sums, most = empty_rows(self.cells.size), np.inf
        clear(sums)
        for doublings in range(self._doublings(), 0, -1):
            stride = 2 ** (doublings - 1)
            least = _OVERSIZE * stride if stride > 1 else _STANDARD
            self._add((least, most), values, self._order, self._slabs, sums)
            sums, most = Filters(self.cells).blur(sums, stride), least
        return sums

    def _add(
        self,
        between: tuple[float, float],
        values: Vectors,
        order: Indices,
        slabs: Starts,
        sums: CellSums,
    ) -> None:
        limits = np.array(between, np.float32)
        _splat(self._coordinates, self._sizes, limits, values, order, slabs, self.cells, sums)

    def with_core_filled(self, points: Positions) -> tuple[Positions, Sizes]:
        """The points and sizes, with a lattice of standard particles in place of the large ones."""
        sums = self._sums_of_large(points)
        centres = self.cells.samples()[sums[:, 3] > _CORE_VOLUME]
        octants = np.indices((2, 2, 2)).reshape(3, -1).T / 2 - 0.25
        filling = self.grid.points((centres[:, None] + octants).reshape(-1, 3))
        sizes = np.append(np.delete(self._sizes, self.large), np.ones(len(filling), np.float32))
        return np.concatenate([np.delete(points, self.large, axis=0), filling]), sizes

    def means(self, sums: CellSums, points: Positions) -> tuple[Vectors, Scalars]:
        """The mean of the values at each point, and the sum of the weights there."""
        means, weights = np.empty((len(points), 3), np.float32), np.empty(len(points), np.float32)
        _gather_means(sums, self.cells, self.grid.coordinates(points), means, weights)
        return means, weights


@parallel_kernel
def _splat(
    coordinates: Coordinates,
    sizes: Sizes,
    limits: Sizes,
    values: Vectors,
    order: Indices,
    slabs: Starts,
    cells: Columns,
    sums: CellSums,
) -> None:
    """Add the particles whose size is between two `limits`, one colour of slabs at a time.

    The four lanes hold V · (value, 1), so each of a particle's eight cells takes one multiplication
    and one addition. The plain version is `plain_sums` in tests/surfacing/test_plain_versions.py.
    """
    for colour in range(2):
        for group in prange(SLAB_GROUPS):
            for slab in slabs_of_group(slabs, colour, group):
                for index in order[slabs[slab] : slabs[slab + 1]]:
                    if limits[0] < sizes[index] <= limits[1]:
                        value = sizes[index] ** 3 * lanes((*load(values, index), ONE))
                        _scatter(sums, cells, locate(cells, load(coordinates, index)), value)


@helper
def _scatter(sums: CellSums, cells: Columns, stencil: Stencil, value: Lanes) -> None:
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                row = corner_row(cells, stencil, di, dj, dk)
                put(sums, row, load4(sums, row) + corner_weight(stencil, di, dj, dk) * value)


@parallel_kernel
def _gather_means(
    sums: CellSums, cells: Columns, coordinates: Coordinates, means: Vectors, weights: Scalars
) -> None:
    """The lanes are those of `CellSums`, and one division by the last gives all three means.

    The plain version is in `test_the_means_are_ratios_of_interpolated_sums` of
    tests/surfacing/test_plain_versions.py.
    """
    for index in prange(len(coordinates)):
        total = sums_at(sums, cells, locate(cells, load(coordinates, index)))
        mean, weights[index] = total / max(total[3], 1e-20), total[3]
        store(means, index, (mean[0], mean[1], mean[2]))


@helper
def sums_at(sums: CellSums, cells: Columns, stencil: Stencil) -> Lanes:
    """The four sums, interpolated. They are zero far from all particles."""
    if is_inner(cells, stencil[:3]):
        return gather_rows(sums, cells, stencil)
    return lanes((ZERO, ZERO, ZERO, ZERO))
