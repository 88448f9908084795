"""The level set of Zhu and Bridson 2005. Lengths are in spacings.

It is the distance to the weighted mean of the nearby particles, less the mean of their radii:

    φ(x) = |x − Σ w xᵢ / Σ w| − Σ w rᵢ / Σ w,    w = max(1 − |x − xᵢ|² / R², 0)³

R is the kernel's support radius. Both R and rᵢ are in proportion to the particle's size.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..core.bins import PlaneSpans, near_planes
from ..core.cell_order import cells_holding
from ..core.columns import Columns, Stretches, plane_rows, row_of, stored
from ..core.kernels import helper, kernel, parallel_kernel, prange
from ..core.lanes import LaneRows, Lanes, lanes, load8, put
from ..core.numbers import ONE, ZERO, single, unsigned
from ..core.types import Array, Fractions, Indices, Positions, Vector, Vector3
from ..core.vectors import load, scale
from .fitted_grid import FittedGrid
from .types import Coordinates, Sizes, SparseLevelSet

Traits: TypeAlias = Annotated[Array, "(n, 2) float32: each particle's size, and its `in_thread`"]

# r is the radius of a ball with a particle's volume. Under the kernel, the mean of a half space
# lies 63/256 R below its surface. R is chosen to make that r too, so flat water and lone drops both
# come out at their true size.
RADIUS = (3 / (4 * math.pi)) ** (1 / 3)
INFLUENCE_RADIUS = RADIUS * 256 / 63  # R

# Departure from the paper: a lone particle's ball is enlarged to just over half a sample cube's
# diagonal, so that it always holds a sample. Marching cubes cuts about as much off it again. A
# thread is enlarged too, however closely its particles follow each other.
_LONE_RADIUS = 0.88
# The enlargement fades out between these sums of weights.
_ISOLATED, _SURROUNDED = single(1.0), single(2.5)


class Sampling(NamedTuple):
    """Lengths are in particle spacings."""

    step: Vector3  # float32: the distance between samples along each axis
    lone_radius: float


def sample_level_set(
    points: Positions,
    sizes: Sizes,
    samples: Columns,
    grid: FittedGrid,
    spacing: float,
    in_thread: Fractions | float = 0.0,
) -> SparseLevelSet:
    """The level set on the `samples` of a grid. `spacing` is that of standard particles, in m.

    `in_thread` says how far each particle is part of a thread. No size may be above 1.
    """
    traits = np.empty((len(sizes), 2), np.float32)
    traits[:, 0], traits[:, 1] = sizes, in_thread
    step = grid.step / spacing
    sampling = Sampling(step.astype(np.float32), _LONE_RADIUS * min(step.max(), 1.0))
    points = grid.coordinates(points)
    order, spans = near_planes(points, grid.unit_grid, int(INFLUENCE_RADIUS / step[0] + 0.5))
    radius = int(INFLUENCE_RADIUS / step.min() + 0.5)
    reached = _among(samples, cells_holding(points, grid.unit_grid).widened(radius))
    phi = np.empty(samples.size, np.float32)
    _sample_planes(points, traits, order, spans, sampling, reached, samples, phi)
    return phi


def _among(samples: Columns, wanted: Stretches) -> Columns:
    """The wanted ones of the stored samples, in rows of their own. Deep liquid has none."""
    both = Stretches(np.maximum(samples.low, wanted.low), np.minimum(samples.high, wanted.high))
    base, size = both.laid_out()
    return samples._replace(size=size, base=base, low=both.low, high=both.high)


@parallel_kernel
def _sample_planes(
    points: Coordinates,
    traits: Traits,
    order: Indices,
    spans: PlaneSpans,
    sampling: Sampling,
    reached: Columns,
    samples: Columns,
    phi: SparseLevelSet,
) -> None:
    for turn in prange(samples.nx):
        i = samples.planes[turn]
        near = order[spans[i, 0] : spans[i, 1]]
        _sample_plane(points, traits, near, i, sampling, reached, samples, phi)


@kernel
def _sample_plane(
    points: Coordinates,
    traits: Traits,
    near: Indices,
    i: int,
    sampling: Sampling,
    reached: Columns,
    samples: Columns,
    phi: SparseLevelSet,
) -> None:
    """Sum the `near` particles at the `reached` samples of plane i, and turn the sums into φ.

    A sample's eight lanes hold the sums of w times: the x, y and z of (xᵢ − x) /
    `INFLUENCE_RADIUS`, 1, the size, `in_thread`, and two zeros. One division by Σ w then gives all
    the means. The plain version is `plain_level_set` in tests/surfacing/test_plain_versions.py.
    """
    # One plane's sums stay in the processor's cache, and no other thread writes to them.
    first, end = plane_rows(reached, i)
    sums = np.zeros((end - first, 8), np.float32)
    for index in near:
        x, y, z = load(points, index)
        trait = traits[index, 0], traits[index, 1]
        _splat((x - single(i), y, z), trait, sampling, reached, i, first, sums)
    phi[slice(*plane_rows(samples, i))].fill(INFLUENCE_RADIUS - RADIUS)
    for j in range(samples.ny):
        for k in stored(reached, i, j):
            total = load8(sums, reached.base[i, j] + k - first)
            if total[3] > 0:
                phi[row_of(samples, (i, j, k))] = _distance(total, sampling.lone_radius)


@helper
def _distance(total: Lanes, lone_radius: float) -> float:
    weight = total[3]
    mean = total / weight
    surrounded = min(max((weight - _ISOLATED) / (_SURROUNDED - _ISOLATED), ZERO), ONE)
    radius = single(RADIUS) * mean[4]
    enlarged = min(single(lone_radius), radius + radius)
    radius += max(ONE - surrounded, mean[5]) * max(enlarged - radius, ZERO)
    squares = mean * mean
    return single(INFLUENCE_RADIUS) * math.sqrt(squares[0] + squares[1] + squares[2]) - radius


@helper
def _splat(
    place: Vector,
    trait: tuple[float, float],
    sampling: Sampling,
    samples: Columns,
    i: int,
    first_row: int,
    sums: LaneRows,
) -> None:
    """Add a particle to the samples in the disc where its kernel meets plane i.

    dx, dy and dz are in units of its support radius. Along a column only dz and w change, so the
    lanes are put together once a column.
    """
    (across, y, z), (size, in_thread) = place, trait
    support = single(INFLUENCE_RADIUS) * size
    step_x, step_y, step_z = scale(
        (sampling.step[0], sampling.step[1], sampling.step[2]), ONE / support
    )
    dx = across * step_x
    if abs(dx) >= ONE:
        return
    disc = math.sqrt(ONE - dx * dx)
    # The + 1 rounds up; where it does not, for a negative bound, the clamp makes up for it.
    first_k, end_k = int(z - disc / step_z + ONE), int(z + disc / step_z + ONE)
    first_j, end_j = int(y - disc / step_y + ONE), int(y + disc / step_y + ONE)
    per_dz = lanes((ZERO, ZERO, size, ZERO, ZERO, ZERO, ZERO, ZERO))
    for j in range(unsigned(max(first_j, 0)), unsigned(max(min(end_j, samples.ny), 0))):
        dy, plane = (y - single(j)) * step_y, unsigned(i)
        at_same_height = lanes((size * dx, size * dy, ZERO, ONE, size, in_thread, ZERO, ZERO))
        base, in_plane = samples.base[plane, j] - first_row, ONE - dx * dx - dy * dy
        for k in range(max(first_k, samples.low[plane, j]), min(end_k, samples.high[plane, j])):
            dz = (z - single(k)) * step_z
            falloff = max(in_plane - dz * dz, ZERO)
            added = falloff * falloff * falloff * (at_same_height + dz * per_dz)
            put(sums, base + k, load8(sums, base + k) + added)
