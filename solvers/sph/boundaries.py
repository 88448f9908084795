"""What walls and obstacles add to a particle's density, from their distance alone.

A solid counts as two smooth layers of liquid behind its tangent plane, where a lattice of particles
would go on. So particles rest half a spacing from it, and slide along it without bumps.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels import helper, parallel_kernel, prange
from ...core.types import Array, Vector
from ...core.vectors import add_scaled, dot, load, scale, store
from ..grid.solids import Solids, obstacle_distance, obstacle_slope, obstacle_velocity
from .smoothing_kernels import cubic_layer

_REACH = 1.5  # spacings


class Boundary(NamedTuple):
    density: Array  # (n,) in rest densities
    gradient: Array  # (n, 3) per metre
    compression: Array  # (n,) how fast the solids' own motion raises the density, per second


def measure_boundary(position: Array, solids: Solids) -> Boundary:
    scalars = np.empty((2, len(position)), np.float32)
    boundary = Boundary(scalars[0], np.empty_like(position), scalars[1])
    _measure(position, solids, *boundary)
    return boundary


@parallel_kernel
def _measure(
    position: Array,
    solids: Solids,
    density: Array,
    gradient: Array,
    compression: Array,
) -> None:
    for index in prange(len(position)):
        free, slope, compression[index] = _at(load(position, index), solids)
        density[index] = 1 - free
        store(gradient, index, slope)


@helper
def _at(point: Vector, solids: Solids) -> tuple[float, Vector, float]:
    """The share of the kernel that is free, the density's gradient, and `compression`."""
    spacing = solids.spacing / 2
    free, gradient, compression = 1.0, (0.0, 0.0, 0.0), 0.0
    for side in range(6):
        axis, inward = side // 2, 1.0 - 2 * (side % 2)
        distance = inward * (point[axis] - solids.walls[side % 2, axis])
        if distance < _REACH * spacing:
            normal = inward * (axis == 0), inward * (axis == 1), inward * (axis == 2)
            free, gradient, _ = _add_plane(free, gradient, distance, normal, spacing)
    if solids.phi.size:
        distance = obstacle_distance(point, solids)
        if distance < _REACH * spacing:
            # Not the unit normal: a force that is not the density's true gradient does work.
            normal = obstacle_slope(point, solids)
            free, gradient, slope = _add_plane(free, gradient, distance, normal, spacing)
            compression = -slope * dot(normal, obstacle_velocity(point, solids))
    return free, gradient, compression


@helper
def _add_plane(
    free: float, gradient: Vector, distance: float, normal: Vector, spacing: float
) -> tuple[float, Vector, float]:
    # Free shares multiply, so that the corner behind two planes does not count twice.
    first, first_slope = cubic_layer(max(distance / spacing, 0.0) + 0.5)
    second, second_slope = cubic_layer(max(distance / spacing, 0.0) + 1.5)
    left, slope = 1 - first - second, free * (first_slope + second_slope) / spacing
    return free * left, add_scaled(scale(gradient, left), normal, slope), slope
