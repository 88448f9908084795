"""A coarse picture of the particles: how crowded they are, and how they move."""

import numpy as np

from ..core.grid import Grid
from ..core.kernels import kernel, parallel_kernel, prange
from ..core.numbers import single
from ..core.trilinear import gather, locate, scatter
from ..core.types import Array
from ..core.vectors import load
from .fitted_grid import FittedGrid

_SURFACE = 0.5  # the crowding on flat water
_SPACINGS_PER_CROWDING = 4.5  # one over the slope of the blurred crowding there
_THIN, _THICK = 0.7, 0.9  # the crowding inside a sheet or stream that is, or is not, bulk
_VARIANCE = 1 / 6 + 1 / 2 + 1 / 6  # in cells²: that of the splat, the blur and the interpolation
_GRAIN = 0.4  # spacings: the height of the lumps that single particles raise on the bulk


class Bulk:
    """Crowding is 1 deep in the liquid, and 0.5 on a flat surface."""

    def __init__(
        self, points: Array, sizes: Array, values: Array, spacing: float, grid: FittedGrid
    ) -> None:
        """`values` (n, width) are those that `interpolate` averages. `sizes` are in spacings."""
        self.grid, self.spacing = grid, spacing
        self._sums = np.zeros((values.shape[1] + 1, *grid.shape), np.float32)
        # Stencils are clamped at the walls, which is the same as mirroring the particles there.
        _splat(grid.coordinates(points), sizes**3, values, grid.unit_grid, self._sums)
        self._per_particle = np.float32(spacing**3 / grid.step.prod())
        self._blurred = _blur(self._sums[-1] * self._per_particle)

    def interpolate(self, points: Array) -> tuple[Array, Array]:
        """The weighted mean of the values (n, width), and the crowding (n, 1)."""
        sums = _gather(self._sums, self.grid.unit_grid, self.grid.coordinates(points))
        weights = sums[:, -1:]
        return sums[:, :-1] / np.maximum(weights, np.float32(1e-20)), weights * self._per_particle

    def crowding(self, points: Array) -> Array:
        """The blurred crowding (n,), which single particles hardly change."""
        return _gather(self._blurred[None], self.grid.unit_grid, self.grid.coordinates(points))[
            :, 0
        ]

    def merge_into(self, field: Array, grid: FittedGrid) -> None:
        """Let thick liquid take its surface from the crowding, in a field of finer particles.

        That surface is smooth, keeps the volume, and has no voids where the flow has stretched
        the particles apart. But it loses thin sheets and drops, so those stay as they are.
        """
        # Blurring pulls a surface in by half the variance times its curvature, so push it back out.
        # The curvature is that of a broader blur, or the particles' grain would come back too.
        curvature = _curvature(_blur(self._blurred))
        crowding = self._blurred + _VARIANCE / 2 * curvature * _steepness(self._blurred)
        thickest = self._blurred
        for axis in (0, 1, 2) * 2:
            thickest = np.maximum.reduce([thickest, *_neighbours(thickest, axis)])
        grain = _GRAIN * np.clip((thickest - _THIN) / (_THICK - _THIN), 0, 1)
        grain *= np.clip(1 - 1.5 * curvature, 0, 1)  # round shapes are too fine for the crowding
        first = self.grid.coordinates(grid.points(np.zeros((1, 3), np.float32)))[0]
        stride = (grid.step / self.grid.step).astype(np.float32)
        _merge(field, first, stride, crowding, grain, self.grid.unit_grid)

    def is_deep(self, points: Array, distance: float) -> Array:
        """Which points have only bulk within `distance` of them, as booleans."""
        is_bulk = self._blurred > _SURFACE
        for axis in range(3):
            for _ in range(int(np.ceil(distance / self.grid.step[axis]))):
                before, after = _neighbours(is_bulk, axis)
                is_bulk = is_bulk & before & after
        field = is_bulk[None].astype(np.float32)
        return _gather(field, self.grid.unit_grid, self.grid.coordinates(points))[:, 0] > 0.9999


def _blur(field: Array) -> Array:
    for axis in range(3):
        before, after = _neighbours(field, axis)
        field = (before + after + 2 * field) / 4
    return field


def _curvature(field: Array) -> Array:
    """The sum of the principal curvatures of a field's contours, up to 1 a cell either way."""
    normal = [_slope(field, axis) for axis in range(3)]
    steepness = _steepness(field) + np.float32(1e-3)
    divergence = np.add.reduce([_slope(part / steepness, axis) for axis, part in enumerate(normal)])
    return np.clip(-divergence, -1, 1)


def _steepness(field: Array) -> Array:
    return np.sqrt(np.add.reduce([_slope(field, axis) ** 2 for axis in range(3)]))


def _slope(field: Array, axis: int) -> Array:
    before, after = _neighbours(field, axis)
    return (after - before) / 2


def _neighbours(field: Array, axis: int) -> tuple[Array, Array]:
    """The field moved one sample up and down an axis, with its ends repeated."""
    indices = np.arange(field.shape[axis])
    return field.take(indices - 1, axis, mode="clip"), field.take(indices + 1, axis, mode="clip")


@kernel
def _splat(coordinates: Array, volumes: Array, values: Array, grid: Grid, sums: Array) -> None:
    for index in range(len(coordinates)):
        stencil = locate(grid, load(coordinates, index))
        for column in range(values.shape[1]):
            scatter(sums[column], stencil, volumes[index] * values[index, column])
        scatter(sums[values.shape[1]], stencil, volumes[index])


@parallel_kernel
def _gather(fields: Array, grid: Grid, coordinates: Array) -> Array:
    gathered = np.empty((len(coordinates), len(fields)), np.float32)
    for index in prange(len(coordinates)):
        stencil = locate(grid, load(coordinates, index))
        for column in range(len(fields)):
            gathered[index, column] = gather(fields[column], stencil)
    return gathered


@parallel_kernel
def _merge(
    field: Array, first: Array, stride: Array, crowding: Array, grain: Array, coarse: Grid
) -> None:
    for i in prange(field.shape[0]):
        x = first[0] + single(i) * stride[0]
        for j in range(field.shape[1]):
            y = first[1] + single(j) * stride[1]
            for k in range(field.shape[2]):
                stencil = locate(coarse, (x, y, first[2] + single(k) * stride[2]))
                here = gather(crowding, stencil)
                if here > 0:
                    # Spray over the bulk is in thin crowding, and keeps its size.
                    sunk = field[i, j, k] + gather(grain, stencil) * min(4 * here, 1)
                    field[i, j, k] = min(sunk, (_SURFACE - here) * _SPACINGS_PER_CROWDING)
