"""From particles to a surface: the whole pipeline."""

import numpy as np

from ..core.ply import Frame
from ..core.types import Array
from ..core.vectors import bounds
from . import attributes
from .field import REACH, sample_field
from .marching_cubes import march
from .settings import SurfaceSettings
from .smoothing import smooth

_DROP, _BULK = 0.08, 0.3  # crowding at which smoothing starts, and at which it is in full


def skin(particles: Frame, spacing: float, box: Array, settings: SurfaceSettings) -> Frame:
    """A closed surface round particles that stand `spacing` apart, cut off by a box (2, 3)."""
    if not len(particles.positions):
        return Frame(particles.positions, particles.velocities, np.zeros((0, 3), np.int32))
    size = box[1] - box[0]
    points = particles.positions - box[0].astype(np.float32)
    vertices, triangles, on_wall = _outline(points, spacing, size, settings.scale)
    velocities, crowding = attributes.to_vertices(points, particles.velocities, vertices, spacing)
    freedom = np.clip((crowding[:, None] - _DROP) / (_BULK - _DROP), 0, 1) * ~on_wall
    vertices = smooth(vertices, triangles, freedom, settings.smoothing)
    vertices = np.clip(vertices, 0, size.astype(np.float32)) + box[0].astype(np.float32)
    return Frame(vertices, velocities, triangles)


def _outline(
    points: Array, spacing: float, size: Array, scale: float
) -> tuple[Array, Array, Array]:
    """The raw mesh in a box from 0 to `size`, and which coordinates of its vertices are on walls."""
    # Samples are fitted to the box so that each wall lies halfway between two layers of them.
    samples = np.ceil(size * scale / (2 * spacing) - 1e-4).astype(np.int64)
    step = size / samples
    reach = REACH * spacing / step
    points = points / step.astype(np.float32) - np.float32(0.5)
    low, high = bounds(points)
    first = np.clip(np.floor(low - reach) - 1, -1, samples - 1).astype(np.int64)
    last = np.clip(np.ceil(high + reach) + 1, first + 1, samples).astype(np.int64)

    points = _with_mirror_images(points, samples, reach)
    field = sample_field(points - first.astype(np.float32), last - first + 1, step / spacing)
    for axis in range(3):
        layers = np.moveaxis(field, axis, 0)
        layers[0], layers[-1] = np.abs(layers[1]), np.abs(layers[-2])
    vertices, triangles = march(field)
    vertices += (first + 0.5).astype(np.float32)
    on_wall = (vertices < 1e-3) | (vertices > (samples - 1e-3).astype(np.float32))
    return vertices * step.astype(np.float32), triangles, on_wall


def _with_mirror_images(points: Array, samples: Array, reach: Array) -> Array:
    """Reflect particles in the walls, so that the surface runs up to them level."""
    for axis in range(3):
        parts = [points]
        for wall in (-0.5, float(samples[axis]) - 0.5):
            images = points[np.abs(points[:, axis] - wall) < float(reach[axis]) - 0.5]
            images[:, axis] = 2 * wall - images[:, axis]
            parts.append(images)
        points = np.concatenate(parts)
    return points
