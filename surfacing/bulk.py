"""The particles' density and velocity on a coarse grid, and the surface of thick liquid."""

import functools

import numpy as np

from ..core.columns import Columns, Stretches, corner_row, is_inner
from ..core.filters import Filters
from ..core.kernels import helper, kernel, parallel_kernel, prange
from ..core.lanes import LaneRows
from ..core.numbers import ONE, ZERO, signed, single, unsigned
from ..core.trilinear import Stencil, locate
from ..core.types import CellField, Densities, Mask, Positions, Scalars, Vector, Velocities
from ..core.vectors import load
from .averages import Averages
from .fitted_grid import FittedGrid
from .types import ScaleAndShift, SparseLevelSet

_ISO_VALUE = single(0.5)  # the density on a flat surface
_SPACINGS_PER_DENSITY = single(4.5)  # one over the slope of the blurred density there
# A sheet or stream whose blurred density peaks below the first is thin, and above the second thick.
_THIN, _THICK = 0.7, 0.9
# The same two sheets, blurred twice more. A large drop is then thin too, though its core is full.
_BROAD_THIN, _BROAD_THICK = 0.52, 0.73
_VARIANCE = 1 / 6 + 1 / 2 + 1 / 6  # in cells²: that of the splat, the blur and the interpolation
_BUMP_HEIGHT = 0.4  # spacings: the bumps that single particles raise on thick liquid


class Bulk:
    """Fields on the cells of an `Averages`.

    The density is the particles' volume in a cell over the cell's own, so it is 1 deep in the
    liquid and 0.5 on a flat surface. `blurred` is that density after one blur. `momentum` is the
    `CellSums` of the velocities.
    """

    def __init__(self, averages: Averages, velocities: Velocities, spacing: float) -> None:
        self.averages, self.grid, self.spacing = averages, averages.grid, spacing
        self._cells, self.filters = averages.cells, Filters(averages.cells)
        self.to_cells = np.array([1 / self.grid.step, -self.grid.first - 0.5], np.float32)
        self.momentum = averages.sums(velocities)
        self.density_per_particle = np.float32(spacing**3 / self.grid.step.prod())
        self.blurred = self.filters.blur(self.momentum[:, 3] * self.density_per_particle)

    def interpolate(self, points: Positions) -> tuple[Velocities, Densities]:
        """The mean velocity and the unblurred density at each point."""
        velocities, volumes = self.averages.means(self.momentum, points)
        return velocities, volumes * self.density_per_particle

    def shape(self) -> LaneRows:
        """A field (size, 4): the gradient of the blurred density, per metre, and that density."""
        slopes = self.filters.gradient(self.blurred)
        parts = (
            slope / np.float32(step) for slope, step in zip(slopes, self.grid.step, strict=True)
        )
        return np.column_stack([*parts, self.blurred])

    def density(self, points: Positions) -> Densities:
        """The blurred density at each point, which single particles hardly change."""
        return self.gather(self.blurred, points)

    def gather(self, field: CellField, points: Positions) -> Scalars:
        """Interpolate a field of the cells at some points."""
        return _gather(field, self._cells, self.to_cells, np.ascontiguousarray(points, np.float32))

    @functools.cached_property
    def thinness(self) -> CellField:
        """A field that is 0 in and beside thick liquid, and 1 round sheets, threads and drops."""
        thickest = self.filters.maximum(self.filters.blur(self._blurred_again), (2, 2, 2))
        return np.clip((_BROAD_THICK - thickest) / (_BROAD_THICK - _BROAD_THIN), 0, 1)

    @functools.cached_property
    def _blurred_again(self) -> CellField:
        return self.filters.blur(self.blurred)

    def samples_near(self, grid: FittedGrid) -> Columns:
        """The samples of a finer grid among which the surface lies."""
        cells = self._cells
        x, y, z = (
            np.rint(at).astype(np.int64).clip(0, count - 1)
            for at, count in zip(self._axes(grid), self.grid.shape, strict=True)
        )
        first_in = np.searchsorted(z, np.arange(cells.nz + 1)).astype(np.int32)
        low, high = (
            first_in[k.clip(0, cells.nz)][x][:, y] for k in (cells.inner_low, cells.inner_high)
        )
        return Columns.around(grid.unit_grid, Stretches.where(low < high, low, high))

    def merge_into(self, phi: SparseLevelSet, samples: Columns, grid: FittedGrid) -> None:
        """Give thick liquid the isosurface of the density, in a level set of the single particles.

        That isosurface is smooth, keeps the volume, and has no voids where the flow has stretched
        the particles apart. But it loses thin sheets and drops. So the result is the union of both,
        with the particles' own surface eroded near thick liquid to sink its bumps:

            φ ← min(φ + erosion, (0.5 − ρ) / slope)
        """
        filters, blurred = self.filters, self.blurred
        # A blur of variance σ² pulls a surface in by σ²κ / 2, and adding σ²κ|∇ρ| / 2 undoes that.
        # κ is that of a broader blur, or the particles' noise would come back too.
        curvature = filters.curvature(self._blurred_again)
        density = blurred + _VARIANCE / 2 * curvature * filters.gradient_magnitude(blurred)
        thickest = filters.maximum(blurred, (2, 2, 2))
        erosion = _BUMP_HEIGHT * np.clip((thickest - _THIN) / (_THICK - _THIN), 0, 1)
        # Tightly curved shapes are too fine for the density, so they keep the particles' surface.
        erosion *= np.clip(1 - 1.5 * curvature, 0, 1)
        x, y, z = self._axes(grid)
        _merge(phi, samples, x, y, z, density, erosion, self._cells)

    def is_deep(self, points: Positions, distance: float) -> Mask:
        """Which points have no air within `distance` metres of them."""
        is_air = (self.blurred <= _ISO_VALUE).astype(np.float32)
        # The interpolation reaches over the last cell.
        radii = np.ceil(distance / self.grid.step).astype(np.int64) - 1
        is_air = self.filters.maximum(is_air, radii)
        return self.gather(is_air, points) < 1e-4

    def _axes(self, grid: FittedGrid) -> list[Scalars]:
        """Where another grid's planes lie among our cells, along each axis."""
        first = (grid.first + 0.5) * grid.step / self.grid.step - self.grid.first - 0.5
        stride = grid.step / self.grid.step
        return [
            (first[axis] + stride[axis] * np.arange(grid.shape[axis])).astype(np.float32)
            for axis in range(3)
        ]


