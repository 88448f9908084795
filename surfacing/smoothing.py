"""Smooth a closed mesh without shrinking it (Taubin 1995)."""

import numpy as np

from ..core.kernels import kernel, parallel_kernel, prange
from ..core.numbers import ZERO, single
from ..core.types import Array
from ..core.vectors import add, load

_SHRINK, _SWELL = 0.6, -0.61  # λ and μ: waves longer than about 30 edges keep their height


def smooth(vertices: Array, triangles: Array, freedom: Array, passes: int) -> Array:
    """`freedom` (n, 3) says how far, from 0 to 1, each vertex may follow along each axis."""
    starts, neighbours = _neighbours(triangles, len(vertices))
    for factor in (_SHRINK, _SWELL) * passes:
        vertices = _relax(vertices, starts, neighbours, freedom, single(factor))
    return vertices


@kernel
def _neighbours(triangles: Array, count: int) -> tuple[Array, Array]:
    """In a closed mesh, each neighbour of a vertex follows it in exactly one triangle."""
    starts = np.zeros(count + 2, np.uint32)
    for triangle in range(len(triangles)):
        for corner in range(3):
            starts[triangles[triangle, corner] + 2] += 1
    for vertex in range(count):
        starts[vertex + 2] += starts[vertex + 1]
    neighbours = np.empty(triangles.size, np.uint32)
    for triangle in range(len(triangles)):
        for corner in range(3):
            slot = triangles[triangle, corner] + 1
            neighbours[starts[slot]] = triangles[triangle, (corner + 1) % 3]
            starts[slot] += 1
    return starts[:-1], neighbours


@parallel_kernel
def _relax(
    vertices: Array, starts: Array, neighbours: Array, freedom: Array, factor: float
) -> Array:
    moved = np.empty_like(vertices)
    for vertex in prange(len(vertices)):
        total = ZERO, ZERO, ZERO
        for slot in range(starts[vertex], starts[vertex + 1]):
            total = add(total, load(vertices, neighbours[slot]))
        count = single(starts[vertex + 1] - starts[vertex])
        for axis in range(3):
            towards_mean = total[axis] / count - vertices[vertex, axis]
            moved[vertex, axis] = (
                vertices[vertex, axis] + factor * freedom[vertex, axis] * towards_mean
            )
    return moved
