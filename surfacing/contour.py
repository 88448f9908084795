"""The surface by marching cubes, through either field."""

import itertools

import numpy as np

from ..core.columns import Columns, row_of
from ..core.kernels import helper, parallel_kernel, prange
from ..core.numbers import signed
from ..core.types import Array
from . import anisotropic, field
from .bulk import Bulk
from .fitted_grid import FittedGrid
from .marching_cubes import march
from .settings import SurfaceSettings
from .smoothing import smooth

_DROP, _BULK = 0.08, 0.3  # crowding at which smoothing starts, and at which it is in full


def contour(
    points: Array, sizes: Array, bulk: Bulk, grid: FittedGrid, box: Array, settings: SurfaceSettings
) -> tuple[Array, Array]:
    """Vertices and triangles round particles in a box from 0 to `box`."""
    spacing, step = bulk.spacing, float(grid.step.max())
    kind = anisotropic if settings.field == "anisotropic" else field
    is_deep = bulk.is_deep(points, kind.REACH * spacing + step)
    is_deep[bulk.averages.large] = True
    shallow = np.flatnonzero(~is_deep)
    mirrored = _with_mirror_images(
        points.take(shallow, 0), sizes[shallow], box, kind.REACH * spacing
    )
    samples = bulk.samples_near(grid)
    values = kind.sample_field(*mirrored, samples, grid, spacing)
    bulk.merge_into(values, samples, grid)
    _close_at_ends(values, samples)
    coordinates, triangles = march(values, samples)
    del values  # it is the largest array

    vertices = grid.points(coordinates)
    freedom = _freedom(vertices, bulk.interpolate(vertices)[1], box.astype(np.float32), 0.01 * step)
    return smooth(vertices, triangles, freedom, settings.smoothing), triangles


def _with_mirror_images(
    points: Array, sizes: Array, box: Array, reach: float
) -> tuple[Array, Array]:
    """Reflect particles in the walls, so that the surface runs up to them level."""
    groups = [(points, sizes)]
    for axis in range(3):
        for (places, their_sizes), wall in itertools.product(groups, (0.0, float(box[axis]))):
            near = np.flatnonzero(np.abs(places[:, axis] - wall) < reach)
            images = places.take(near, 0)
            images[:, axis] = 2 * wall - images[:, axis]
            groups.append((images, their_sizes[near]))
    return np.concatenate([group[0] for group in groups]), np.concatenate(
        [group[1] for group in groups]
    )


@parallel_kernel
def _close_at_ends(values: Array, samples: Columns) -> None:
    """Make the surface cross halfway to the outermost samples, which is where the walls are."""
    for i in prange(samples.nx):
        for j in range(samples.ny):
            low, high = samples.low[i, j], samples.high[i, j]
            _close(values, samples, signed(i), j, low, min(samples.inner_low[i, j], high))
            _close(values, samples, signed(i), j, max(samples.inner_high[i, j], low), high)


@helper
def _close(values: Array, samples: Columns, i: int, j: int, first: int, end: int) -> None:
    within_i, within_j = min(max(i, 1), samples.nx - 2), min(max(j, 1), samples.ny - 2)
    for k in range(signed(first), end):
        within = within_i, within_j, min(max(k, 1), samples.nz - 2)
        values[row_of(samples, (i, j, k))] = abs(values[row_of(samples, within)])


@parallel_kernel
def _freedom(vertices: Array, crowding: Array, box: Array, gap: float) -> Array:
    """Smoothing spares drops, and moves no vertex off a wall."""
    freedom = np.empty_like(vertices)
    for vertex in prange(len(vertices)):
        share = min(max((crowding[vertex] - _DROP) / (_BULK - _DROP), 0.0), 1.0)
        for axis in range(3):
            place = vertices[vertex, axis]
            freedom[vertex, axis] = share if min(place, box[axis] - place) > gap else 0.0
    return freedom
