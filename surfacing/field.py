"""A field that is negative in the liquid, after Zhu and Bridson 2005.

It is the distance to the weighted mean of the nearby particles, less the mean of their radii.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.bins import sort_into_bins
from ..core.kernels import helper, interleaved, kernel, parallel_kernel, prange
from ..core.numbers import ONE, ZERO, single
from ..core.types import Array, Vector
from ..core.vectors import load
from .fitted_grid import FittedGrid

# In particle spacings. The radius is that of a ball with a particle's volume. Under the kernel
# (1 − s²)³, the mean of a half space lies 63/256 of the reach below its surface. With this reach
# that is the radius too, so flat water and lone drops both come out at their true size.
RADIUS = (3 / (4 * math.pi)) ** (1 / 3)
REACH = RADIUS * 256 / 63

# Departure from the paper: a lone particle's ball is swollen to just over half a sample cube's
# diagonal, so that it always holds a sample. Marching cubes cuts about as much off it again.
_LONE_RADIUS = 0.88
_LONE, _ACCOMPANIED = single(1.0), single(2.5)  # sums of weights


class Sampling(NamedTuple):
    """Lengths are in particle spacings."""

    step: Array  # (3,) float32: the distance between samples along each axis
    lone_radius: float


def sample_field(points: Array, sizes: Array, grid: FittedGrid, spacing: float) -> Array:
    """The field, in spacings, of particles (n, 3) whose own spacings are `sizes` of `spacing`."""
    step, planes = grid.step / spacing, int(grid.shape[0])
    sampling = Sampling(step.astype(np.float32), _LONE_RADIUS * min(step.max(), 1.0))
    points = grid.coordinates(points)
    order, starts = sort_into_bins(points, grid.unit_grid._replace(ny=1, nz=1))
    reach = int(REACH / step[0] + 0.5)
    spans = starts[np.clip(np.arange(planes)[:, None] + [-reach, reach + 1], 0, planes)].astype(
        np.int64
    )
    field = np.empty(grid.shape, np.float32)
    rows = np.column_stack([points, sizes]).take(order, axis=0)
    _sample_planes(rows, spans, interleaved(planes), sampling, field)
    return field


@parallel_kernel
def _sample_planes(
    points: Array, spans: Array, planes: Array, sampling: Sampling, field: Array
) -> None:
    for turn in prange(len(planes)):
        i = planes[turn]
        _sample_plane(points[spans[i, 0] : spans[i, 1]], i, sampling, field[i])


@kernel
def _sample_plane(points: Array, plane: int, sampling: Sampling, field: Array) -> None:
    # One plane's sums stay in the processor's cache, and no other thread writes to them.
    ny, nz = field.shape
    sums = np.zeros((ny, nz, 5), np.float32)
    for index in range(len(points)):
        x, y, z = load(points, index)
        _splat((x - single(plane), y, z), points[index, 3], sampling, sums)
    for j in range(ny):
        for k in range(nz):
            weight = sums[j, k, 3]
            if weight > 0:
                x, y, z = sums[j, k, 0] / weight, sums[j, k, 1] / weight, sums[j, k, 2] / weight
                company = min(max((weight - _LONE) / (_ACCOMPANIED - _LONE), ZERO), ONE)
                radius = RADIUS * sums[j, k, 4] / weight
                radius += (ONE - company) * max(min(sampling.lone_radius, 2 * radius) - radius, 0)
                field[j, k] = single(REACH) * math.sqrt(x * x + y * y + z * z) - radius
            else:
                field[j, k] = REACH - RADIUS


@helper
def _splat(place: Vector, size: float, sampling: Sampling, sums: Array) -> None:
    """Add a particle to the disc in which its kernel meets a plane. Offsets are in its reaches."""
    (across, y, z), reach = place, single(REACH) * size
    step_x, step_y, step_z = (
        sampling.step[0] / reach,
        sampling.step[1] / reach,
        sampling.step[2] / reach,
    )
    dx = across * step_x
    if abs(dx) >= ONE:
        return
    disc = math.sqrt(ONE - dx * dx)
    # The + 1 rounds up; where it does not, for a negative bound, the clamp makes up for it.
    first_k, end_k = (
        max(int(z - disc / step_z + ONE), 0),
        min(int(z + disc / step_z + ONE), sums.shape[1]),
    )
    first_j, end_j = (
        max(int(y - disc / step_y + ONE), 0),
        min(int(y + disc / step_y + ONE), sums.shape[0]),
    )
    for j in range(first_j, end_j):
        dy = (y - single(j)) * step_y
        for k in range(first_k, end_k):
            dz = (z - single(k)) * step_z
            falloff = max(ONE - dx * dx - dy * dy - dz * dz, ZERO)
            weight = falloff * falloff * falloff
            sums[j, k, 0] += weight * size * dx
            sums[j, k, 1] += weight * size * dy
            sums[j, k, 2] += weight * size * dz
            sums[j, k, 3] += weight
            sums[j, k, 4] += weight * size
