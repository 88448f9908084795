"""The Poisson equation on an octree's leaves, and a multigrid cycle for it.

A face has one gradient, also where four small leaves meet a large one: from the mean of their
pressures (Losasso, Fedkiw and Osher 2006). The matrix is the sum of these gradients' squares, so it
is symmetric. Departure from Hong (equation 4.4), who gives each small leaf a gradient of its own:
that is wrong for hydrostatic pressure, and stirs still water wherever the level changes.

Vectors have the two lanes of `grid/poisson.py`. The plain version of the kernels is in
`test_the_octrees_matrix_and_its_smoother` of tests/solvers/test_simd_kernels.py.
"""

from typing import NamedTuple

import numpy as np

from ....core.bins import Starts
from ....core.kernels import brief_kernel, helper, kernel, prange
from ....core.lanes import Lanes, lanes, load2, put
from ....core.numbers import ONE, ZERO, signed, unsigned
from ....core.types import CellIndices, Indices, Scalars, UnknownPairs, Unknowns
from ....geometry.types import Counts
from ...grid.multigrid import COARSEST, COARSEST_SWEEPS, SWEEPS, restrict
from ...scene.types import PartialSums
from .leaves import AIR, Faces, Leaves

_brief = brief_kernel(lambda matrix, *_: len(matrix.diagonal))


class Links(NamedTuple):
    """Pairs of unknowns, each of which adds weight · (x[one] − x[other])² to xᵀ A x."""

    one: Indices
    other: Indices
    weight: Scalars


class Matrix(NamedTuple):
    """(A x)ᵢ = diagonalᵢ xᵢ − Σ weight · x[column], over row i's entries."""

    starts: Starts
    column: Indices
    weight: Scalars
    diagonal: Unknowns
    slabs: Starts  # of rows; a slab is linked only to itself and to the two beside it


class OctreeSystem:
    """A `System` for `PoissonSolver`."""

    reds = 0

    def __init__(self, leaves: Leaves, faces: Faces, anchors: Indices) -> None:
        # Rows are the leaves, slab after slab.
        order = np.argsort(leaves.corner[:, 0] // leaves.width.max(initial=1), kind="stable")
        row_of_leaf = np.empty(len(order), np.int32)
        row_of_leaf[order] = np.arange(len(order), dtype=np.int32)
        self._unknowns, self._rows = leaves.unknown[order], row_of_leaf.take(leaves.of_unknown)
        width, corner = leaves.width[order], leaves.corner.take(order, axis=0)
        to_air = np.zeros(len(width), np.float32)
        links = _link(faces, row_of_leaf, to_air)
        to_air[self._rows[anchors]] += 1
        self.levels, self._parents = [_assemble(links, to_air, _slabs(corner, width))], []
        while len(width) > COARSEST:  # the finest leaves merge, and the others wait their turn
            merged = np.maximum(width, 2 * width.min())
            i, j, k = corner.T & -merged
            names = (i << 42) + (j << 21) + k
            _, first, parents = np.unique(names, return_index=True, return_inverse=True)
            links = _merge(self.levels[-1], parents, width, merged)
            to_air = np.bincount(parents, to_air * width / merged).astype(np.float32)
            width, corner = merged[first], corner.take(first, axis=0)
            self.levels.append(_assemble(links, to_air, _slabs(corner, width)))
            self._parents.append(parents.astype(np.uint32))

    def rows_of(self, unknowns: Indices) -> Indices:
        return self._rows[unknowns]

    def gather(self, source: Unknowns) -> Unknowns:
        return source.take(self._unknowns)

    def scatter(self, solution: UnknownPairs) -> UnknownPairs:
        return solution.take(self._rows, axis=0)  # nothing reads a split cell's

    def multiply(self, x: UnknownPairs, product: UnknownPairs) -> Scalars:
        return _multiply(self.levels[0], x, product).sum(axis=0)

    def precondition(self, residual: UnknownPairs, depth: int = 0) -> UnknownPairs:
        """A V-cycle. Going up mirrors going down, which keeps it symmetric."""
        matrix, x = self.levels[depth], np.zeros_like(residual)
        is_coarsest = depth == len(self._parents)
        _relax(matrix, residual, x, COARSEST_SWEEPS if is_coarsest else SWEEPS, False)
        if not is_coarsest:
            parents, left = self._parents[depth], np.empty_like(x)
            _multiply(matrix, x, left)
            coarse = restrict(residual - left, parents, len(self.levels[depth + 1].diagonal))
            x += self.precondition(coarse, depth + 1).take(parents, axis=0)
        _relax(matrix, residual, x, COARSEST_SWEEPS if is_coarsest else SWEEPS, True)
        return x


def _slabs(corner: CellIndices, width: Counts) -> Starts:
    """Where each slab across x starts. They are as thick as the widest leaf."""
    slab = corner[:, 0] // width.max(initial=1)
    return np.concatenate([[0], np.flatnonzero(np.diff(slab)) + 1, [len(slab)]], dtype=np.int64)


@kernel
def _link(faces: Faces, row_of_leaf: Indices, to_air: Unknowns) -> Links:
    """(x₀ − mean xⱼ)² = Σ (x₀ − xⱼ)² / 4 − Σ (xⱼ − xₖ)² / 16, over the quarters and their pairs."""
    most = len(faces.leaf) + 9 * (faces.beyond[:, 0] != faces.beyond[:, 1]).sum()
    links = Links(np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most, np.float32))
    count = 0
    for index, leaf in enumerate(faces.leaf):
        beyond, weight = faces.beyond[index], faces.area[index] / faces.distance[index]
        if beyond[0] == AIR:
            to_air[row_of_leaf[leaf]] += weight
        elif beyond[0] == beyond[1]:
            count = _append(links, count, leaf, beyond[0], weight)
        else:
            for quarter in range(4):
                count = _append(links, count, leaf, beyond[quarter], weight / 4)
                for earlier in range(quarter):
                    count = _append(links, count, beyond[earlier], beyond[quarter], -weight / 16)
    return Links(
        row_of_leaf[links.one[:count]], row_of_leaf[links.other[:count]], links.weight[:count]
    )


