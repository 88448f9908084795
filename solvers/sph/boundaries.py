"""What walls and obstacles add to a particle's density, from their distance alone.

A solid counts as the mirror image, in its tangent plane, of two smooth layers of liquid: the
particle's own, and the next. So particles rest half a spacing from it, and slide along it without
bumps. The image closes in as fast as the particle does, so it pushes as hard as liquid would.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels import helper, parallel_kernel, prange
from ...core.types import Densities, Positions, Scalars, Vector, Vectors, Velocities
from ...core.vectors import add_scaled, dot, load, scale, store, widen
from ..grid.solids import Solids, obstacle_distance, obstacle_slope, obstacle_velocity
from .smoothing_kernels import cubic_layer

_REACH = 1.0  # spacings


class Boundary(NamedTuple):
    density: Densities  # that the solids add
    gradient: Vectors  # of that density, per metre
    compression: Scalars  # how fast the solids' own motion raises the density, per second


class ObstaclePart(NamedTuple):
    gradient: Vectors  # the part of `Boundary.gradient` that is not from the walls
    velocity: Velocities  # that of the obstacle


def measure_boundary(
    position: Positions, solids: Solids, widths: Scalars | None = None
) -> Boundary:
    """`widths` are the particles' own spacings, over the standard one."""
    scalars = np.empty((2, len(position)), np.float32)
    boundary = Boundary(scalars[0], np.empty_like(position), scalars[1])
    _measure(position, solids, widths, *boundary)
    return boundary


@parallel_kernel
def _measure(
    position: Positions,
    solids: Solids,
    widths: Scalars | None,
    density: Densities,
    gradient: Vectors,
    compression: Scalars,
) -> None:
    for index in prange(len(position)):
        width = 1.0 if widths is None else widths[index]
        free, slope, of_obstacle, solid_velocity = _at(load(position, index), solids, width)
        density[index], compression[index] = 1 - free, -dot(of_obstacle, solid_velocity)
        store(gradient, index, slope)


def measure_obstacle_part(position: Positions, solids: Solids, width: float = 1.0) -> ObstaclePart:
    """A `width` over 1 is for particles that are so many times as wide, and reach further."""
    part = ObstaclePart(np.empty_like(position), np.empty_like(position))
    _measure_obstacle_part(position, solids, width, *part)
    return part


@parallel_kernel
def _measure_obstacle_part(
    position: Positions, solids: Solids, width: float, gradient: Vectors, velocity: Velocities
) -> None:
    for index in prange(len(position)):
        _, _, of_obstacle, solid_velocity = _at(load(position, index), solids, width)
        store(gradient, index, of_obstacle)
        store(velocity, index, solid_velocity)


@helper
def _at(point: Vector, solids: Solids, width: float) -> tuple[float, Vector, Vector, Vector]:
    """The fraction of the kernel that is free, the density's gradient, and an `ObstaclePart`."""
    spacing = width * solids.spacing / 2
    free = 1.0
    gradient = of_obstacle = solid_velocity = 0.0, 0.0, 0.0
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
            of_obstacle, solid_velocity = (
                scale(normal, slope),
                widen(obstacle_velocity(point, solids)),
            )
    return free, gradient, of_obstacle, solid_velocity


@helper
def _add_plane(
    free: float, gradient: Vector, distance: float, normal: Vector, spacing: float
) -> tuple[float, Vector, float]:
    # Free fractions multiply, so that the corner behind two planes does not count twice.
    gap = 2 * max(distance / spacing, 0.0)
    first, first_slope = cubic_layer(gap)
    second, second_slope = cubic_layer(gap + 1)
    left, slope = 1 - first - second, 2 * free * (first_slope + second_slope) / spacing
    return free * left, add_scaled(scale(gradient, left), normal, slope), slope
