"""The seven-point Laplacian on the liquid's cells alone, and its coarser versions."""

from typing import NamedTuple

import numpy as np

from ...core.columns import Columns, Stretches, include, inner, row_of
from ...core.kernels import helper, kernel, parallel_kernel, part, prange
from ...core.numbers import ZERO, signed, single, unsigned
from ...core.types import Array, Index
from .liquid import SURFACE, surface_distance
from .staggered import face, neighbour

# Summing a block's rows makes the matrix twice as stiff as one discretised on the coarse grid.
_COARSE_SCALE = single(0.5)
_ABOVE = 5  # the side
PARTS = 64


class Laplacian(NamedTuple):
    """(A x)ᵢ = diagonalᵢ xᵢ − Σ couplingᵢₛ x[neighbourᵢₛ], over the six sides s.

    Cells are coloured like a chessboard and the red ones come first. So each half of a
    Gauss-Seidel sweep is one range of unknowns that do not depend on each other.
    """

    reds: int
    cells: Array  # (n, 3) the cell of each unknown
    unknown: Array  # a scalar field: the unknown of each cell, or -1
    neighbour: Array  # (n, 6)
    coupling: Array  # (n, 6); zero where a side has no liquid beyond it
    to_air: Array  # (n,) the part of the diagonal that ties a cell to zero pressure
    diagonal: Array  # (n,)


def assemble(fullness: Array, cells: Columns, openness: Array) -> Laplacian:
    """The matrix for pressure, with cut faces and a ghost-fluid surface (Gibou et al. 2002)."""
    is_liquid = np.zeros(cells.size, bool)
    _find_liquid(fullness, cells, openness, is_liquid)
    matrix = _allocate(is_liquid, cells.base, Stretches(cells.inner_low, cells.inner_high))
    _fill(matrix, fullness, cells, openness)
    return matrix


def coarsen(fine: Laplacian, shape: tuple[int, ...]) -> tuple[Laplacian, Array]:
    """Merge blocks of eight cells, which lie in a grid of this shape. Also returns each's parent.

    The coarse matrix is the scaled Galerkin product, so it keeps thin solids and the surface where
    they are (Shao, Huang and Michels 2022).
    """
    blocks, used = fine.cells >> 1, Stretches.empty(shape)
    _include_all(blocks, used)
    base, size = used.laid_out()
    rows, is_used = _mark(blocks, base, size)
    coarse = _allocate(is_used, base, used)
    parents = coarse.unknown.take(rows).view(np.uint32)
    _sum_blocks(fine, parents, coarse)
    return coarse, parents


def rows_of(matrix: Laplacian, cells: Columns) -> Array:
    """Where each unknown is in a field."""
    i, j, k = matrix.cells.T
    return cells.base[i, j] + k


def extent(matrix: Laplacian, cells: Columns) -> Stretches:
    liquid = Stretches.empty((cells.nx, cells.ny))
    _include_all(matrix.cells, liquid)
    return liquid


@helper
def part_of_colour(reds: int, unknowns: int, colour: int, index: int, parts: int) -> range:
    """Some red or black unknowns. Both colours of a part lie in the same region.

    A thread that takes both leaves the other threads' cache lines alone.
    """
    start, count = (reds, unknowns - reds) if colour else (0, reds)
    within = part(count, index, parts)
    return range(unsigned(start) + within.start, unsigned(start) + within.stop)


