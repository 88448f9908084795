"""An emitter that is a cloud of points, each with a sphere round it."""

import bisect
import functools
from typing import NamedTuple

import numpy as np

from .....core.grid import Grid
from .....core.types import Distances, Mask, Point, Positions, Transform, Velocities
from .....geometry.mesh import transform_points
from .....geometry.point_clouds import PointFile
from ....scene.actors import BAND
from ....scene.obstacles import Obstacles
from ....scene.setup import SceneObject, Setup
from ..emitter import LONGEST_MOVE, Emitter
from ..inlets import Region
from ..lattice import Births, Jitter
from ..liquid import FillContext
from .filling import vacant_sites
from .paths import Paths, follow
from .swarm import Capsules, Swarm

_HALF_DIAGONAL = 0.87  # a sphere with this radius holds a sample of a lattice, wherever it is
_DELTA = 1e-4  # of a frame: the δ of the finite difference that gives the object's own velocity


class Spheres(NamedTuple):
    """A cloud at one moment, in the domain's coordinates. Rows stay the same during a frame."""

    centres: Positions
    radii: Distances
    velocities: Velocities

    @property
    def capsules(self) -> Capsules:
        return Capsules(self.centres, self.centres, self.radii)


class PointEmitter(Emitter):
    """Its points move in straight lines from one key to the next. It is never a pump."""

    def __init__(
        self, item: SceneObject, setup: Setup, obstacles: Obstacles, *, is_gas: bool
    ) -> None:
        super().__init__(item, setup, obstacles, is_gas=is_gas)
        self._read = functools.lru_cache(maxsize=2)(PointFile.points)
        self._paths = functools.lru_cache(maxsize=2)(self._follow)
        self.spheres = functools.lru_cache(maxsize=3)(self._find_spheres)
        self._placed = functools.lru_cache(maxsize=2)(lambda *at: self._swarm(self.spheres(*at)))
        self._top_speeds = functools.lru_cache(maxsize=1)(self._find_top_speed)

    def place(self, frame: int, fraction: float) -> Region:
        return self._placed(frame, fraction)

    def place_on(self, frame: int) -> Region:
        return self._swarm(self.spheres_on(frame))

    def boxes(self, region: Region) -> list[tuple[Point, Point]]:
        assert isinstance(region, Swarm)
        return region.boxes()

    def top_speed(self, frame: int) -> float:
        return self._top_speeds(frame)

    def has_room(self, points: Positions, frame: int, fraction: float) -> Mask:
        """As with a mesh, a cloud that is wholly under a sheet means to be there."""
        ground, is_free = (
            self.obstacles.ground,
            self.obstacles.distances(points, frame, fraction) > 0,
        )
        for underside in ground.undersides(frame, fraction):
            if not (is_covered := underside.covers(points))[is_free].all():
                is_free &= ~is_covered
        for shadow in ground.shadows(frame, fraction):
            is_free &= ~shadow.covers(points)
        return is_free

    def pump(self, frame: int, fraction: float) -> None:
        return None

    def fill(self, frame: int, context: FillContext, jitter: Jitter) -> Births:
        spheres = self.spheres_on(frame)
        points, rows = vacant_sites(spheres.capsules, context.particles, self.domain)
        is_free = self.has_room(points, *context.moment)
        velocities = self.actor.launch_velocity(frame) + spheres.velocities[rows[is_free]]
        return Births(jitter.shake(points[is_free]), velocities)

    def spheres_on(self, frame: int) -> Spheres:
        """With those that are born on this frame, and only the velocities that their files give."""
        paths, _, t = self._between(frame)
        matrix, speed = self._matrix(frame), self.setup.clock.speed(frame)
        centres, radii, velocities = self._along(paths, t, matrix)
        velocities = np.zeros_like(centres) if velocities is None else velocities / (speed or 1)
        return Spheres(centres, radii, velocities)

    def _find_spheres(self, frame: int, fraction: float) -> Spheres:
        paths, span, middle = self._between(frame + 0.5)
        t, matrix = middle + (fraction - 0.5) / span, self._matrix(frame + fraction)
        centres, radii, velocities = self._along(paths, t, matrix)
        if velocities is None:
            per_frame = _turned(matrix, paths.moves) / span
        else:
            per_frame = velocities / self.setup.clock.fps
        early = frame + min(fraction, 1 - _DELTA)
        if (change := (self._matrix(early + _DELTA) - self._matrix(early)) / _DELTA).any():
            per_frame += transform_points(change, paths.start.positions + t * paths.moves)
        # With time frozen, nothing has a speed.
        return Spheres(
            centres, radii, per_frame / (self.setup.clock.seconds_after(frame) or np.inf)
        )

    def _along(
        self, paths: Paths, t: float, matrix: Transform
    ) -> tuple[Positions, Distances, Velocities | None]:
        """The points at a fraction `t` of their paths, with their radii and files' velocities."""
        start, domain = paths.start, self.domain
        centres = transform_points(matrix, start.positions + t * paths.moves)
        if self.item.settings.point_radius or start.radii is None:
            radii = np.full(len(centres), self.item.settings.point_radius or domain.cell_size)
        else:
            radii = (start.radii + t * paths.growth) * np.cbrt(abs(np.linalg.det(matrix[:3, :3])))
        least = _HALF_DIAGONAL * (domain.cell_size if self.is_gas else domain.particle_spacing)
        velocities = None
        if start.velocities is not None:
            velocities = _turned(matrix, start.velocities + t * paths.velocity_changes)
        return np.ascontiguousarray(centres), np.maximum(radii, least), velocities

    def _between(self, frame: float) -> tuple[Paths, int, float]:
        """The paths at a moment, how many frames they take, and the fraction that has passed."""
        track = self.item.shapes
        before, after, t = track.between(frame)
        if before == after:
            return self._paths(before, before, 0), 1, 0.0
        later = bisect.bisect_right(track.frames, frame)
        span = track.frames[later] - track.frames[later - 1]
        return self._paths(before, after, span), span, t

    def _follow(self, before: PointFile, after: PointFile, span: int) -> Paths:
        return follow(self._read(before), self._read(after), span / self.setup.clock.fps)

    def _matrix(self, frame: float) -> Transform:
        return self.domain.pose.matrix_in(self.item.motion.matrix(frame))

    def _swarm(self, spheres: Spheres) -> Swarm:
        size, band = self.domain.cell_size, BAND * self.domain.cell_size
        low, high = (np.clip(one, 0, self.domain.size) for one in spheres.capsules.bounds())
        cells = Grid.covering(low - band, high + band, size, anchor=size / 2)
        return Swarm(spheres.capsules, spheres.velocities, cells, band)

    def _find_top_speed(self, frame: int) -> float:
        """Of the points that may be in the domain. Those far outside must not shorten the steps."""
        if not (seconds := self.setup.clock.seconds_after(frame)):
            return 0.0
        start, end = self.spheres(frame, 0.0), self.spheres(frame, 1.0)
        inherited = max(self.item.settings_at(frame + one).inherit_velocity for one in (0, 1))
        own = np.maximum(_lengths(start.velocities), _lengths(end.velocities))
        moves = _lengths(end.centres - start.centres)
        if not np.array_equal(self._matrix(frame)[:3, :3], self._matrix(frame + _DELTA)[:3, :3]):
            moves = np.maximum(moves, own * seconds)  # an arc is longer than its chord
        outside = _lengths(start.centres - np.clip(start.centres, 0, self.domain.size))
        is_near = outside <= moves + np.maximum(start.radii, end.radii)
        if not is_near.any():
            return 0.0
        # Smoke is given only where the spheres stand at a step's end, so those must overlap.
        haste = LONGEST_MOVE if self.is_gas else 1.0
        speeds = np.maximum(haste * moves / seconds, inherited * own)[is_near]
        return self._top_launch(frame) + float(speeds.max())


def _turned(matrix: Transform, vectors: Velocities) -> Velocities:
    return np.einsum("ij,nj->ni", matrix[:3, :3], vectors)


def _lengths(vectors: Velocities) -> Distances:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors))
