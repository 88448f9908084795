"""The union of many spheres, or of the capsules that they sweep, without a mesh."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .....core.grid import Grid
from .....core.kernels import helper, kernel
from .....core.trilinear import coordinates, point_at
from .....core.types import (
    DenseField,
    Distances,
    Indices,
    Point,
    Positions,
    Scalars,
    Vector,
    Velocities,
)
from .....core.vectors import load

_UNDER_ONE = 0.999  # spacings; a point that lies on a sample needs to ask no other
_BOX_CELLS = 8  # along each of the boxes that `Swarm.boxes` gives


class Capsules(NamedTuple):
    """Each is all that lies within its radius of the line from its head to its tail. float64."""

    heads: Positions
    tails: Positions
    radii: Distances

    def bounds(self) -> tuple[Point, Point]:
        if not len(self.radii):
            return np.zeros(3), np.zeros(3)
        low, high = np.minimum(self.heads, self.tails), np.maximum(self.heads, self.tails)
        return (low - self.radii[:, None]).min(axis=0), (high + self.radii[:, None]).max(axis=0)


class Swarm:
    """Spheres as a `Region`. Each cell knows the nearest, and a point asks the cells round it."""

    def __init__(self, spheres: Capsules, velocities: Velocities, cells: Grid, band: float) -> None:
        """Distances are known among `cells`, up to `band`."""
        self._spheres, self._velocities, self._cells, self._band = spheres, velocities, cells, band
        self.is_moving = bool(velocities.any())

    def bounds(self) -> tuple[Point, Point]:
        return self._cells.origin, self._cells.far_corner

    def boxes(self) -> list[tuple[Point, Point]]:
        """Small boxes that hold the cells near the spheres, and leave out the room between."""
        cells = np.column_stack(np.unravel_index(self._stamped[0], self._cells.shape))
        is_used = np.zeros(np.array(self._cells.shape) // _BOX_CELLS + 1, bool)
        is_used[tuple((cells // _BOX_CELLS).T)] = True
        firsts = np.argwhere(is_used) * _BOX_CELLS - 0.5
        ends = np.minimum(firsts + _BOX_CELLS, np.array(self._cells.shape) - 0.5)
        return list(zip(self._cells.points(firsts), self._cells.points(ends), strict=True))

    def distances(self, points: Positions) -> Distances:
        return self._nearest(points)[0]

    def velocities(self, points: Positions) -> Velocities:
        """That of the nearest sphere, or zero if none is near."""
        return np.vstack([self._velocities, np.zeros(3)])[self._nearest(points)[1]]

    @functools.cached_property
    def _stamped(self) -> tuple[Indices, DenseField]:
        return stamp(self._spheres, self._cells, self._band)

    def _nearest(self, points: Positions) -> tuple[Distances, Indices]:
        points = np.ascontiguousarray(points, np.float64)
        return _nearest(self._spheres, self._cells, self._stamped[1], points)


def stamp(capsules: Capsules, grid: Grid, reach: float) -> tuple[Indices, DenseField]:
    """The flat indices of the samples within `reach` of any capsule, and each sample's owner.

    The owner is 1 + the row of the nearest capsule, or 0. Only the memory round the capsules is
    ever touched, so those that lie far apart cost no more than others.
    """
    owners = np.zeros(grid.shape, np.int32)
    return _stamp(capsules, grid, reach, owners, np.empty(grid.shape, np.float32)), owners


@helper
def _distance(capsules: Capsules, row: int, point: Vector) -> float:
    head, tail = load(capsules.heads, row), load(capsules.tails, row)
    x, y, z = point[0] - head[0], point[1] - head[1], point[2] - head[2]
    dx, dy, dz = tail[0] - head[0], tail[1] - head[1], tail[2] - head[2]
    t = min(max((x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + 1e-30), 0.0), 1.0)
    return (
        math.sqrt((x - t * dx) ** 2 + (y - t * dy) ** 2 + (z - t * dz) ** 2) - capsules.radii[row]
    )


@helper
def _span(ends: tuple[float, float], reach: float, count: int) -> tuple[int, int]:
    """The samples along an axis that are within `reach` of a stretch, all in spacings."""
    first, last = max(min(ends) - reach, 0.0), min(max(ends) + reach, count - 1.0)
    return (math.ceil(first), math.floor(last) + 1) if first <= last else (0, 0)


@kernel
def _stamp(
    capsules: Capsules, grid: Grid, reach: float, owners: DenseField, least: DenseField
) -> Indices:
    touched = []
    for row in range(len(capsules.radii)):
        head = coordinates(grid, load(capsules.heads, row))
        tail = coordinates(grid, load(capsules.tails, row))
        margin = (capsules.radii[row] + reach) / grid.spacing
        low_i, high_i = _span((head[0], tail[0]), margin, grid.nx)
        low_j, high_j = _span((head[1], tail[1]), margin, grid.ny)
        low_k, high_k = _span((head[2], tail[2]), margin, grid.nz)
        for i in range(low_i, high_i):
            for j in range(low_j, high_j):
                for k in range(low_k, high_k):
                    distance = _distance(capsules, row, point_at(grid, i, j, k))
                    if distance < (least[i, j, k] if owners[i, j, k] else reach):
                        if not owners[i, j, k]:
                            touched.append((i * grid.ny + j) * grid.nz + k)
                        owners[i, j, k], least[i, j, k] = row + 1, distance
    return np.array(touched, np.int64)


@kernel
def _nearest(
    capsules: Capsules, grid: Grid, owners: DenseField, points: Positions
) -> tuple[Distances, Indices]:
    """Among the owners of the samples round each point. Without any, it is ∞ from row −1."""
    distances: Scalars = np.empty(len(points), np.float32)
    rows = np.empty(len(points), np.int64)
    for index in range(len(points)):
        point, least, best = load(points, index), np.inf, -1
        x, y, z = coordinates(grid, point)
        low_i, high_i = _span((x, x), _UNDER_ONE, grid.nx)
        low_j, high_j = _span((y, y), _UNDER_ONE, grid.ny)
        low_k, high_k = _span((z, z), _UNDER_ONE, grid.nz)
        for i in range(low_i, high_i):
            for j in range(low_j, high_j):
                for k in range(low_k, high_k):
                    row = owners[i, j, k] - 1
                    if row >= 0 and row != best:
                        distance = _distance(capsules, row, point)
                        if distance < least:
                            least, best = distance, row
        distances[index], rows[index] = least, best
    return distances, rows
