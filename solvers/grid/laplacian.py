"""The seven-point Laplacian on the liquid's cells alone, and its coarser versions."""

from typing import NamedTuple

import numpy as np

from ...core.kernels import helper, kernel, parallel_kernel, prange
from ...core.types import Array, Index
from ...core.vectors import load
from .liquid import SURFACE, surface_distance
from .staggered import face, neighbour

# Summing a block's rows makes the matrix twice as stiff as one discretised on the coarse grid.
_COARSE_SCALE = 0.5


class Laplacian(NamedTuple):
    """(A x)ᵢ = diagonalᵢ xᵢ − Σ couplingᵢₛ x[neighbourᵢₛ], over the six sides s.

    Cells are coloured like a chessboard and the red ones come first. So each half of a
    Gauss-Seidel sweep is one range of rows that do not depend on each other.
    """

    reds: int
    cells: Array  # (n, 3) the cell of each row
    rows: Array  # the row of each cell of the grid, or -1
    neighbour: Array  # (n, 6)
    coupling: Array  # (n, 6); zero where a side has no liquid beyond it
    to_air: Array  # (n,) the part of the diagonal that ties a cell to zero pressure
    diagonal: Array  # (n,)


def assemble(fullness: Array, openness: Array) -> Laplacian:
    """The matrix for pressure, with cut faces and a ghost-fluid surface (Gibou et al. 2002)."""
    matrix = _allocate(_liquid_cells(fullness, openness))
    _fill(matrix, fullness, openness)
    return matrix


def coarsen(fine: Laplacian) -> tuple[Laplacian, Array]:
    """Merge blocks of eight cells. Also returns the coarse row of each fine one.

    The coarse matrix is the scaled Galerkin product, so it keeps thin solids and the surface where
    they are (Shao, Huang and Michels 2022).
    """
    blocks = tuple((fine.cells // 2 + 1).T)  # + 1 keeps a border of cells that have no row
    is_used = np.zeros(np.array(fine.rows.shape) // 2 + 3, bool)
    is_used[blocks] = True
    coarse = _allocate(is_used)
    parents = coarse.rows[blocks].astype(np.uint32)
    _sum_blocks(fine, parents, coarse)
    return coarse, parents


def _allocate(is_used: Array) -> Laplacian:
    rows = np.full(is_used.shape, -1, np.int32)
    cells = np.empty((np.count_nonzero(is_used), 3), np.int32)
    reds = _number(is_used, rows, cells)
    count = len(cells)
    return Laplacian(
        reds,
        cells,
        rows,
        neighbour=np.zeros((count, 6), np.uint32),
        coupling=np.zeros((count, 6), np.float32),
        to_air=np.zeros(count, np.float32),
        diagonal=np.zeros(count, np.float32),
    )


@kernel
def _number(is_used: Array, rows: Array, cells: Array) -> int:
    count = reds = 0
    for colour in range(2):
        reds = count
        for i in range(is_used.shape[0]):
            for j in range(is_used.shape[1]):
                for k in range((i + j + colour) % 2, is_used.shape[2], 2):
                    if is_used[i, j, k]:
                        rows[i, j, k] = count
                        cells[count, 0], cells[count, 1], cells[count, 2] = i, j, k
                        count += 1
    return reds


def _liquid_cells(fullness: Array, openness: Array) -> Array:
    is_open = openness > 0
    has_open_face = is_open[0] | is_open[1] | is_open[2]
    has_open_face[:-1] |= is_open[0, 1:]
    has_open_face[:, :-1] |= is_open[1, :, 1:]
    has_open_face[:, :, :-1] |= is_open[2, :, :, 1:]
    return has_open_face & (fullness > SURFACE)


@helper
def cell_of(matrix: Laplacian, row: int) -> Index:
    i, j, k = load(matrix.cells, row)
    return int(i), int(j), int(k)


@parallel_kernel
def _fill(matrix: Laplacian, fullness: Array, openness: Array) -> None:
    for row in prange(len(matrix.cells)):
        _fill_row(matrix, row, fullness, openness)


@helper
def _fill_row(matrix: Laplacian, row: int, fullness: Array, openness: Array) -> None:
    cell = cell_of(matrix, row)
    for side in range(6):
        weight, other = openness[face(cell, side)], neighbour(cell, side)
        if matrix.rows[other] >= 0:
            matrix.neighbour[row, side], matrix.coupling[row, side] = matrix.rows[other], weight
            matrix.diagonal[row] += weight
        elif weight > 0:
            matrix.to_air[row] += weight / surface_distance(fullness[cell], fullness[other])
    matrix.diagonal[row] += matrix.to_air[row]


@kernel
def _sum_blocks(fine: Laplacian, parents: Array, coarse: Laplacian) -> None:
    for row in range(len(parents)):
        parent = parents[row]
        coarse.to_air[parent] += _COARSE_SCALE * fine.to_air[row]
        coarse.diagonal[parent] += _COARSE_SCALE * fine.to_air[row]
        for side in range(6):
            weight, other = (
                _COARSE_SCALE * fine.coupling[row, side],
                parents[fine.neighbour[row, side]],
            )
            if weight > 0 and other != parent:
                coarse.neighbour[parent, side] = other
                coarse.coupling[parent, side] += weight
                coarse.diagonal[parent] += weight


@kernel
def label_sealed(matrix: Laplacian) -> Array:
    """For each row, the first row of its body of liquid if that body touches no air; else -1."""
    count = len(matrix.cells)
    labels, queue = np.empty(count, np.int64), np.empty(count, np.int64)
    is_seen = np.zeros(count, np.bool_)
    for first in range(count):
        if is_seen[first]:
            continue
        queue[0], is_seen[first] = first, True
        done, found, touches_air = 0, 1, False
        while done < found:
            row = queue[done]
            done += 1
            touches_air |= matrix.to_air[row] > 0
            for side in range(6):
                other = matrix.neighbour[row, side]
                if matrix.coupling[row, side] > 0 and not is_seen[other]:
                    queue[found], is_seen[other] = other, True
                    found += 1
        for index in range(found):
            labels[queue[index]] = -1 if touches_air else first
    return labels
