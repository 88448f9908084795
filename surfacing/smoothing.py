"""Smooth a closed mesh without shrinking it (Taubin 1995)."""

import numpy as np

from ..core.kernels import parallel_kernel, prange
from ..core.numbers import ZERO, single
from ..core.types import Array
from ..core.vectors import add, load
from .closedness import list_followers

_SHRINK, _SWELL = 0.6, -0.61  # λ and μ: waves longer than about 30 edges keep their height


def smooth(vertices: Array, triangles: Array, freedom: Array, passes: int) -> Array:
    """`freedom` (n, 3) says how far, from 0 to 1, each vertex may follow along each axis."""
    starts, neighbours = list_followers(triangles, len(vertices))
    for factor in (_SHRINK, _SWELL) * passes:
        vertices = _relax(vertices, starts, neighbours, freedom, single(factor))
    return vertices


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
