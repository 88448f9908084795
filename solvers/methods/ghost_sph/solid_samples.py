"""Where the ghosts in walls and obstacles stand (Schechter 2013, section 3.4.4).

Departure: those in the domain's walls stand on a lattice. It fits a box exactly, and has no bumps.
"""

import functools
from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.types import Directions, LevelSet, Mask, Positions, Scalars, Velocities
from ....geometry.even_sampling import fill_evenly
from ....geometry.placement import Placement
from ...scene.obstacles import Obstacles, PlacedObstacle
from ...scene.settings import Domain
from ...sph.neighbours import Targets, sort_into_slices

_DEPTH = 2.5  # spacings; with the liquid's own distance, the kernel is spent there
_SEAM = 0.25  # spacings; where solids overlap, the later one's ghosts keep this far from the first


class Samples(NamedTuple):
    position: Positions
    normal: Directions  # out of the solid
    velocity: Velocities
    volume: Scalars  # in cubic spacings


class SolidSamples:
    """Samples an obstacle once for each level set, and sorts all only when something has moved."""

    def __init__(self, obstacles: Obstacles, domain: Domain, seed: int) -> None:
        self._obstacles, self._domain, self._seed = obstacles, domain, seed
        self._in_own_frame: list[tuple[LevelSet, Positions, Directions]] = []
        self._collect = functools.lru_cache(maxsize=1)(self._collect_anew)

    def at(self, cells: Grid, frame: int, fraction: float) -> tuple[Samples, Targets]:
        """Those within a grid, sorted by its cells."""
        return self._collect(cells, self._obstacles.at(frame, fraction))

    def _collect_anew(
        self, cells: Grid, obstacles: tuple[PlacedObstacle, ...]
    ) -> tuple[Samples, Targets]:
        placements = [obstacle.placement for obstacle in obstacles]
        self._in_own_frame = [self._sample(placement) for placement in placements]
        parts, seam = _in_walls(cells, self._domain), _SEAM * self._domain.particle_spacing
        low, high = self._domain.walls
        low, high = np.maximum(low + seam, cells.origin), np.minimum(high - seam, cells.far_corner)
        for index, placement in enumerate(placements):
            points, normals = placement.to_world(*self._in_own_frame[index][1:])
            is_kept = ((low < points) & (points < high)).all(axis=1)
            for earlier in placements[:index]:
                is_kept &= earlier.distances(points) > seam
            points, normals = points[is_kept], normals[is_kept]
            parts.append(
                Samples(points, normals, placement.velocities(points), np.ones(len(points)))
            )
        joined = [np.concatenate(arrays, dtype=np.float32) for arrays in zip(*parts, strict=True)]
        order, starts = sort_into_slices(joined[0], cells)
        samples = Samples(*(array.take(order, axis=0) for array in joined))
        return samples, Targets(samples.position, starts, cells)

    def _sample(self, placement: Placement) -> tuple[LevelSet, Positions, Directions]:
        phi, grid = placement.complete().placed.phi, placement.grid
        for known in self._in_own_frame:
            if known[0] is phi:
                return known
        # A deforming obstacle has a new level set at every step, and relaxation is slow.
        is_lasting, random = (
            not placement.placed.deformation.size,
            np.random.default_rng(self._seed),
        )
        points = fill_evenly(phi / grid.spacing, random, _DEPTH, relaxed=is_lasting)
        nearest = tuple(np.rint(points).astype(np.int64).T)
        normals = np.column_stack([np.gradient(phi, axis=axis)[nearest] for axis in range(3)])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
        return phi, grid.points(points), normals


def _in_walls(cells: Grid, domain: Domain) -> list[Samples]:
    """The sites of the walls' lattice that are within a grid, in a slab for each axis."""
    lines = [_line(axis, cells, domain) for axis in range(3)]
    slabs = []
    for axis in range(3):
        # Earlier slabs have taken the edges that they share with this one.
        chosen = [
            is_wall if other == axis else ~is_wall | (other > axis)
            for other, (_, _, is_wall) in enumerate(lines)
        ]
        position, widths = (
            np.stack(
                np.meshgrid(*(line[part][c] for line, c in zip(lines, chosen, strict=True))), -1
            ).reshape(-1, 3)
            for part in (0, 1)
        )
        inward = np.clip(position, *domain.walls) - position
        normal = inward / np.linalg.norm(inward, axis=1, keepdims=True)
        slabs.append(Samples(position, normal, np.zeros_like(position), widths.prod(axis=1)))
    return slabs


def _line(axis: int, cells: Grid, domain: Domain) -> tuple[Scalars, Scalars, Mask]:
    """The lattice along one axis: its places, their widths in spacings, and which are in a wall."""
    spacing, size = domain.particle_spacing, domain.size[axis]
    count = round(size / spacing)
    beyond = (np.arange(0.5, _DEPTH)) * spacing
    places = np.concatenate([-beyond, (np.arange(count) + 0.5) * size / count, size + beyond])
    places = places[(cells.origin[axis] < places) & (places < cells.far_corner[axis])]
    widths = np.where((places > 0) & (places < size), size / count / spacing, 1)
    low, high = domain.walls[:, axis]
    return places, widths, (places < low) | (places > high)