@helper
def _append(links: Links, count: int, one: int, other: int, weight: float) -> int:
    links.one[count], links.other[count], links.weight[count] = one, other, weight
    return count + 1


@kernel
def _merge(matrix: Matrix, parents: Indices, width: Scalars, merged: Scalars) -> Links:
    """The Galerkin product, with each link weakened as its ends have moved apart."""
    most, count = len(matrix.column) // 2, 0
    links = Links(np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most, np.float32))
    for row in range(len(parents)):
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            column = matrix.column[entry]
            if parents[row] < parents[column]:
                scale = (width[row] + width[column]) / (merged[row] + merged[column])
                weight = scale * matrix.weight[entry]
                count = _append(links, count, parents[row], parents[column], weight)
    return Links(links.one[:count], links.other[:count], links.weight[:count])


@kernel
def _assemble(links: Links, to_air: Unknowns, slabs: Starts) -> Matrix:
    """Sort both ends of each link into rows, and add up those that join the same pair."""
    ends = np.zeros(len(to_air) + 1, np.int64)
    for index in range(len(links.one)):
        ends[links.one[index] + 1] += 1
        ends[links.other[index] + 1] += 1
    ends = ends.cumsum()
    column, weight = np.empty(ends[-1], np.uint32), np.empty(ends[-1], np.float32)
    for index in range(len(links.one)):
        one, other = links.one[index], links.other[index]
        for row, its_column in (one, other), (other, one):
            column[ends[row]], weight[ends[row]] = its_column, links.weight[index]
            ends[row] += 1
    starts, diagonal = np.zeros(len(to_air) + 1, np.uint32), to_air.copy()
    place_of, count = np.full(len(to_air), -1), 0
    for row in range(len(to_air)):
        for entry in range(ends[row - 1] if row else 0, ends[row]):
            its_column, its_weight = column[entry], weight[entry]
            diagonal[row] += its_weight
            if place_of[its_column] >= starts[row]:
                weight[place_of[its_column]] += its_weight
            else:
                column[count], weight[count], place_of[its_column] = its_column, its_weight, count
                count += 1
        starts[row + 1] = count
    return Matrix(starts, column[:count], weight[:count], diagonal, slabs)


@helper
def _from_neighbours(matrix: Matrix, x: UnknownPairs, row: int) -> Lanes:
    total = lanes((ZERO, ZERO))
    for entry in range(unsigned(matrix.starts[row]), unsigned(matrix.starts[row + unsigned(1)])):
        total += matrix.weight[entry] * load2(x, matrix.column[entry])
    return total


@_brief
def _multiply(matrix: Matrix, x: UnknownPairs, product: UnknownPairs) -> PartialSums:
    """product = A x. Returns x · A x for each slab and lane, summed in float64."""
    sums = np.empty((len(matrix.slabs) - 1, 2))
    for slab in prange(len(sums)):
        first = second = 0.0
        for row in range(unsigned(matrix.slabs[slab]), unsigned(matrix.slabs[signed(slab) + 1])):
            value = matrix.diagonal[row] * load2(x, row) - _from_neighbours(matrix, x, row)
            put(product, row, value)
            first, second = first + value[0] * x[row, 0], second + value[1] * x[row, 1]
        sums[slab, 0], sums[slab, 1] = first, second
    return sums


@_brief
def _relax(
    matrix: Matrix, rhs: UnknownPairs, x: UnknownPairs, sweeps: int, is_backward: bool
) -> None:
    """Gauss-Seidel: xᵢ = (bᵢ + Σ weight · x[column]) / diagonalᵢ, for each row in turn.

    The even slabs go first, all at once, and then the odd ones. Backward, the order is reversed.
    """
    for turn in range(2 * sweeps):
        colour = (turn + is_backward) % 2
        for pair in prange((len(matrix.slabs) - colour) // 2):
            _relax_slab(matrix, rhs, x, 2 * signed(pair) + colour, is_backward)


@helper
def _relax_slab(
    matrix: Matrix, rhs: UnknownPairs, x: UnknownPairs, slab: int, is_backward: bool
) -> None:
    first, end = matrix.slabs[slab], matrix.slabs[slab + 1]
    for turn in range(first, end):
        row = unsigned(first + end - 1 - turn if is_backward else turn)
        total = load2(rhs, row) + _from_neighbours(matrix, x, row)
        put(x, row, total * (ONE / matrix.diagonal[row]))
