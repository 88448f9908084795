"""Close the gap between a surface and the solids that its liquid touches.

Particles keep clear of solids, and thin obstacles are simulated thicker than they are. A renderer
would show the film of air that this leaves as a mirror.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.kernels import kernel
from ..core.types import Array
from ..core.vectors import add, cross, load, normalise, store, subtract
from ..geometry.body import Placement

# In particle spacings from the solid as it is simulated.
_TOUCHING, _APART = 0.7, 1.2
_OVERLAP = 0.04  # small, because it must not pierce thin glass
_LEFT = 0.004  # of the relief: pressed quite flat, folds would lie in one plane and render black
_AVERTED, _FACING = 0.6, 0.2  # cosines between the normals of the liquid and the solid


class Obstacle(NamedTuple):
    simulated: Placement
    backed: int  # `Mended.backed`


def meet_walls(vertices: Array, triangles: Array, size: Array, spacing: float) -> Array:
    """For a box from 0 to `size`."""
    vertices = vertices.astype(np.float32)
    normals, is_high = _normals(vertices, triangles), vertices > size / 2
    gaps = np.where(is_high, size - vertices, vertices) / spacing
    pull = _pull(gaps, np.where(is_high, -normals, normals))
    gaps = spacing * np.maximum((1 - pull) * gaps, _LEFT * (gaps + 1))
    return np.where(is_high, size - gaps, gaps).astype(np.float32)


def meet_obstacles(
    vertices: Array, triangles: Array, obstacles: Sequence[Obstacle], spacing: float
) -> Array:
    if not obstacles:
        return vertices
    normals, moved = _normals(vertices, triangles), vertices.copy()
    for simulated, backed in obstacles:
        gaps = simulated.distances(vertices) / spacing
        near = np.flatnonzero(gaps < _APART)
        if not len(near):
            continue
        points, outward = moved[near], simulated.normals(vertices[near], spacing / 4)
        feet, faces = simulated.nearest_points(points)
        # Behind a sheet, the liquid would show.
        overlap = np.where(faces < backed, _OVERLAP, -_OVERLAP)[:, None]
        shift = feet - overlap * spacing * outward - points
        pull = _pull(gaps[near], np.einsum("ni,ni->n", normals[near], outward))
        moved[near] += (1 - _LEFT) * pull[:, None] * shift
    return moved


def _pull(gaps: Array, alignment: Array) -> Array:
    """How far vertices go to a solid, from 0 to 1. The outer side of a film stays."""
    nearness = np.clip((_APART - gaps) / (_APART - _TOUCHING), 0, 1)
    return nearness * np.clip((_AVERTED - alignment) / (_AVERTED - _FACING), 0, 1)


@kernel
def _normals(vertices: Array, triangles: Array) -> Array:
    """Weighted by area, so that a triangle that is just born counts for nothing."""
    normals = np.zeros_like(vertices)
    for triangle in range(len(triangles)):
        a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        area = cross(
            subtract(load(vertices, b), load(vertices, a)),
            subtract(load(vertices, c), load(vertices, a)),
        )
        for vertex in (a, b, c):
            store(normals, vertex, add(load(normals, vertex), area))
    for vertex in range(len(normals)):
        store(normals, vertex, normalise(load(normals, vertex)))
    return normals
