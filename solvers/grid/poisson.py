"""Solve the liquid's Poisson equations, A x = b, by conjugate gradients.

Reading the matrix takes most of the time. So two systems are solved at once, for little more than
the price of one: lane 0 of every vector is the pressure's, and lane 1 the density correction's.
Each has its own α and β. The plain version is a direct sparse solve, in
`test_multigrid_agrees_with_a_direct_solve` of tests/solvers/grid/test_grid_stages.py.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...core.kernels import brief_kernel, prange
from ...core.lanes import lanes, load2, put
from ...core.numbers import ZERO
from ...core.types import Indices, Mask, Scalars, UnknownPairs, Unknowns
from ...geometry.types import Labels
from ..scene.constraints import Constraint
from ..scene.types import PartialSums
from . import conjugate_gradients
from .laplacian import PARTS, half_of

_MOST_ITERATIONS = 200
_brief = brief_kernel(lambda *arguments: len(arguments[-1]))


class System(Protocol):
    """A matrix for the liquid. An octree's has rows for only some of the cells."""

    reds: int  # as in a `Laplacian`; threads keep to the rows that they smooth

    def rows_of(self, unknowns: Indices) -> Indices: ...

    def gather(self, source: Unknowns) -> Unknowns:
        """Give each row the value of its cell."""

    def scatter(self, solution: UnknownPairs) -> UnknownPairs:
        """Give each cell the value of its row."""

    def multiply(self, x: UnknownPairs, product: UnknownPairs) -> Scalars:
        """product = A x. Returns x · A x."""

    def precondition(self, residual: UnknownPairs) -> UnknownPairs: ...


class PoissonSolution(NamedTuple):
    values: UnknownPairs
    iterations: int
    unknowns: int


class PoissonSolver:
    def __init__(
        self,
        labels: Labels,
        make_system: Callable[[Indices], System],
        volumes: Unknowns | None = None,
    ) -> None:
        """Pressure in a sealed body is known only up to a constant.

        So `make_system` is given one cell of each such body, and must tie it to zero. The `labels`
        are those of `label_sealed`. Cells that differ in size need their `volumes`.
        """
        self._sealed = np.flatnonzero(labels >= 0)
        self._volumes = np.ones(len(self._sealed)) if volumes is None else volumes[self._sealed]
        anchors, self._sealed_body = np.unique(labels[self._sealed], return_inverse=True)
        self.system = make_system(anchors)
        self._anchors = self.system.rows_of(anchors)

    def solve(
        self,
        sources: tuple[Unknowns, Unknowns],
        tolerances: tuple[float, float],
        constraints: Sequence[Constraint] = (),
    ) -> PoissonSolution:
        """Iterate until each residual's 2-norm is its tolerance times that of its source.

        The constraints add their J M⁻¹ Jᵀ to the first system only.
        """
        gathered = [self.system.gather(self._balanced(source)) for source in sources]
        residual = np.empty((len(gathered[0]), 2), np.float32)
        norms = np.array([_normalise(gathered[lane], residual[:, lane]) for lane in range(2)])
        state = _Iteration(
            self.system, constraints, self._anchors, residual, norms != 0, tolerances
        )
        iterations = conjugate_gradients.solve(state, _MOST_ITERATIONS, "pressure")
        return PoissonSolution(
            self.system.scatter(_scaled(state.x, norms)), iterations, len(state.x)
        )

    def _balanced(self, source: Unknowns) -> Unknowns:
        """A sealed body cannot change its volume, so take out the net change."""
        if len(self._sealed):
            source, body = source.copy(), self._sealed_body
            mean = np.bincount(body, source[self._sealed]) / np.bincount(body, self._volumes)
            source[self._sealed] -= mean[body] * self._volumes
        return source


class _Iteration:
    """The vectors of `conjugate_gradients.Iteration`, for two systems side by side."""

    def __init__(
        self,
        system: System,
        constraints: Sequence[Constraint],
        anchors: Indices,
        residual: UnknownPairs,
        unsolved: Mask,
        tolerances: tuple[float, float],
    ) -> None:
        self._system, self._anchors = system, anchors
        self._constraints = [(one, system.rows_of(one.entries)) for one in constraints]
        self._unsolved, self._tolerances = unsolved, tolerances
        self.x, self._search = np.zeros_like(residual), np.zeros_like(residual)
        self._residual, self._z, self._product = residual, residual, residual.copy()

    def unsolved(self, iterations: int) -> Mask:
        return self._unsolved

    def precondition(self) -> Scalars:
        self._z = self._system.precondition(self._residual)
        return _dot(self._system.reds, self._z, self._residual).sum(axis=0)

    def update_search(self, beta: Scalars) -> None:
        _update_search(self._system.reds, self._z, beta, self._search)

    def multiply(self) -> Scalars:
        curvature = self._system.multiply(self._search, self._product)
        for constraint, rows in self._constraints:
            added = constraint.compliance(self._search[rows, 0])
            self._product[rows, 0] += added
            curvature[0] += (self._search[rows, 0] * added).sum()
        return curvature

    def advance(self, alpha: Scalars) -> None:
        vectors = self._search, self._product, self.x, self._residual
        squares = _advance(self._system.reds, alpha, *vectors).sum(axis=0)
        squares += np.square(self.x[self._anchors]).sum(axis=0)  # what leaks where they are tied
        self._unsolved = self._unsolved & ~(squares <= np.square(self._tolerances))


def _normalise(source: Unknowns, out: Unknowns) -> float:
    """Scale a source to length 1, so that float32 has room in any scene. Returns its length."""
    size = np.sqrt(np.einsum("n,n", source, source, dtype=float))
    size = 0.0 if size < 1e-20 else float(size)
    np.multiply(source, np.float32(size and 1 / size), out=out)
    return size


@_brief
def _dot(reds: int, a: UnknownPairs, b: UnknownPairs) -> PartialSums:
    """a · b, in parts, since one long sum in float32 would lose its small terms."""
    sums = np.empty((2 * PARTS, 2), np.float32)
    for half in prange(2 * PARTS):
        total = lanes((ZERO, ZERO))
        for unknown in half_of(reds, len(a), half):
            total += load2(a, unknown) * load2(b, unknown)
        put(sums, half, total)
    return sums


@_brief
def _update_search(reds: int, z: UnknownPairs, beta: Scalars, search: UnknownPairs) -> None:
    for half in prange(2 * PARTS):
        betas = load2(beta, 0)
        for unknown in half_of(reds, len(z), half):
            put(search, unknown, load2(z, unknown) + betas * load2(search, unknown))


@_brief
def _advance(
    reds: int,
    alpha: Scalars,
    search: UnknownPairs,
    product: UnknownPairs,
    x: UnknownPairs,
    residual: UnknownPairs,
) -> PartialSums:
    """Returns the new residual's squared norm, in parts."""
    sums = np.empty((2 * PARTS, 2), np.float32)
    for half in prange(2 * PARTS):
        total, alphas = lanes((ZERO, ZERO)), load2(alpha, 0)
        for unknown in half_of(reds, len(x), half):
            left = load2(residual, unknown) - alphas * load2(product, unknown)
            put(x, unknown, load2(x, unknown) + alphas * load2(search, unknown))
            put(residual, unknown, left)
            total += left * left
        put(sums, half, total)
    return sums


def _scaled(x: UnknownPairs, sizes: Scalars) -> UnknownPairs:
    for lane in range(2):
        x[:, lane] *= np.float32(sizes[lane])
    return x
