"""The surface by marching cubes, through either field."""

import numpy as np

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
    is_shallow = ~bulk.is_deep(points, kind.REACH * spacing + step)
    shallow = _with_mirror_images(points[is_shallow], sizes[is_shallow], box, kind.REACH * spacing)
    samples = kind.sample_field(*shallow, grid, spacing)
    bulk.merge_into(samples, grid)
    _close_at_ends(samples)
    coordinates, triangles = march(samples)

    vertices = grid.points(coordinates)
    freedom = np.clip((bulk.interpolate(vertices)[1] - _DROP) / (_BULK - _DROP), 0, 1)
    is_off_walls = np.minimum(vertices, box.astype(np.float32) - vertices) > 0.01 * step
    return smooth(vertices, triangles, freedom * is_off_walls, settings.smoothing), triangles


def _with_mirror_images(
    points: Array, sizes: Array, box: Array, reach: float
) -> tuple[Array, Array]:
    """Reflect particles in the walls, so that the surface runs up to them level."""
    rows = np.column_stack([points, sizes])
    for axis in range(3):
        parts = [rows]
        for wall in (0.0, float(box[axis])):
            images = rows[np.abs(rows[:, axis] - wall) < reach]
            images[:, axis] = 2 * wall - images[:, axis]
            parts.append(images)
        rows = np.concatenate(parts)
    return rows[:, :3].copy(), rows[:, 3].copy()


def _close_at_ends(samples: Array) -> None:
    """Make the surface cross halfway to the outermost samples, which is where the walls are."""
    for axis in range(3):
        layers = np.moveaxis(samples, axis, 0)
        layers[0], layers[-1] = np.abs(layers[1]), np.abs(layers[-2])