@parallel_kernel
def _gather(
    field: CellField, cells: Columns, to_cells: ScaleAndShift, points: Positions
) -> Scalars:
    gathered = np.empty(len(points), np.float32)
    for index in prange(len(points)):
        gathered[index] = value_at(field, cells, to_cells, load(points, index))
    return gathered


@helper
def value_at(field: CellField, cells: Columns, to_cells: ScaleAndShift, point: Vector) -> float:
    """Interpolate a field of the cells at a point. Far from all particles, the value is 0."""
    x = point[0] * to_cells[0, 0] + to_cells[1, 0]
    y = point[1] * to_cells[0, 1] + to_cells[1, 1]
    z = point[2] * to_cells[0, 2] + to_cells[1, 2]
    stencil = locate(cells, (x, y, z))
    if not is_inner(cells, stencil[:3]):
        return ZERO
    below, above = _layers(field, cells, stencil)
    return below + stencil[5] * (above - below)


@helper
def _layers(field: CellField, cells: Columns, stencil: Stencil) -> tuple[float, float]:
    """The field, interpolated along x and y, in the stencil's lower and upper layer."""
    x, y = stencil[3:5]
    below = above = ZERO
    for di in range(2):
        for dj in range(2):
            weight = (x if di else ONE - x) * (y if dj else ONE - y)
            row = corner_row(cells, stencil, di, dj, 0)
            below, above = below + weight * field[row], above + weight * field[row + unsigned(1)]
    return below, above


@parallel_kernel
def _merge(
    phi: SparseLevelSet,
    samples: Columns,
    x: Scalars,
    y: Scalars,
    z: Scalars,
    density: CellField,
    erosion: CellField,
    cells: Columns,
) -> None:
    for turn in prange(samples.nx):
        i = samples.planes[turn]
        _merge_plane(phi, samples, i, x[i], y, z, density, erosion, cells)


@kernel
def _merge_plane(
    phi: SparseLevelSet,
    samples: Columns,
    i: int,
    x: float,
    y: Scalars,
    z: Scalars,
    density: CellField,
    erosion: CellField,
    cells: Columns,
) -> None:
    """Both fields are interpolated across to a column of samples first, and then along it."""
    layer, fraction = np.empty(len(z), np.uint32), np.empty(len(z), np.float32)
    for k in range(len(z)):
        _, _, layer[k], _, _, fraction[k] = locate(cells, (x, ZERO, z[k]))
    densities, erosions = np.empty(cells.nz, np.float32), np.empty(cells.nz, np.float32)
    for j in range(samples.ny):
        first, end = samples.inner_low[i, j], samples.inner_high[i, j]
        if first >= end:
            continue
        stencil, last = locate(cells, (x, y[j], z[first])), layer[end - 1] + 1
        _across(density, cells, stencil, last, densities)
        _across(erosion, cells, stencil, last, erosions)
        base = samples.base[i, j]
        for k in range(unsigned(first), unsigned(end)):
            below, above = layer[k], layer[k] + np.uint32(1)
            here = densities[below] + fraction[k] * (densities[above] - densities[below])
            if here > 0:
                row = unsigned(base + signed(k))
                depth = erosions[below] + fraction[k] * (erosions[above] - erosions[below])
                # Spray above thick liquid is at a low density, and keeps its size.
                eroded = phi[row] + depth * min(single(4) * here, ONE)
                phi[row] = min(eroded, (_ISO_VALUE - here) * _SPACINGS_PER_DENSITY)


@helper
def _across(field: CellField, cells: Columns, stencil: Stencil, last: int, out: Scalars) -> None:
    """The field, interpolated along x and y, in the layers from the stencil's up to the `last`."""
    first, (x, y) = unsigned(stencil[2]), stencil[3:5]
    a, b = corner_row(cells, stencil, 0, 0, 0), corner_row(cells, stencil, 0, 1, 0)
    c, d = corner_row(cells, stencil, 1, 0, 0), corner_row(cells, stencil, 1, 1, 0)
    for n in range(unsigned(signed(last) + 1 - stencil[2])):
        near = (ONE - x) * (ONE - y) * field[a + n] + (ONE - x) * y * field[b + n]
        out[first + n] = near + x * (ONE - y) * field[c + n] + x * y * field[d + n]
