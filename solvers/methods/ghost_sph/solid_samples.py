"""Where the ghosts in obstacles stand (Schechter 2013, section 3.4.4)."""

import functools
from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.types import Directions, LevelSet, Positions, Velocities
from ....geometry.even_sampling import fill_evenly
from ....geometry.placement import Placement
from ...scene.obstacles import Obstacles, PlacedObstacle
from ...scene.settings import Domain
from ...sph.neighbours import Targets, sort_into_slices
from .mirror import images_in_walls

_DEPTH = 2.5  # spacings; with the liquid's own distance, the kernel is spent there
_SEAM = 0.25  # spacings; where solids overlap, the later one's ghosts keep this far from the first


class Samples(NamedTuple):
    position: Positions
    normal: Directions  # out of the solid
    velocity: Velocities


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
        parts = [Samples(*np.zeros((3, 0, 3), np.float32))]
        seam = _SEAM * self._domain.particle_spacing
        low, high = self._domain.walls
        low, high = np.maximum(low + seam, cells.origin), np.minimum(high - seam, cells.far_corner)
        for index, placement in enumerate(placements):
            points, normals = placement.to_world(*self._in_own_frame[index][1:])
            is_kept = ((low < points) & (points < high)).all(axis=1)
            for earlier in placements[:index]:
                is_kept &= earlier.distances(points) > seam
            points, normals = points[is_kept], normals[is_kept]
            parts.append(Samples(points, normals, placement.velocities(points)))
        joined = _with_images(_joined(parts), self._domain)
        order, starts = sort_into_slices(joined.position, cells)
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


def _with_images(samples: Samples, domain: Domain) -> Samples:
    """The walls mirror obstacles as they do the liquid, or a gap would lie where the two meet."""
    images = images_in_walls(samples.position, domain)
    normal, velocity = images.of_vectors(samples.normal), images.of_vectors(samples.velocity)
    return _joined([samples, Samples(images.of_points(samples.position), normal, velocity)])


def _joined(parts: list[Samples]) -> Samples:
    return Samples(*(np.concatenate(one, dtype=np.float32) for one in zip(*parts, strict=True)))
