"""From particles to a surface: the whole pipeline."""

import numpy as np

from ..core.ply import Frame
from ..core.types import Array
from ..core.vectors import bounds
from .bulk import Bulk
from .field import REACH, sample_field
from .fitted_grid import FittedGrid
from .marching_cubes import march
from .settings import SurfaceSettings
from .smoothing import smooth

_DROP, _BULK = 0.08, 0.3  # crowding at which smoothing starts, and at which it is in full


def skin(particles: Frame, spacing: float, box: Array, settings: SurfaceSettings) -> Frame:
    """A closed surface round particles that stand `spacing` apart, cut off by a box (2, 3)."""
    if not len(particles.positions):
        return Frame(particles.positions, particles.velocities, np.zeros((0, 3), np.int32))
    corner, size = box[0].astype(np.float32), box[1] - box[0]
    points = particles.positions - corner
    cell, step = 2 * spacing, 2 * spacing / settings.scale
    region = bounds(points) + np.array([[-1], [1]]) * (REACH * spacing + cell)
    bulk = Bulk(points, particles.velocities, spacing, FittedGrid.covering(region, size, cell, 0))
    grid = FittedGrid.covering(region, size, step, outside=1)

    points = points[~bulk.is_deep(points, REACH * spacing + step)]
    field = sample_field(_with_mirror_images(points, size, REACH * spacing), grid, spacing)
    bulk.merge_into(field, grid)
    _close_at_ends(field)
    coordinates, triangles = march(field)

    vertices = grid.points(coordinates)
    velocities, crowding = bulk.interpolate(vertices)
    freedom = np.clip((crowding - _DROP) / (_BULK - _DROP), 0, 1)
    is_off_walls = np.minimum(vertices, size.astype(np.float32) - vertices) > 0.01 * step
    vertices = smooth(vertices, triangles, freedom * is_off_walls, settings.smoothing)
    return Frame(np.clip(vertices, 0, size.astype(np.float32)) + corner, velocities, triangles)


def _with_mirror_images(points: Array, size: Array, reach: float) -> Array:
    """Reflect particles in the walls, so that the surface runs up to them level."""
    for axis in range(3):
        parts = [points]
        for wall in (0.0, float(size[axis])):
            images = points[np.abs(points[:, axis] - wall) < reach]
            images[:, axis] = 2 * wall - images[:, axis]
            parts.append(images)
        points = np.concatenate(parts)
    return points


def _close_at_ends(field: Array) -> None:
    """Make the surface cross halfway to the outermost samples, which is where the walls are."""
    for axis in range(3):
        layers = np.moveaxis(field, axis, 0)
        layers[0], layers[-1] = np.abs(layers[1]), np.abs(layers[-2])
