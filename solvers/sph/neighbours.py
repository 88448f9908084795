"""Find each particle's neighbours."""

import math
from typing import NamedTuple

import numpy as np

from ...core.bins import Bins, nearest_sample, sort_into_bins
from ...core.grid import Grid
from ...core.kernels import helper, parallel_kernel, prange
from ...core.numbers import single, unsigned
from ...core.trilinear import coordinates
from ...core.types import Array
from ...core.vectors import dot, load, subtract
from ..particles import Particles

CHUNK = 1024  # particles whose lists share a stretch of the array
_SLICES = 4  # bins in a cell along z; thin ones leave fewer candidates to test
_USUAL_ROOM = 5  # slots a particle, times the reach cubed; a ball would need 4π / 3


class Neighbours(NamedTuple):
    """Particle i's neighbours, without itself, are `others[span[i, 0] : span[i, 1]]`.

    Such an index into `others` is a pair. Values of pairs go in arrays of the same length.
    """

    span: Array
    others: Array


class Targets(NamedTuple):
    """Points that are sorted by cell, so that they can be found."""

    position: Array
    starts: Array
    cells: Grid


def find_neighbours(particles: Particles, cells: Grid, spacing: float) -> Neighbours:
    """Sort the particles by cell, and list those that are less than a cell's width apart."""
    order, starts = sort_by_cell(particles["position"], cells)
    particles.reorder(order)
    position = particles["position"]
    return list_neighbours(position, Targets(position, starts, cells), spacing)


def sort_by_cell(points: Array, cells: Grid) -> Bins:
    stretched = points.copy()
    stretched[:, 2] *= _SLICES
    return sort_into_bins(stretched, cells._replace(z=_SLICES * cells.z, nz=_SLICES * cells.nz))


def list_neighbours(position: Array, targets: Targets, spacing: float) -> Neighbours:
    """The targets that are less than a cell's width from each position."""
    chunks = -(-len(position) // CHUNK)
    room = int(_USUAL_ROOM * (targets.cells.spacing / spacing) ** 3) * CHUNK
    while True:
        span = np.empty((len(position), 2), np.uint64)
        found = Neighbours(span, np.empty(chunks * room, np.uint32))
        fits = np.empty(chunks, bool)
        _list_all(position, *targets, position is targets.position, room, found, fits)
        if fits.all():
            return found
        room += room // 2


@helper
def pairs_of(neighbours: Neighbours, index: int) -> range:
    return range(neighbours.span[index, 0], neighbours.span[index, 1])


@parallel_kernel
def _list_all(
    position: Array,
    targets: Array,
    starts: Array,
    cells: Grid,
    is_same: bool,
    room: int,
    out: Neighbours,
    fits: Array,
) -> None:
    for chunk in prange(len(fits)):
        fits[chunk] = _list_chunk(
            position, Targets(targets, starts, cells), is_same, chunk, room, out
        )


@helper
def _list_chunk(
    position: Array, targets: Targets, is_same: bool, chunk: int, room: int, out: Neighbours
) -> bool:
    cells, starts = targets.cells, targets.starts
    reach_squared = single(cells.spacing**2)
    slices = _SLICES * cells.nz
    pair, end = unsigned(chunk * room), unsigned((chunk + 1) * room)
    for index in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(position))):
        point, itself = load(position, index), unsigned(index if is_same else -1)
        x, y, z = coordinates(cells, point)
        x, y = min(max(x, 0), cells.nx - 1), min(max(y, 0), cells.ny - 1)  # as its bin is
        own_i, own_j, _ = nearest_sample(cells, point)
        out.span[index, 0] = pair
        for i in range(max(own_i - 1, 0), min(own_i + 2, cells.nx)):
            for j in range(max(own_j - 1, 0), min(own_j + 2, cells.ny)):
                # The slices of a column that the ball round the particle can meet are one run.
                gap_x, gap_y = max(abs(x - i) - 0.5, 0.0), max(abs(y - j) - 0.5, 0.0)
                chord = math.sqrt(max(1.001 - gap_x * gap_x - gap_y * gap_y, 0.0))
                column = (i * cells.ny + j) * slices
                first = unsigned(starts[column + _slice(z - chord, slices)])
                last = unsigned(starts[column + _slice(z + chord, slices) + 1])
                if pair + last - first > end:
                    return False
                for other in range(first, last):
                    # Write every candidate and keep the near ones: a branch would be mispredicted.
                    offset = subtract(point, load(targets.position, other))
                    out.others[pair] = other
                    is_near = dot(offset, offset) < reach_squared
                    pair += unsigned(is_near & (other != itself))
        out.span[index, 1] = pair
    return True


@helper
def _slice(z: float, slices: int) -> int:
    return max(min(int(_SLICES * z + 0.5), slices - 1), 0)