@helper
def half_of(reds: int, unknowns: int, half: int) -> range:
    """One of 2 · `PARTS` runs of unknowns, which are red and black in turn."""
    return part_of_colour(reds, unknowns, signed(half) % 2, signed(half) // 2, PARTS)


@helper
def half_part(matrix: Laplacian, half: int) -> range:
    return half_of(matrix.reds, len(matrix.cells), half)


@kernel
def _include_all(cells: Array, stretches: Stretches) -> None:
    for index in range(len(cells)):
        include(stretches, (cells[index, 0], cells[index, 1], signed(cells[index, 2])))


@kernel
def _mark(cells: Array, base: Array, size: int) -> tuple[Array, Array]:
    rows, is_used = np.empty(len(cells), np.int64), np.zeros(size, np.bool_)
    for index in range(len(cells)):
        rows[index] = base[cells[index, 0], cells[index, 1]] + cells[index, 2]
        is_used[rows[index]] = True
    return rows, is_used


def _allocate(is_used: Array, base: Array, stretches: Stretches) -> Laplacian:
    count = np.count_nonzero(is_used)
    unknown, cells = np.full(len(is_used), -1, np.int32), np.empty((count, 3), np.uint32)
    return Laplacian(
        _number(is_used, base, stretches, unknown, cells),
        cells,
        unknown,
        neighbour=np.empty((count, 6), np.uint32),
        coupling=np.empty((count, 6), np.float32),
        to_air=np.empty(count, np.float32),
        diagonal=np.empty(count, np.float32),
    )


@kernel
def _number(is_used: Array, base: Array, stretches: Stretches, unknown: Array, cells: Array) -> int:
    """Returns how many are red."""
    count = reds = 0
    for colour in range(2):
        reds = count
        for i in range(base.shape[0]):
            for j in range(base.shape[1]):
                low = stretches.low[i, j]
                for k in range(low + ((low + i + j + colour) & 1), stretches.high[i, j], 2):
                    if is_used[base[i, j] + k]:
                        unknown[base[i, j] + k] = count
                        cells[count, 0], cells[count, 1], cells[count, 2] = i, j, k
                        count += 1
    return reds


@parallel_kernel
def _find_liquid(fullness: Array, cells: Columns, openness: Array, is_liquid: Array) -> None:
    for turn in prange(cells.nx):
        _find_in_plane(fullness, cells, openness, cells.planes[turn], is_liquid)


@helper
def _find_in_plane(fullness: Array, cells: Columns, openness: Array, i: int, out: Array) -> None:
    for j in range(cells.ny):
        for k in inner(cells, i, j):
            if fullness[row_of(cells, (i, j, k))] > SURFACE:
                for side in range(6):
                    if openness[face(cells, (i, j, k), side)] > 0:
                        out[row_of(cells, (i, j, k))] = True
                        break


@helper
def cell_of(matrix: Laplacian, unknown: int) -> Index:
    cells = matrix.cells
    return signed(cells[unknown, 0]), signed(cells[unknown, 1]), signed(cells[unknown, 2])


@parallel_kernel
def _fill(matrix: Laplacian, fullness: Array, cells: Columns, openness: Array) -> None:
    for half in prange(2 * PARTS):
        for unknown in half_part(matrix, half):
            _fill_row(matrix, unknown, fullness, cells, openness)


@helper
def _fill_row(
    matrix: Laplacian, own: int, fullness: Array, cells: Columns, openness: Array
) -> None:
    cell, to_liquid, to_air = cell_of(matrix, own), ZERO, ZERO
    for side in range(6):
        weight, beyond = openness[face(cells, cell, side)], row_of(cells, neighbour(cell, side))
        other = matrix.unknown[beyond]
        matrix.neighbour[own, side] = max(other, 0)
        matrix.coupling[own, side] = weight if other >= 0 else ZERO
        if other >= 0:
            to_liquid += weight
        elif weight > 0:
            to_air += single(
                weight / surface_distance(fullness[row_of(cells, cell)], fullness[beyond])
            )
    matrix.to_air[own], matrix.diagonal[own] = to_air, to_liquid + to_air


@kernel
def _sum_blocks(fine: Laplacian, parents: Array, coarse: Laplacian) -> None:
    coarse.neighbour.fill(0)
    coarse.coupling.fill(0)
    coarse.to_air.fill(0)
    for own in range(len(parents)):
        parent = parents[own]
        coarse.to_air[parent] += _COARSE_SCALE * fine.to_air[own]
        for axis in range(3):
            side = 2 * axis + (fine.cells[own, axis] & 1)  # the one that faces another block
            if fine.coupling[own, side] > 0:
                coarse.neighbour[parent, side] = parents[fine.neighbour[own, side]]
                coarse.coupling[parent, side] += _COARSE_SCALE * fine.coupling[own, side]
    for parent in range(len(coarse.cells)):
        coarse.diagonal[parent] = coarse.to_air[parent]
        for side in range(6):
            coarse.diagonal[parent] += coarse.coupling[parent, side]


@kernel
def label_sealed(matrix: Laplacian) -> Array:
    """For each unknown, the first of its body of liquid if that body touches no air; else -1."""
    count = len(matrix.cells)
    labels, queue = np.full(count, -1, np.int32), np.empty(count, np.int32)
    is_vented = _find_vented(matrix)
    is_seen = is_vented.copy()
    for first in range(count):
        if is_seen[first]:
            continue
        queue[0], is_seen[first] = first, True
        done, found, touches_air = 0, 1, False
        while done < found:
            own = queue[done]
            done += 1
            for side in range(6):
                other = matrix.neighbour[own, side]
                if matrix.coupling[own, side] > 0:
                    touches_air |= is_vented[other]
                    if not is_seen[other]:
                        queue[found], is_seen[other] = other, True
                        found += 1
        for index in range(found * (not touches_air)):
            labels[queue[index]] = first
    return labels


@kernel
def _find_vented(matrix: Laplacian) -> Array:
    """The unknowns with a straight way up to the air, which spares most of them the search."""
    is_vented = np.zeros(len(matrix.cells), np.bool_)
    for row in range(len(matrix.unknown) - 1, -1, -1):
        own = matrix.unknown[row]
        if own >= 0:
            is_below = matrix.coupling[own, _ABOVE] > 0 and is_vented[matrix.unknown[row + 1]]
            is_vented[own] = is_below or matrix.to_air[own] > 0
    return is_vented
