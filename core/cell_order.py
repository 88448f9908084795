"""Sort points by cell, in time and memory that do not depend on the empty space round them."""

from typing import NamedTuple

import numpy as np

from .bins import cut_into_slabs, nearest_sample, sort_into_planes
from .columns import Stretches, include
from .grid import Grid
from .kernels import interleaved, kernel, parallel_kernel, prange
from .numbers import unsigned
from .types import Array
from .vectors import load


class CellOrder(NamedTuple):
    order: Array  # the points' indices; z runs fastest
    slabs: Array  # as `cut_into_slabs`
    occupied: Stretches


def sort_by_cell(points: Array, window: Grid) -> CellOrder:
    order, starts = sort_into_planes(points, window)
    occupied = Stretches.empty(window.shape)
    _sort_planes(points, window, interleaved(window.nx), starts, order, occupied)
    return CellOrder(order, cut_into_slabs(starts), occupied)


def cells_holding(points: Array, window: Grid) -> Stretches:
    occupied = Stretches.empty(window.shape)
    _include_all(points, window, occupied)
    return occupied


@kernel
def _include_all(points: Array, window: Grid, occupied: Stretches) -> None:
    for index in range(len(points)):
        include(occupied, nearest_sample(window, load(points, index)))


@parallel_kernel
def _sort_planes(
    position: Array, window: Grid, planes: Array, starts: Array, order: Array, occupied: Stretches
) -> None:
    for turn in prange(len(planes)):
        i = planes[turn]
        _sort_plane(position, window, i, order[starts[i] : starts[i + 1]], occupied)


@kernel
def _sort_plane(position: Array, window: Grid, i: int, order: Array, occupied: Stretches) -> None:
    """A counting sort of one plane's particles, over only its occupied stretches."""
    members = np.empty((len(order), 3), np.uint32)
    for place in range(len(order)):
        _, j, k = nearest_sample(window, load(position, order[place]))
        members[place, 0], members[place, 1], members[place, 2] = order[place], j, k
        include(occupied, (unsigned(i), unsigned(j), k))
    base, size = np.empty(window.ny, np.int64), 0
    for j in range(window.ny):
        base[j] = size - occupied.low[i, j]
        size += max(occupied.high[i, j] - occupied.low[i, j], 0)
    cursors = np.zeros(size + 1, np.uint32)
    for place in range(len(order)):
        cursors[unsigned(base[members[place, 1]] + members[place, 2] + 1)] += 1
    for key in range(size):
        cursors[key + 1] += cursors[key]
    for place in range(len(order)):
        key = unsigned(base[members[place, 1]] + members[place, 2])
        order[cursors[key]] = members[place, 0]
        cursors[key] += 1
