"""Walls and obstacles as the grid sees them: cut cells (Batty, Bertails and Bridson 2007)."""

import functools
from typing import NamedTuple

import numpy as np

from ...core.grid import Grid
from ...core.kernels import helper, parallel_kernel, prange
from ...core.numbers import double, signed
from ...core.trilinear import (
    coordinates,
    gather_components,
    gather_gradient,
    locate,
    point_at,
    sample,
)
from ...core.types import Array, Index, Vector
from ...core.vectors import normalise, scale
from ...geometry.body import Placed, distance_at, velocity_at
from ..actors import BAND
from ..obstacles import Obstacles, PlacedObstacle
from ..settings import Domain
from .staggered import face_field, shifted


class Solids(NamedTuple):
    """The last three are empty where there is no obstacle."""

    walls: Array  # (2, 3), as `Domain.walls`
    openness: Array  # the share of each face that liquid can pass
    swept: Array  # the volume that obstacles take from each cell, per second and face area
    room: Array  # the share of each cell's transfer kernel that is not in a solid
    phi: Array  # distance to obstacles, on `fine_grid`
    velocity: Array  # (3, nx, ny, nz) that of the nearest obstacle, in cells
    friction: Array  # that of the nearest obstacle, in cells


@helper
def fine_grid(cells: Grid) -> Grid:
    """The corners and centres of all cells, edges and faces."""
    x, y, z = point_at(cells, -0.5, -0.5, -0.5)
    return Grid(x, y, z, cells.spacing / 2, 2 * cells.nx + 1, 2 * cells.ny + 1, 2 * cells.nz + 1)


@helper
def obstacle_distance(point: Vector, cells: Grid, solids: Solids) -> float:
    return double(sample(solids.phi, fine_grid(cells), point))


@helper
def obstacle_slope(point: Vector, cells: Grid, solids: Solids) -> Vector:
    """The gradient of the distance. It is shorter than 1 in the middle of a crevice."""
    fine = fine_grid(cells)
    rise = gather_gradient(solids.phi, locate(fine, coordinates(fine, point)))
    return scale(rise, 1 / fine.spacing)


@helper
def obstacle_normal(point: Vector, cells: Grid, solids: Solids) -> Vector:
    return normalise(obstacle_slope(point, cells, solids))


@helper
def obstacle_velocity(point: Vector, cells: Grid, solids: Solids) -> Vector:
    return gather_components(solids.velocity, locate(cells, coordinates(cells, point)))


class SolidSampler:
    """Samples a scene's solids anew only when they, or the window, have moved."""

    def __init__(self, obstacles: Obstacles, domain: Domain) -> None:
        self._obstacles, walls = obstacles, domain.walls
        self._sample = functools.lru_cache(maxsize=1)(
            lambda cells, placed: sample_solids(cells, walls, placed)
        )

    def at(self, cells: Grid, frame: int, fraction: float) -> Solids:
        return self._sample(cells, self._obstacles.at(frame, fraction))


def sample_solids(cells: Grid, walls: Array, obstacles: tuple[PlacedObstacle, ...]) -> Solids:
    openness, room = _cut_by_walls(cells, walls)
    spans = [(obstacle, _cells_near(obstacle, cells)) for obstacle in obstacles]
    spans = [(obstacle, span) for obstacle, span in spans if (span[0] < span[1]).all()]
    swept = np.zeros(cells.shape, np.float32)
    if not spans:
        nothing = np.zeros((0, 0, 0), np.float32)
        return Solids(walls, openness, swept, room, nothing, nothing[None], nothing)
    phi = np.full(2 * np.array(cells.shape) + 1, BAND * cells.spacing, np.float32)
    friction = np.zeros(cells.shape, np.float32)
    solids = Solids(walls, openness, swept, room, phi, np.zeros_like(openness), friction)
    for (placement, its_friction), span in spans:
        _stamp(placement.grid, placement.placed, its_friction, span, cells, solids)
    between_walls = openness.copy()
    _cut_by_obstacles(cells, solids)
    if any(obstacle.placement.is_moving for obstacle in obstacles):
        # The covered faces of a cell and the obstacle's surface in it close up, so they have the
        # same area along each axis. One velocity a cell keeps a swelling obstacle's inner growth
        # from being forced out through the cell's last narrow gap.
        for axis, covered in enumerate(between_walls - openness):
            swept += (covered - np.roll(covered, -1, axis)) * solids.velocity[axis]
    return solids


def _cells_near(obstacle: PlacedObstacle, cells: Grid) -> Array:
    """The first and one-past-last cell (2, 3) of the box in which an obstacle is felt."""
    low, high = (np.array(obstacle.placement.bounds()) - cells.origin) / cells.spacing
    return np.clip([np.floor(low), np.ceil(high) + 1], 0, cells.shape).astype(np.int64)


