"""Sort points by the grid sample nearest to them."""

from typing import NamedTuple

import numpy as np

from .grid import Grid, GridLike
from .kernels import helper, kernel, parallel_kernel, part, prange
from .numbers import HALF, unsigned
from .trilinear import coordinates
from .types import Array, Index, Vector
from .vectors import load

_CHUNKS = 32
SHARES = 64  # the parts into which the slabs of one colour are dealt


class Bins(NamedTuple):
    order: Array  # (points,) indices of the points, bin after bin; stable within a bin
    starts: Array  # (bins + 1,) where each bin starts in `order`; z runs fastest


@helper
def nearest_sample(grid: GridLike, point: Vector) -> Index:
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


def sort_into_planes(points: Array, grid: Grid) -> Bins:
    """As `sort_into_bins` with a bin for each plane across x, on all threads."""
    order, starts = np.empty(len(points), np.uint32), np.empty(grid.nx + 1, np.int64)
    _sort_chunks(points, grid, np.zeros((_CHUNKS, len(starts)), np.int64), order, starts)
    return Bins(order, starts)


@parallel_kernel
def _sort_chunks(points: Array, grid: Grid, cursors: Array, order: Array, starts: Array) -> None:
    """Each chunk of points is counted, is given its places in every bin, and then fills them."""
    for is_placing in (False, True):
        for chunk in prange(_CHUNKS):
            _walk(
                points, part(len(points), chunk, _CHUNKS), grid, cursors[chunk], order, is_placing
            )
        if not is_placing:
            _hand_out_places(cursors, starts)


@helper
def _walk(
    points: Array, indices: range, grid: Grid, cursors: Array, order: Array, is_placing: bool
) -> None:
    for index in indices:
        plane = unsigned(nearest_sample(grid, load(points, index))[0])
        if is_placing:
            order[unsigned(cursors[plane])] = index
        cursors[plane] += 1


@helper
def _hand_out_places(counts: Array, starts: Array) -> None:
    total = 0
    for plane in range(len(starts)):
        starts[plane] = total
        for chunk in range(len(counts)):
            counts[chunk, plane], total = total, total + counts[chunk, plane]


def cut_into_slabs(starts: Array) -> Array:
    """Where each slab of whole planes starts, among points that are sorted into planes.

    Slabs are at least two planes thick. So if points write no further than the next plane, every
    other slab can be worked on at the same time.
    """
    cuts, last_cut = [0], 0
    for plane, start in enumerate(starts[:-1].tolist()):
        if plane >= last_cut + 2 and start - cuts[-1] >= starts[-1] / (2 * SHARES):
            cuts.append(start)
            last_cut = plane
    return np.array([*cuts, starts[-1]])


@helper
def share_of_slabs(slabs: Array, colour: int, share: int) -> range:
    """The slabs of a colour, 0 or 1, whose middles lie in one of `SHARES` equal runs of points.

    Slabs differ in size, so threads that took equally many would not finish together.
    """
    points = part(2 * slabs[-1] + 1, share, SHARES)
    first = end = colour
    for slab in range(colour, len(slabs) - 1, 2):
        first += 2 * (slabs[slab] + slabs[slab + 1] < points.start)
        end += 2 * (slabs[slab] + slabs[slab + 1] < points.stop)
    return range(first, end, 2)
