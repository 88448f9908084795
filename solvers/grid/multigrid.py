"""Conjugate gradients, preconditioned by a multigrid V-cycle (McAdams, Sifakis and Teran 2010)."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels import helper, kernel, parallel_kernel, prange
from ...core.numbers import double, signed, unsigned
from ...core.types import Array
from ..protocol import UnstableStepError
from .laplacian import Laplacian, coarsen, label_sealed

_COARSEST = 100  # rows
_SWEEPS, _COARSEST_SWEEPS = 2, 12
_MOST_ITERATIONS = 200
_CHUNKS = 64  # fixed, so that sums do not depend on the number of threads
_WORTH_THREADS = 4000  # rows; fewer are done before the threads have woken


class Solution(NamedTuple):
    values: Array  # one for each row
    iterations: int


class PoissonSolver:
    """Solves A x = b for one matrix and any number of right-hand sides."""

    def __init__(self, matrix: Laplacian) -> None:
        self.matrix = matrix
        # Pressure in a sealed body is known only up to a constant, so tie one of its cells to 0.
        labels = label_sealed(matrix)
        self._sealed_rows = np.flatnonzero(labels >= 0)
        anchors, self._sealed_body = np.unique(labels[self._sealed_rows], return_inverse=True)
        matrix.to_air[anchors] += 1
        matrix.diagonal[anchors] += 1

        self._levels, self._parents = [matrix], []
        while len(self._levels[-1].cells) > _COARSEST:
            coarse, parents = coarsen(self._levels[-1])
            self._levels.append(coarse)
            self._parents.append(parents)

    def solve(self, rhs: Array, tolerance: float) -> Solution:
        """Iterate until the residual's 2-norm is `tolerance` times that of `rhs`."""
        residual, x = self._solvable(rhs), np.zeros_like(rhs)
        size = math.sqrt(_dot(residual, residual))
        if size < 1e-20:
            return Solution(x, 0)
        residual /= np.float32(size)  # float32 then has room at any scale of scene
        direction, product = np.zeros_like(rhs), np.empty_like(rhs)
        alignment = 1.0
        for iteration in range(1, _MOST_ITERATIONS + 1):
            guess = self._v_cycle(0, residual)
            alignment, last_alignment = _dot(guess, residual), alignment
            direction *= np.float32(alignment / last_alignment)
            direction += guess
            curvature = _multiply(self.matrix, direction, product)
            if not curvature > 0:
                break
            if _descend(alignment / curvature, direction, product, x, residual) <= tolerance**2:
                return Solution(x * np.float32(size), iteration)
        raise UnstableStepError("the pressure solve did not converge")

    def _solvable(self, rhs: Array) -> Array:
        """A sealed body cannot change its volume, so take the net change out of its sources."""
        rhs = rhs.copy()
        if len(self._sealed_rows):
            body = self._sealed_body
            mean = np.bincount(body, rhs[self._sealed_rows]) / np.bincount(body)
            rhs[self._sealed_rows] -= mean[body]
        return rhs

    def _v_cycle(self, depth: int, rhs: Array) -> Array:
        """Going up mirrors going down, which keeps the preconditioner symmetric."""
        matrix, x = self._levels[depth], np.zeros_like(rhs)
        if depth == len(self._parents):
            _smooth(matrix, rhs, x, 2 * _COARSEST_SWEEPS + 1, 0)
            return x
        parents = self._parents[depth]
        _smooth(matrix, rhs, x, 2 * _SWEEPS, 0)
        # Black rows were just solved, and are next to be overwritten: only red ones matter here.
        residual = _red_residual(matrix, rhs, x)
        coarse_rhs = _restrict(residual, parents, len(self._levels[depth + 1].cells))
        _prolong(self._v_cycle(depth + 1, coarse_rhs), parents[: matrix.reds], x)
        _smooth(matrix, rhs, x, 2 * _SWEEPS, 1)
        return x


@helper
def _chunk(first: int, end: int, chunk: int) -> range:
    size, index = end - first, signed(chunk)
    low, high = first + size * index // _CHUNKS, first + size * (index + 1) // _CHUNKS
    return range(unsigned(low), unsigned(high))


@helper
def _from_neighbours(matrix: Laplacian, x: Array, row: int) -> float:
    total = matrix.coupling[row, 0] * x[matrix.neighbour[row, 0]]
    for side in range(1, 6):
        total += matrix.coupling[row, side] * x[matrix.neighbour[row, side]]
    return total


@helper
def _relax(matrix: Laplacian, rhs: Array, x: Array, rows: range) -> None:
    for row in rows:
        x[row] = (rhs[row] + _from_neighbours(matrix, x, row)) / matrix.diagonal[row]


@parallel_kernel
def _smooth(matrix: Laplacian, rhs: Array, x: Array, half_sweeps: int, first_colour: int) -> None:
    """Red-black Gauss-Seidel. Red is colour 0."""
    for colour in range(first_colour, first_colour + half_sweeps):
        first, end = (matrix.reds, len(x)) if colour % 2 else (0, matrix.reds)
        if len(x) < _WORTH_THREADS:
            _relax(matrix, rhs, x, range(unsigned(first), unsigned(end)))
        else:
            for chunk in prange(_CHUNKS):
                _relax(matrix, rhs, x, _chunk(first, end, chunk))


@kernel
def _red_residual(matrix: Laplacian, rhs: Array, x: Array) -> Array:
    residual = np.empty(matrix.reds, np.float32)
    for row in range(matrix.reds):
        residual[row] = rhs[row] - matrix.diagonal[row] * x[row] + _from_neighbours(matrix, x, row)
    return residual


@kernel
def _restrict(residual: Array, parents: Array, coarse_rows: int) -> Array:
    coarse = np.zeros(coarse_rows, np.float32)
    for row in range(len(residual)):
        coarse[parents[row]] += residual[row]
    return coarse


@kernel
def _prolong(correction: Array, parents: Array, x: Array) -> None:
    for row in range(len(parents)):
        x[row] += correction[parents[row]]


def _multiply(matrix: Laplacian, x: Array, product: Array) -> float:
    """product = A x. Returns x · A x."""
    _multiply_rows(matrix, x, product)
    return _dot(x, product)


@parallel_kernel
def _multiply_rows(matrix: Laplacian, x: Array, product: Array) -> None:
    for row in prange(len(x)):
        product[row] = matrix.diagonal[row] * x[row] - _from_neighbours(matrix, x, row)


@kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for row in range(len(a)):
        total += double(a[row]) * b[row]
    return total


@kernel
def _descend(step: float, direction: Array, product: Array, x: Array, residual: Array) -> float:
    """Move x along the direction. Returns the new residual's squared norm."""
    for row in range(len(x)):
        x[row] += np.float32(step) * direction[row]
        residual[row] -= np.float32(step) * product[row]
    return _dot(residual, residual)
