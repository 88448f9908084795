"""Sort points by the grid sample nearest to them."""

from typing import NamedTuple

import numpy as np

from .grid import Grid
from .kernels import helper, kernel
from .numbers import HALF
from .trilinear import coordinates
from .types import Array, Index, Vector
from .vectors import load


class Bins(NamedTuple):
    order: Array  # (points,) indices of the points, bin after bin; stable within a bin
    starts: Array  # (bins + 1,) where each bin starts in `order`; z runs fastest


@helper
def nearest_sample(grid: Grid, point: Vector) -> Index:
    x, y, z = coordinates(grid, point)
    return (
        max(min(int(x + HALF), grid.nx - 1), 0),
        max(min(int(y + HALF), grid.ny - 1), 0),
        max(min(int(z + HALF), grid.nz - 1), 0),
    )


def sort_into_bins(points: Array, grid: Grid) -> Bins:
    return Bins(*_counting_sort(points, grid))


@kernel
def _counting_sort(points: Array, grid: Grid) -> tuple[Array, Array]:
    keys = np.empty(len(points), np.uint64)
    # Counted two places on, so that placing the points leaves each bin's start in its own place.
    starts = np.zeros(grid.nx * grid.ny * grid.nz + 2, np.uint32)
    counts, cursors = starts[2:], starts[1:]
    for index in range(len(points)):
        i, j, k = nearest_sample(grid, load(points, index))
        keys[index] = (i * grid.ny + j) * grid.nz + k
        counts[keys[index]] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    order = np.empty(len(points), np.int64)
    for index in range(len(points)):
        order[cursors[keys[index]]] = index
        cursors[keys[index]] += 1
    return order, starts[:-1]
