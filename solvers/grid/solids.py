"""Walls and obstacles, sampled on the cells of a solver."""

from typing import NamedTuple

import numpy as np

from ...core.grid import Grid, GridLike
from ...core.kernels import helper
from ...core.numbers import double
from ...core.trilinear import (
    coordinates,
    gather_components,
    gather_gradient,
    locate,
    point_at,
    sample,
)
from ...core.types import Box, DenseField, Index, LevelSet, Vector
from ...core.vectors import normalise, scale
from ...geometry.types import VelocityField


class Solids(NamedTuple):
    """The walls, and the obstacles' signed distance, velocity and friction.

    Its first fields are those of a `Grid`: the cells round the obstacles. With no obstacles, that
    is empty. Obstacles show only in the cells that were asked for: see `SolidSampler`.
    """

    x: float
    y: float
    z: float
    spacing: float
    nx: int
    ny: int
    nz: int
    walls: Box  # as `Domain.walls`
    phi: LevelSet  # distance to obstacles, on `fine_grid`
    velocity: VelocityField  # that of the nearest obstacle, in cells
    friction: DenseField  # that of the nearest obstacle, in cells


@helper
def fine_grid(cells: GridLike) -> Grid:
    """The corners and centres of all cells, edges and faces."""
    x, y, z = point_at(cells, -0.5, -0.5, -0.5)
    return Grid(x, y, z, cells.spacing / 2, 2 * cells.nx + 1, 2 * cells.ny + 1, 2 * cells.nz + 1)


@helper
def obstacle_distance(point: Vector, solids: Solids) -> float:
    return double(sample(solids.phi, fine_grid(solids), point))


@helper
def obstacle_slope(point: Vector, solids: Solids) -> Vector:
    """The gradient of the distance. It is shorter than 1 in the middle of a crevice."""
    fine = fine_grid(solids)
    rise = gather_gradient(solids.phi, locate(fine, coordinates(fine, point)))
    return scale(rise, 1 / fine.spacing)


@helper
def obstacle_normal(point: Vector, solids: Solids) -> Vector:
    return normalise(obstacle_slope(point, solids))


@helper
def obstacle_velocity(point: Vector, solids: Solids) -> Vector:
    return gather_components(solids.velocity, locate(solids, coordinates(solids, point)))


def only_walls(walls: Box, spacing: float) -> Solids:
    nothing = np.zeros((0, 0, 0), np.float32)
    return Solids(0.0, 0.0, 0.0, spacing, 0, 0, 0, walls, nothing, nothing[None], nothing)


@helper
def cell_in_solids(solids: Solids, cells: GridLike, cell: Index) -> Index:
    """The index that a cell of the window has in the solids' grid. It may lie beyond that."""
    per_metre = 1 / cells.spacing
    return (
        cell[0] + round((cells.x - solids.x) * per_metre),
        cell[1] + round((cells.y - solids.y) * per_metre),
        cell[2] + round((cells.z - solids.z) * per_metre),
    )


@helper
def holds(solids: Solids, cell: Index) -> bool:
    return 0 <= cell[0] < solids.nx and 0 <= cell[1] < solids.ny and 0 <= cell[2] < solids.nz


@helper
def within_walls(point: Vector, walls: Box, margin: float) -> Vector:
    return (
        min(max(point[0], walls[0, 0] + margin), walls[1, 0] - margin),
        min(max(point[1], walls[0, 1] + margin), walls[1, 1] - margin),
        min(max(point[2], walls[0, 2] + margin), walls[1, 2] - margin),
    )
