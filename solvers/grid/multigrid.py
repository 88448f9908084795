"""A multigrid V-cycle on the liquid's cells (McAdams, Sifakis and Teran 2010), in two lanes."""

import numpy as np

from ...core.kernels import brief_kernel, helper, kernel, prange
from ...core.lanes import Lanes, lanes, load2, put
from ...core.numbers import ZERO
from ...core.types import Array
from .laplacian import PARTS, Laplacian, coarsen, half_part, part_of_colour

COARSEST = 100  # unknowns
SWEEPS, COARSEST_SWEEPS = 2, 12
_brief = brief_kernel(lambda matrix, *_: len(matrix.cells))


class Multigrid:
    """A `System` for `PoissonSolver`, with a row for each cell. They lie in a grid of `shape`."""

    def __init__(self, matrix: Laplacian, shape: tuple[int, ...], anchors: Array) -> None:
        matrix.to_air[anchors] += 1
        matrix.diagonal[anchors] += 1
        self.reds, self._levels, self._parents = matrix.reds, [matrix], []
        while len(self._levels[-1].cells) > COARSEST:
            shape = tuple(count // 2 + 1 for count in shape)
            coarse, parents = coarsen(self._levels[-1], shape)
            self._levels.append(coarse)
            self._parents.append(parents)

    def rows_of(self, unknowns: Array) -> Array:
        return unknowns

    def gather(self, source: Array) -> Array:
        return source

    def scatter(self, solution: Array) -> Array:
        return solution

    def multiply(self, x: Array, product: Array) -> Array:
        return _multiply(self._levels[0], x, product).sum(axis=0)

    def precondition(self, residual: Array) -> Array:
        return self._v_cycle(0, residual)

    def _v_cycle(self, depth: int, rhs: Array) -> Array:
        """Going up mirrors going down, which keeps the preconditioner symmetric."""
        matrix, x = self._levels[depth], np.empty_like(rhs)
        x[:1] = 0  # sides with no liquid point here, and zero times a stray NaN is NaN
        if depth == len(self._parents):
            _smooth(matrix, rhs, x, x, 0, 2 * COARSEST_SWEEPS + 1)
            return x
        # Black cells are solved last, and overwritten first: only red ones matter in between.
        parents, residual = self._parents[depth][: matrix.reds], np.empty_like(rhs[: matrix.reds])
        _smooth(matrix, rhs, x, residual, 0, 2 * SWEEPS, leaves_residual=True)
        coarse_rhs = restrict(residual, parents, len(self._levels[depth + 1].cells))
        _prolong(self._v_cycle(depth + 1, coarse_rhs), parents, x)
        _smooth(matrix, rhs, x, x, 1, 2 * SWEEPS)
        return x


def _smooth(
    matrix: Laplacian,
    rhs: Array,
    x: Array,
    residual: Array,
    first: int,
    passes: int,
    leaves_residual: bool = False,
) -> None:
    """Red-black Gauss-Seidel. Red is colour 0, and a start with it is a start from x = 0."""
    _sweep(matrix, rhs, x, residual, first, first + passes, leaves_residual)


@_brief
def _sweep(
    matrix: Laplacian, rhs: Array, x: Array, residual: Array, first: int, end: int, leaves: bool
) -> None:
    parts = 1 if len(x) < 16 * PARTS else PARTS
    for turn in range(first, end + leaves):
        for chunk in prange(parts):
            _pass(matrix, rhs, x, residual, turn, turn == end, chunk, parts)


@helper
def _pass(
    matrix: Laplacian,
    rhs: Array,
    x: Array,
    residual: Array,
    turn: int,
    is_for_residual: bool,
    chunk: int,
    chunks: int,
) -> None:
    for own in part_of_colour(matrix.reds, len(x), turn % 2, chunk, chunks):
        total = load2(rhs, own)
        if turn > 0:
            total += _from_neighbours(matrix, x, own)
        if is_for_residual:
            put(residual, own, total - matrix.diagonal[own] * load2(x, own))
        else:
            put(x, own, total / matrix.diagonal[own])


@helper
def _from_neighbours(matrix: Laplacian, x: Array, own: int) -> Lanes:
    total = lanes((ZERO, ZERO))
    for side in range(6):
        total += matrix.coupling[own, side] * load2(x, matrix.neighbour[own, side])
    return total


@kernel
def restrict(residual: Array, parents: Array, coarse_count: int) -> Array:
    coarse = np.zeros((coarse_count, 2), np.float32)
    for own in range(len(parents)):
        put(coarse, parents[own], load2(coarse, parents[own]) + load2(residual, own))
    return coarse


@kernel
def _prolong(correction: Array, parents: Array, x: Array) -> None:
    for own in range(len(parents)):
        put(x, own, load2(x, own) + load2(correction, parents[own]))


@_brief
def _multiply(matrix: Laplacian, x: Array, product: Array) -> Array:
    """product = A x. Returns x · A x, in parts."""
    sums = np.empty((2 * PARTS, 2), np.float32)
    for half in prange(2 * PARTS):
        put(sums, half, _multiply_part(matrix, x, product, half))
    return sums


@helper
def _multiply_part(matrix: Laplacian, x: Array, product: Array, half: int) -> Lanes:
    total = lanes((ZERO, ZERO))
    for own in half_part(matrix, half):
        result = matrix.diagonal[own] * load2(x, own) - _from_neighbours(matrix, x, own)
        put(product, own, result)
        total += load2(x, own) * result
    return total
