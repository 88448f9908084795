"""Make a velocity field free of divergence."""

import numpy as np

from ...core.kernels import helper, parallel_kernel, prange
from ...core.types import Array
from .laplacian import Laplacian, cell_of
from .liquid import surface_distance
from .multigrid import PoissonSolver, Solution
from .solids import Solids
from .staggered import face, neighbour

TOLERANCE = 1e-4


def project(velocity: Array, poisson: PoissonSolver, fullness: Array, solids: Solids) -> Solution:
    """Subtract the pressure gradient from `velocity`, in place.

    The values returned are p Δt / (ρ Δx), in m/s, for the rows of the matrix.
    """
    solution = poisson.solve(net_inflow(poisson.matrix, velocity, solids), TOLERANCE)
    subtract_gradient(poisson.matrix, solution.values, fullness, solids.openness, velocity)
    return solution


@parallel_kernel
def net_inflow(matrix: Laplacian, velocity: Array, solids: Solids) -> Array:
    """The liquid and solid that enter each liquid cell, per face area: −Δx ∇·u."""
    inflow = np.empty(len(matrix.cells), np.float32)
    for row in prange(len(inflow)):
        inflow[row] = solids.swept[cell_of(matrix, row)]
        for side in range(6):
            index = face(cell_of(matrix, row), side)
            upward = solids.openness[index] * velocity[index]
            inflow[row] += -upward if side % 2 else upward
    return inflow


@parallel_kernel
def subtract_gradient(
    matrix: Laplacian, potential: Array, fullness: Array, openness: Array, field: Array
) -> None:
    """Subtract differences of a potential, which is zero on the surface, on the liquid's faces."""
    for row in prange(len(potential)):
        _subtract_at_cell(matrix, row, potential, fullness, openness, field)


@helper
def _subtract_at_cell(
    matrix: Laplacian, row: int, potential: Array, fullness: Array, openness: Array, field: Array
) -> None:
    cell = cell_of(matrix, row)
    for side in range(6):
        index, other = face(cell, side), neighbour(cell, side)
        if openness[index] == 0:
            continue
        if matrix.rows[other] < 0:
            outward = potential[row] / surface_distance(fullness[cell], fullness[other])
            field[index] += outward if side % 2 else -outward
        elif side % 2 == 0:  # a face between two liquid cells belongs to the upper one
            field[index] -= potential[row] - potential[matrix.rows[other]]


def wet_faces(matrix: Laplacian) -> Array:
    """The faces of liquid cells, as booleans. `project` sets the velocity on the open ones."""
    is_liquid = matrix.rows >= 0
    return np.stack([is_liquid | np.roll(is_liquid, 1, axis) for axis in range(3)])
