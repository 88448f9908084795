"""Hold the liquid's volume: implicit density projection (Kugelstadt et al. 2019).

A velocity without divergence keeps whatever crowding the particles already have, so errors add
up. A second Poisson solve finds the displacement that evens the crowding out. It moves particles
and leaves their velocities alone.

Departures from the paper: the displacement is found from the same transfer and matrix as the
pressure, and applied along with that step's advection; and only part of it is applied in a step.
"""

import math

import numpy as np

from ...core.grid import Grid
from ...core.kernels import helper, parallel_kernel, prange
from ...core.types import Array, Index
from .laplacian import Laplacian, cell_of
from .liquid import SURFACE
from .multigrid import PoissonSolver
from .pressure import subtract_gradient
from .solids import Solids
from .staggered import face

_TOLERANCE = 2e-2  # what is left is met again in the next step
_SHARE_PER_STEP = 0.5  # the whole correction at once overshoots, and the surface shivers
_LARGEST_ERROR = 1.0
_LONGEST_SHIFT = 1.0  # cells


def displacement(
    poisson: PoissonSolver, filled: Array, fullness: Array, cells: Grid, solids: Solids
) -> Array:
    """The displacement on faces, in cells, that takes the liquid towards its rest density."""
    surplus = filled - solids.room
    _fold_at_walls(surplus, cells, solids.walls)
    excess = _excess(poisson.matrix, surplus, fullness, solids)
    potential = poisson.solve(excess, _TOLERANCE).values
    shift = np.zeros_like(solids.openness)
    subtract_gradient(poisson.matrix, potential, fullness, solids.openness, shift)
    return np.clip(shift, -_LONGEST_SHIFT, _LONGEST_SHIFT, out=shift)


def _fold_at_walls(surplus: Array, cells: Grid, walls: Array) -> None:
    """Count what particles give to the cells behind a wall in the cells before it.

    Stirred particles keep further from walls than new ones. Unseen, that would swell the liquid.
    """
    for axis in range(3):
        planes = np.moveaxis(surplus, axis, 0)
        low, high = np.round((walls[:, axis] - cells.origin[axis]) / cells.spacing + 0.5, 4)
        if low >= 1:
            planes[int(low)] += planes[int(low) - 1]
        if high <= len(planes) - 1:
            planes[math.ceil(high) - 1] += planes[math.ceil(high)]


@parallel_kernel
def _excess(matrix: Laplacian, surplus: Array, fullness: Array, solids: Solids) -> Array:
    excess = np.empty(len(matrix.cells), np.float32)
    for row in prange(len(excess)):
        excess[row] = _excess_in_cell(cell_of(matrix, row), surplus, fullness, solids)
    return excess


@helper
def _excess_in_cell(cell: Index, surplus: Array, fullness: Array, solids: Solids) -> float:
    excess = min(surplus[cell], _LARGEST_ERROR)
    if excess < 0 and _is_near_air(cell, fullness, solids.room):
        return 0.0  # part of its kernel is in the air, so it is not short of particles
    way_out = 0.0
    for side in range(6):
        way_out += solids.openness[face(cell, side)]
    return _SHARE_PER_STEP * excess * min(way_out, 1.0)  # no jets through narrow gaps


@helper
def _is_near_air(cell: Index, fullness: Array, room: Array) -> bool:
    for i in range(cell[0] - 1, cell[0] + 2):
        for j in range(cell[1] - 1, cell[1] + 2):
            for k in range(cell[2] - 1, cell[2] + 2):
                if fullness[i, j, k] <= SURFACE and room[i, j, k] > 0.25:
                    return True
    return False