def _cut_by_walls(cells: Grid, walls: Array) -> tuple[Array, Array]:
    """Walls are planes along the axes, so their cuts are exact products of one factor an axis."""
    passable, shares, room = [], [], []
    for axis in range(3):
        centres = np.arange(cells.shape[axis]).reshape([-1 if a == axis else 1 for a in range(3)])
        low, high = np.round((walls[:, axis] - cells.origin[axis]) / cells.spacing, 4)
        passable.append((centres - 0.5 > low) & (centres - 0.5 < high))
        shares.append(np.clip(high - centres, -0.5, 0.5) - np.clip(low - centres, -0.5, 0.5))
        room.append(_tent_integral.py_func(high - centres) - _tent_integral.py_func(low - centres))  # type: ignore[attr-defined]
    openness = face_field(cells)
    for axis in range(3):
        np.multiply(passable[axis], shares[axis - 1] * shares[axis - 2], out=openness[axis])
    return openness, (room[0] * room[1]).astype(np.float32) * room[2].astype(np.float32)


@helper
def _tent_integral(up_to: float) -> float:
    """The integral of the tent function max(1 − |x|, 0) from −∞."""
    x = np.minimum(np.maximum(up_to, -1.0), 1.0)
    return 0.5 + x - 0.5 * x * np.abs(x)


@parallel_kernel
def _stamp(
    grid: Grid, body: Placed, friction: float, span: Array, cells: Grid, out: Solids
) -> None:
    for i in prange(span[0, 0], span[1, 0]):
        for j in range(span[0, 1], span[1, 1]):
            for k in range(span[0, 2], span[1, 2]):
                _stamp_cell(grid, body, friction, (signed(i), j, k), cells, out)


@helper
def _stamp_cell(
    grid: Grid, body: Placed, friction: float, cell: Index, cells: Grid, out: Solids
) -> None:
    i, j, k = cell
    distance = distance_at(grid, body, point_at(cells, i, j, k))
    if distance <= out.phi[2 * i + 1, 2 * j + 1, 2 * k + 1]:
        out.friction[cell] = friction
        for axis, component in enumerate(velocity_at(grid, body, point_at(cells, i, j, k))):
            out.velocity[axis, i, j, k] = component
    fine = fine_grid(cells)
    for x in range(2 * i, 2 * i + 2):
        for y in range(2 * j, 2 * j + 2):
            for z in range(2 * k, 2 * k + 2):
                distance = distance_at(grid, body, point_at(fine, x, y, z))
                out.phi[x, y, z] = min(out.phi[x, y, z], distance)


@parallel_kernel
def _cut_by_obstacles(cells: Grid, solids: Solids) -> None:
    for i in prange(cells.nx):
        for j in range(cells.ny):
            for k in range(cells.nz):
                _cut_cell((signed(i), j, k), cells.spacing, solids)


@helper
def _cut_cell(cell: Index, cell_size: float, solids: Solids) -> None:
    i, j, k = cell
    centre = 2 * i + 1, 2 * j + 1, 2 * k + 1
    if solids.phi[centre] > 1.4 * cell_size:  # half a diagonal, and the reach of `_room`
        return
    solids.room[cell] *= _room(solids.phi, centre, cell_size / 2)
    for axis in range(3):
        middle, below = shifted(centre, axis, -1), shifted(centre, axis, -2 * (cell[axis] > 0))
        covered = _covered_share(solids.phi, middle, axis, 1e-3 * cell_size)
        # A cell this deep has only its corners free, maybe on both sides of a thin wall. Its one
        # pressure would join the two sides.
        is_deep = min(solids.phi[centre], solids.phi[below]) < -0.45 * cell_size
        solids.openness[axis, i, j, k] *= 0.0 if is_deep or covered > 0.99 else 1 - covered


@helper
def _room(phi: Array, centre: Index, fine_spacing: float) -> float:
    """A cell's tent kernel is a sum of 27 tents of half its width, each cut by a plane."""
    room = 0.0
    for x in range(-1, 2):
        for y in range(-1, 2):
            for z in range(-1, 2):
                weight = (2 - abs(x)) * (2 - abs(y)) * (2 - abs(z)) / 64
                distance = phi[centre[0] + x, centre[1] + y, centre[2] + z]
                room += weight * _tent_integral(distance / fine_spacing)
    return room


@helper
def _covered_share(phi: Array, centre: Index, axis: int, skin: float) -> float:
    """The solid share of a face, from a fan of eight triangles. A face that touches is solid."""
    across, up = (axis + 1) % 3, (axis + 2) % 3
    covered = 0.0
    for right in (-1, 1):
        for above in (-1, 1):
            beside, over = shifted(centre, across, right), shifted(centre, up, above)
            middle, corner = phi[centre] - skin, phi[shifted(beside, up, above)] - skin
            covered += _negative_share(middle, corner, phi[beside] - skin)
            covered += _negative_share(middle, corner, phi[over] - skin)
    return covered / 8


@helper
def _negative_share(a: float, b: float, c: float) -> float:
    """The share of a triangle on which the linear function with these corner values is negative."""
    low, high = min(a, b, c), max(a, b, c)
    middle = max(min(a, b), min(max(a, b), c))
    if low >= 0 or high <= 0:
        return 1.0 if low < 0 else 0.0
    if middle > 0:
        return low * low / ((middle - low) * (high - low))
    return 1 - high * high / ((high - low) * (high - middle))
