"""The kernels of `SolidSampler`, which write obstacles into some of the cells of `Solids`.

A cell owns its centre's velocity and friction, and the eight distances from its lowest corner to
its centre.
"""

from typing import Annotated, TypeAlias

import numpy as np

from ...core.columns import Stretches, include
from ...core.grid import Grid
from ...core.kernels import helper, kernel, parallel_kernel, prange
from ...core.types import Array, CellIndices, Index
from ...geometry.blocks import load_index
from ...geometry.placement import Placed, distance_at, velocity_at
from ...geometry.types import Counts
from ..scene.actors import BAND
from ..scene.obstacles import PlacedObstacle
from ..scene.types import CellRange, Index3
from .solids import Solids

CellValues: TypeAlias = Annotated[Array, "(n, 12) float32: all that each of some cells owns"]


def find_stale(wanted: Stretches, sampled: Stretches, changed: Array) -> Stretches:
    """The wanted cells that are not sampled, or lie in any `CellRange` of `changed`."""
    stale = Stretches.empty(wanted.low.shape)
    _find_stale(wanted, sampled, changed, stale)
    return stale


@kernel
def _find_stale(wanted: Stretches, sampled: Stretches, changed: Array, stale: Stretches) -> None:
    for i, j in np.ndindex(wanted.low.shape):
        _include_wanted(stale, wanted, i, j, wanted.low[i, j], sampled.low[i, j])
        _include_wanted(stale, wanted, i, j, sampled.high[i, j], wanted.high[i, j])
    for span in changed:
        for i in range(span[0, 0], span[1, 0]):
            for j in range(span[0, 1], span[1, 1]):
                _include_wanted(stale, wanted, i, j, span[0, 2], span[1, 2])


@helper
def _include_wanted(
    stale: Stretches, wanted: Stretches, i: int, j: int, low: int, high: int
) -> None:
    low, high = max(low, wanted.low[i, j]), min(high, wanted.high[i, j])
    if low < high:
        include(stale, (i, j, low))
        include(stale, (i, j, high - 1))


@kernel
def clear(solids: Solids, sampled: Stretches, stale: Stretches, wanted: Stretches) -> None:
    """Take the obstacles out of the sampled cells that are stale, or no longer wanted."""
    for i, j in np.ndindex(sampled.low.shape):
        low, high = sampled.low[i, j], sampled.high[i, j]
        _clear_stretch(solids, i, j, low, min(high, wanted.low[i, j]))
        _clear_stretch(solids, i, j, max(low, stale.low[i, j]), min(high, stale.high[i, j]))
        _clear_stretch(solids, i, j, max(low, wanted.high[i, j]), high)


@helper
def _clear_stretch(solids: Solids, i: int, j: int, low: int, high: int) -> None:
    for k in range(low, high):
        solids.friction[i, j, k] = 0
        for axis in range(3):
            solids.velocity[axis, i, j, k] = 0
    for x in range(2 * i, 2 * i + 2):
        for y in range(2 * j, 2 * j + 2):
            for z in range(2 * low, 2 * high):
                solids.phi[x, y, z] = BAND * solids.spacing


@kernel
def count_within(cells: Stretches, spans: Array) -> Counts:
    """How many of the cells lie in each `CellRange`."""
    counts = np.zeros(len(spans), np.int64)
    for number, span in enumerate(spans):
        for i in range(span[0, 0], span[1, 0]):
            for j in range(span[0, 1], span[1, 1]):
                counts[number] += len(_stretch_within(cells, span, i, j))
    return counts


@kernel
def list_within(cells: Stretches, span: CellRange, count: int) -> CellIndices:
    """`count` is what `count_within` gives."""
    listed, row = np.empty((count, 3), np.int64), 0
    for i in range(span[0, 0], span[1, 0]):
        for j in range(span[0, 1], span[1, 1]):
            for k in _stretch_within(cells, span, i, j):
                listed[row, 0], listed[row, 1], listed[row, 2] = i, j, k
                row += 1
    return listed


@helper
def _stretch_within(cells: Stretches, span: CellRange, i: int, j: int) -> range:
    return range(max(cells.low[i, j], span[0, 2]), min(cells.high[i, j], span[1, 2]))


def list_all(cells: Stretches) -> CellIndices:
    everywhere = np.array([[(0, 0, 0), (*cells.low.shape, cells.high.max(initial=0))]], np.int64)
    return list_within(cells, everywhere[0], int(count_within(cells, everywhere)[0]))


def read(solids: Solids, cells: CellIndices) -> CellValues:
    values = np.empty((len(cells), 12), np.float32)
    _exchange(solids, cells, values, False)
    return values


def write(solids: Solids, cells: CellIndices, values: CellValues) -> None:
    _exchange(solids, cells, values, True)


@kernel
def _exchange(solids: Solids, cells: CellIndices, values: CellValues, is_writing: bool) -> None:
    for row in range(len(cells)):
        i, j, k = load_index(cells, row)
        for number in range(8):
            sample = 2 * i + (number >> 2), 2 * j + (number >> 1 & 1), 2 * k + (number & 1)
            _copy(solids.phi, sample, values, (row, number), is_writing)
        for axis in range(3):
            _copy(solids.velocity, (axis, i, j, k), values, (row, 8 + axis), is_writing)
        _copy(solids.friction, (i, j, k), values, (row, 11), is_writing)


@helper
def _copy(
    field: Array,
    place: tuple[int, ...],
    values: CellValues,
    slot: tuple[int, int],
    is_writing: bool,
) -> None:
    if is_writing:
        field[place] = values[slot]
    else:
        values[slot] = field[place]


def stamp(obstacle: PlacedObstacle, cells: CellIndices, first: Index3, solids: Solids) -> None:
    """Add an obstacle to some cells, in place. Each takes the velocity of the nearest.

    `first` is the domain's index of the first cell of `solids`.
    """
    placement = obstacle.placement
    if placement.lazy:
        corners = (cells + first) * solids.spacing
        placement.prepare(corners, corners + solids.spacing / 2)
    _stamp(placement.grid, placement.placed, obstacle.friction, cells, first, solids)


@parallel_kernel
def _stamp(
    grid: Grid, body: Placed, friction: float, cells: CellIndices, first: Index3, out: Solids
) -> None:
    for row in prange(len(cells)):
        _stamp_cell(grid, body, friction, load_index(cells, row), first, out)


@helper
def _stamp_cell(
    grid: Grid, body: Placed, friction: float, cell: Index, first: Index3, out: Solids
) -> None:
    (i, j, k), half = cell, out.spacing / 2
    for x in range(2 * i, 2 * i + 2):
        for y in range(2 * j, 2 * j + 2):
            for z in range(2 * k, 2 * k + 2):
                point = (
                    (2 * first[0] + x) * half,
                    (2 * first[1] + y) * half,
                    (2 * first[2] + z) * half,
                )
                distance = distance_at(grid, body, point)
                if x & y & z & 1 and distance <= out.phi[x, y, z]:  # the centre
                    out.friction[cell] = friction
                    for axis, component in enumerate(velocity_at(grid, body, point)):
                        out.velocity[axis, i, j, k] = component
                out.phi[x, y, z] = min(out.phi[x, y, z], distance)
