"""Carry values from particles to the vertices of their surface."""

import numpy as np

from ..core.grid import Grid
from ..core.kernels import kernel, parallel_kernel, prange
from ..core.trilinear import ONE, coordinates, gather, locate, scatter
from ..core.types import Array
from ..core.vectors import bounds, load


def to_vertices(
    points: Array, values: Array, vertices: Array, spacing: float
) -> tuple[Array, Array]:
    """Smoothly weighted means of `values` (n, width) at the vertices.

    Also returns how crowded it is at each vertex: 1 deep in the liquid, 0.5 on a flat surface.
    """
    low, high = bounds(points)
    cell = 2 * spacing
    grid = Grid.covering(low - cell, high + cell, cell)
    sums = np.zeros((values.shape[1] + 1, *grid.shape), np.float32)
    _splat(points, values, grid, sums)
    gathered = _gather(sums, grid, vertices)
    weights = gathered[:, -1:]
    return gathered[:, :-1] / np.maximum(weights, np.float32(1e-20)), weights[:, 0] / np.float32(8)


@kernel
def _splat(points: Array, values: Array, grid: Grid, sums: Array) -> None:
    for index in range(len(points)):
        stencil = locate(grid, coordinates(grid, load(points, index)))
        for column in range(values.shape[1]):
            scatter(sums[column], stencil, values[index, column])
        scatter(sums[values.shape[1]], stencil, ONE)


@parallel_kernel
def _gather(sums: Array, grid: Grid, vertices: Array) -> Array:
    gathered = np.empty((len(vertices), len(sums)), np.float32)
    for index in prange(len(vertices)):
        stencil = locate(grid, coordinates(grid, load(vertices, index)))
        for column in range(len(sums)):
            gathered[index, column] = gather(sums[column], stencil)
    return gathered
