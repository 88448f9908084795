"""A grid's samples in cubic blocks, so that a field can be computed only where it is read."""

from typing import Annotated, TypeAlias

import numpy as np

from ..core.grid import Grid
from ..core.kernels import helper, interleaved, kernel
from ..core.trilinear import coordinates
from ..core.types import Array, CellIndices, Index, Indices, Positions, Vector
from ..core.vectors import load

BLOCK = 4  # samples along a side
BlockMask: TypeAlias = Annotated[Array, "booleans: one for each block of a grid"]


def no_blocks(grid: Grid) -> BlockMask:
    return np.zeros([-(-count // BLOCK) for count in grid.shape], bool)


def blocks_between(grid: Grid, one: Positions, other: Positions) -> BlockMask:
    """The blocks that interpolation reads in the box between each pair of points, on the grid."""
    is_marked = no_blocks(grid)
    one, other = (np.ascontiguousarray(ends, np.float32) for ends in (one, other))
    _mark_all(grid, one, other, is_marked)
    return is_marked


def claim(is_wanted: BlockMask, is_done: BlockMask) -> CellIndices:
    """The first samples of the wanted blocks that are not done. They count as done from now on.

    They come in an order that gives each thread about as much of the surface.
    """
    firsts = BLOCK * np.argwhere(is_wanted & ~is_done).astype(np.int64)
    is_done |= is_wanted
    return firsts[interleaved(len(firsts))]


@kernel
def _mark_all(grid: Grid, one: Positions, other: Positions, is_marked: BlockMask) -> None:
    for index in range(len(one)):
        start, end = load(one, index), load(other, index)
        if _meets(grid, coordinates(grid, start), coordinates(grid, end)):
            mark_between(grid, start, end, is_marked)


@helper
def _meets(grid: Grid, start: Vector, end: Vector) -> bool:
    """Whether the box between two coordinates comes within a sample of the grid."""
    is_met = True
    for axis, samples in enumerate((grid.nx, grid.ny, grid.nz)):
        is_met &= max(start[axis], end[axis]) >= -1 and min(start[axis], end[axis]) <= samples
    return is_met


@helper
def mark_between(grid: Grid, one: Vector, other: Vector, is_marked: BlockMask) -> None:
    """Beyond the grid, interpolation reads the nearest samples, so those are marked."""
    start, end = coordinates(grid, one), coordinates(grid, other)
    for i in _blocks_along(start[0], end[0], grid.nx):
        for j in _blocks_along(start[1], end[1], grid.ny):
            for k in _blocks_along(start[2], end[2], grid.nz):
                is_marked[i, j, k] = True


@helper
def _blocks_along(one: float, other: float, samples: int) -> range:
    low, high = min(one, other) - 0.01, max(one, other) + 1.01  # with room for rounding
    first, last = int(min(max(low, 0), samples - 2)), int(min(max(high, 1), samples - 1))
    # Clamping the indices too keeps even a NaN inside the array.
    return range(max(first, 0) // BLOCK, min(last, samples - 1) // BLOCK + 1)


@helper
def load_index(samples: CellIndices, row: int) -> Index:
    return samples[row, 0], samples[row, 1], samples[row, 2]


@helper
def size_of(grid: Grid, first: Indices) -> Index:
    """How many samples a block has along each axis. The grid may end within it."""
    return (
        min(BLOCK, grid.nx - first[0]),
        min(BLOCK, grid.ny - first[1]),
        min(BLOCK, grid.nz - first[2]),
    )
