"""How the eddies meet walls and obstacles (Bridson, Hourihan and Nordenstam 2007).

Within a cell of a solid, the potential ψ is multiplied by the ramp r = 1 − (1 − d)², where d is the
distance in cells. Its curl then runs along the solid, and still has no divergence.
"""

import numpy as np

from ....core.grid import Grid
from ....core.kernels import helper, parallel_kernel, prange
from ....core.trilinear import point_at
from ....core.types import Array, DenseField, Vector
from ....core.vectors import add_scaled, cross, scale, widen
from ...grid.solids import Solids, obstacle_distance, obstacle_slope

CLEAR = 1.5  # cells from a solid to the centre of a cell that the ramp does not reach
# The mean of |n × ψ|² over that of |∇ × ψ|², for any direction n, in square lattice spacings.
_POTENTIAL_OVER_CURL = 0.055


def centre_distances(window: Grid, solids: Solids) -> DenseField:
    """From each cell's centre to the nearest solid, in cells, and at most `CLEAR`."""
    distances = np.empty(window.shape, np.float32)
    _measure_distances(window, solids, distances)
    return distances


def ramped_energy(distances: Array, spacing: float) -> Array:
    """The eddies' energy in cells at these distances, over that in a cell of open air.

    The ramp slows the eddies, but its slope adds a flow along the solid, which is the faster the
    larger they are. So this is the integral of r² + r′² |n × ψ|² / |∇ × ψ|² across the cell.
    `spacing` is that of their lattice, in cells.
    """

    def integral(distance: Array) -> Array:
        left = np.clip(1 - distance, 0, 1)
        slowed = np.maximum(distance, 0) + 2 / 3 * left**3 - left**5 / 5
        return slowed - _POTENTIAL_OVER_CURL * spacing**2 * 4 / 3 * left**3

    return integral(distances + 0.5) - integral(distances - 0.5)


@helper
def ramped_curl(point: Vector, potential: Vector, curl: Vector, solids: Solids) -> Vector:
    """∇ × (r ψ) = r ∇ × ψ + ∇r × ψ. At a solid r is zero, and ∇r is along its normal."""
    distance, away = _nearest_solid(point, solids, 1.0)
    if distance >= 1:
        return widen(curl)
    left = 1 - max(distance, 0.0)
    along = cross(scale(away, 2 * left * (distance >= 0)), potential)
    return add_scaled(along, curl, 1 - left * left)


@parallel_kernel
def _measure_distances(window: Grid, solids: Solids, distances: DenseField) -> None:
    for i in prange(window.nx):
        for j in range(window.ny):
            for k in range(window.nz):
                distances[i, j, k] = _nearest_solid(point_at(window, i, j, k), solids, CLEAR)[0]


@helper
def _nearest_solid(point: Vector, solids: Solids, reach: float) -> tuple[float, Vector]:
    """The distance in cells, up to `reach`, and its gradient."""
    nearest, away = reach * solids.spacing, (0.0, 0.0, 0.0)
    for axis in range(3):
        for side in range(2):
            sign = 1.0 - 2 * side
            distance = sign * (point[axis] - solids.walls[side, axis])
            if distance < nearest:
                nearest = distance
                away = sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)
    if solids.phi.size and obstacle_distance(point, solids) < nearest:
        nearest, away = obstacle_distance(point, solids), widen(obstacle_slope(point, solids))
    return nearest / solids.spacing, away
