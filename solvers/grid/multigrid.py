"""Conjugate gradients, preconditioned by a multigrid V-cycle (McAdams, Sifakis and Teran 2010).

Reading the matrix takes most of the time. So two systems are solved at once, one in each lane of
arrays (n, 2), for little more than the price of one.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.kernels import brief_kernel, helper, kernel, prange
from ...core.lanes import Lanes, lanes, load2, put
from ...core.numbers import ZERO
from ...core.types import Array
from ..protocol import UnstableStepError
from .laplacian import PARTS, Laplacian, coarsen, half_part, label_sealed, part_of_colour

if TYPE_CHECKING:
    from ..floating.coupling import Coupling

_COARSEST = 100  # unknowns
_SWEEPS, _COARSEST_SWEEPS = 2, 12
_MOST_ITERATIONS = 200
_brief = brief_kernel(lambda matrix, *_: len(matrix.cells))


class Solution(NamedTuple):
    values: Array  # (n, 2)
    iterations: int


class PoissonSolver:
    """Solves A x = b for one matrix, whose cells lie in a grid of this shape."""

    def __init__(self, matrix: Laplacian, shape: tuple[int, ...]) -> None:
        self.matrix = matrix
        # Pressure in a sealed body is known only up to a constant, so tie one of its cells to 0.
        labels = label_sealed(matrix)
        self._sealed = np.flatnonzero(labels >= 0)
        self._anchors, self._sealed_body = np.unique(labels[self._sealed], return_inverse=True)
        matrix.to_air[self._anchors] += 1
        matrix.diagonal[self._anchors] += 1

        self._levels, self._parents = [matrix], []
        while len(self._levels[-1].cells) > _COARSEST:
            shape = tuple(count // 2 + 1 for count in shape)
            coarse, parents = coarsen(self._levels[-1], shape)
            self._levels.append(coarse)
            self._parents.append(parents)

    def solve(
        self,
        sources: tuple[Array, Array],
        tolerances: tuple[float, float],
        coupling: "Coupling | None" = None,
    ) -> Solution:
        """Iterate until each residual's 2-norm is its tolerance times that of its source (n,).

        With a coupling, the first system has A + J M⁻¹ Jᵀ, so bodies give way to its pressure.
        """
        residual = np.empty((len(sources[0]), 2), np.float32)
        sizes = np.array([self._normalise(sources[lane], residual[:, lane]) for lane in range(2)])
        x, direction, product = np.zeros_like(residual), np.zeros_like(residual), residual.copy()
        matrix, is_open, alignment = self.matrix, sizes != 0, np.ones(2)
        for iteration in range(_MOST_ITERATIONS):
            if not is_open.any():
                return Solution(_scaled(x, sizes), iteration)
            guess = self._v_cycle(0, residual)
            alignment, last_alignment = _dot(matrix, guess, residual).sum(axis=0), alignment
            _turn(matrix, guess, _ratio(alignment, last_alignment, is_open), direction)
            curvature = _multiply(matrix, direction, product).sum(axis=0)
            if coupling:
                pushes = direction[coupling.entries, 0]
                giving = -coupling.speeds(coupling.recoil(pushes))
                product[coupling.entries, 0] += giving
                curvature[0] += (pushes * giving).sum()
            if not (curvature[is_open] > 0).all():
                break
            step = _ratio(alignment, curvature, is_open)
            squares = _descend(matrix, step, direction, product, x, residual).sum(axis=0)
            squares += np.square(x[self._anchors]).sum(axis=0)  # what leaks where they are tied
            is_open &= ~(squares <= np.square(tolerances))
        raise UnstableStepError("the pressure solve did not converge")

    def _normalise(self, source: Array, out: Array) -> float:
        """Scale a source to length 1, so that float32 has room in any scene. Returns its length."""
        if len(self._sealed):  # a sealed body cannot change its volume, so take out the net change
            source, body = source.copy(), self._sealed_body
            mean = np.bincount(body, source[self._sealed]) / np.bincount(body)
            source[self._sealed] -= mean[body]
        size = np.sqrt(np.einsum("n,n", source, source, dtype=float))
        size = 0.0 if size < 1e-20 else float(size)
        np.multiply(source, np.float32(size and 1 / size), out=out)
        return size

    def _v_cycle(self, depth: int, rhs: Array) -> Array:
        """Going up mirrors going down, which keeps the preconditioner symmetric."""
        matrix, x = self._levels[depth], np.empty_like(rhs)
        x[:1] = 0  # sides with no liquid point here, and zero times a stray NaN is NaN
        if depth == len(self._parents):
            _smooth(matrix, rhs, x, x, 0, 2 * _COARSEST_SWEEPS + 1)
            return x
        # Black cells are solved last, and overwritten first: only red ones matter in between.
        parents, residual = self._parents[depth][: matrix.reds], np.empty_like(rhs[: matrix.reds])
        _smooth(matrix, rhs, x, residual, 0, 2 * _SWEEPS, leaves_residual=True)
        coarse_rhs = _restrict(residual, parents, len(self._levels[depth + 1].cells))
        _prolong(self._v_cycle(depth + 1, coarse_rhs), parents, x)
        _smooth(matrix, rhs, x, x, 1, 2 * _SWEEPS)
        return x


def _ratio(above: Array, below: Array, is_open: Array) -> Array:
    """Zero for a system that is solved already."""
    return np.divide(above, below, out=np.zeros(2), where=is_open).astype(np.float32)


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
    for own in part_of_colour(matrix, turn % 2, chunk, chunks):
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
def _restrict(residual: Array, parents: Array, coarse_count: int) -> Array:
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


@_brief
def _dot(matrix: Laplacian, a: Array, b: Array) -> Array:
    """In parts, since one long sum in float32 would lose its small terms."""
    sums = np.empty((2 * PARTS, 2), np.float32)
    for half in prange(2 * PARTS):
        total = lanes((ZERO, ZERO))
        for own in half_part(matrix, half):
            total += load2(a, own) * load2(b, own)
        put(sums, half, total)
    return sums


@_brief
def _turn(matrix: Laplacian, guess: Array, share: Array, direction: Array) -> None:
    for half in prange(2 * PARTS):
        kept = load2(share, 0)
        for own in half_part(matrix, half):
            put(direction, own, load2(guess, own) + kept * load2(direction, own))


@_brief
def _descend(
    matrix: Laplacian, step: Array, direction: Array, product: Array, x: Array, residual: Array
) -> Array:
    """Move x along the direction. Returns the new residual's squared norm, in parts."""
    sums = np.empty((2 * PARTS, 2), np.float32)
    for half in prange(2 * PARTS):
        total, length = lanes((ZERO, ZERO)), load2(step, 0)
        for own in half_part(matrix, half):
            left = load2(residual, own) - length * load2(product, own)
            put(x, own, load2(x, own) + length * load2(direction, own))
            put(residual, own, left)
            total += left * left
        put(sums, half, total)
    return sums


def _scaled(x: Array, sizes: Array) -> Array:
    for lane in range(2):
        x[:, lane] *= np.float32(sizes[lane])
    return x
