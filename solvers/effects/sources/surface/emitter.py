"""An emitter whose direction or strength varies over its mesh."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .....core.types import (
    Directions,
    Distances,
    Fractions,
    Indices,
    Point,
    Positions,
    Scalars,
    Velocities,
)
from .....geometry.mesh import Mesh
from ....scene.actors import BAND
from ....scene.obstacles import Obstacles
from ....scene.setup import SceneObject, Setup
from .. import lattice
from ..emitter import Emitter
from ..inlets import Pump, Region
from ..lattice import Births, Jitter
from ..liquid import FillContext
from .patches import Barycentric

_NO_WEIGHT = 1e-6  # rounding leaves this much on an edge between two vertices that have none
_NEARLY_FULL = 0.9  # a weight
_PUMP_SKIN = 0.15  # cells; with it, a sheet that lies on a wall holds the cells beside that
_NEAR = 0.99 * BAND  # cells; a level set has the value of its band wherever it is further away


class Skin(NamedTuple):
    """The mesh at one moment."""

    mesh: Mesh
    vertex_weights: Fractions | None
    handedness: float  # −1 if the object is mirrored, which turns its triangles inside out

    def areas_and_normals(self, triangles: Indices) -> tuple[Scalars, Directions]:
        a, b, c = self._corners(triangles)
        doubled = np.cross(b - a, c - a)
        lengths = np.linalg.norm(doubled, axis=1)
        return lengths / 2, self.handedness * doubled / np.maximum(lengths, 1e-300)[:, None]

    def points(self, triangles: Indices, where: Barycentric) -> Positions:
        return np.einsum("cni,nc->ni", self._corners(triangles), where)

    def weights(self, triangles: Indices, where: Barycentric) -> Fractions:
        if self.vertex_weights is None:
            return np.ones(len(triangles))
        at_corners = self.vertex_weights[self.mesh.triangles[triangles]]
        weights = np.einsum("nc,nc->n", at_corners, where)
        return np.where(weights > _NO_WEIGHT, weights, 0)

    def locate(self, points: Positions, triangles: Indices) -> Barycentric:
        """Each corner's weight is in proportion to the area that lies across from it."""
        a, b, c = self._corners(triangles) - points
        areas = np.linalg.norm([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=2).T + 1e-300
        return areas / areas.sum(axis=1, keepdims=True)

    def _corners(self, triangles: Indices) -> Positions:
        return self.mesh.vertices[self.mesh.triangles[triangles].T]


class SurfaceEmitter(Emitter):
    """A point in or near it has the normal and the weight of the nearest point of its mesh."""

    def __init__(
        self, item: SceneObject, setup: Setup, obstacles: Obstacles, *, is_gas: bool
    ) -> None:
        super().__init__(item, setup, obstacles, is_gas=is_gas)
        self.skin = functools.lru_cache(maxsize=2)(self._find_skin)
        self._frame_weights = functools.lru_cache(maxsize=1)(self._read_weights)

    def place(self, frame: int, fraction: float, least_weight: float = 0.0) -> Region:
        whole = super().place(frame, fraction)
        if not self.item.is_weighted:
            return whole

        def distances(points: Positions) -> Distances:
            found = whole.distances(points)
            near = np.flatnonzero(found < _NEAR * self.domain.cell_size)
            is_idle = self._weights_at(points[near], frame, fraction) <= least_weight
            found[near[is_idle]] = BAND * self.domain.cell_size
            return found

        return _Reshaped(whole, distances)

    def weights(self, points: Positions, frame: int, fraction: float) -> Fractions | None:
        return self._weights_at(points, frame, fraction) if self.item.is_weighted else None

    def launch(self, points: Positions, frame: int, fraction: float) -> Velocities:
        return super().launch(points, frame, fraction) + self._along_normals(
            points, frame, fraction
        )

    def top_speed(self, frame: int) -> float:
        along_normals = (abs(self.item.settings_at(frame + end).normal_velocity) for end in (0, 1))
        return super().top_speed(frame) + max(along_normals)

    def pump(self, frame: int, fraction: float) -> Pump | None:
        pump = super().pump(frame, fraction)
        if pump and self.setup.method.is_sampled:
            # Ghost SPH's liquid coheres, so a thin stream would cling to particles that are held.
            pump = pump._replace(placement=self.place(frame, fraction, _NEARLY_FULL))
        if not (pump and self.item.settings_at(frame + fraction).normal_velocity):
            return pump

        def along_normals(points: Positions) -> Velocities:
            velocities = np.zeros(points.shape)
            near = pump.placement.distances(points) < _NEAR * self.domain.cell_size
            velocities[near] = self._along_normals(points[near], frame, fraction)
            return velocities

        skin = np.float32(_PUMP_SKIN * self.domain.cell_size)
        wider = _Reshaped(pump.placement, lambda points: pump.placement.distances(points) - skin)
        return pump._replace(placement=wider, along_normals=along_normals)

    def fill(self, frame: int, context: FillContext, jitter: Jitter) -> Births:
        """Where the weight is w, that fraction of the particles is born."""
        points = super().fill(frame, context, jitter).positions
        if (weights := self.weights(points, *context.moment)) is not None:
            points = points[weights > np.arange(len(points)) * lattice.GOLDEN_STEP % 1]
        return Births(points, self.launch(points, *context.moment))

    def _weights_at(self, points: Positions, frame: int, fraction: float) -> Fractions:
        skin = self.skin(frame, fraction)
        nearest, triangles = self.actor.body.place(frame, fraction).nearest_points(points)
        return skin.weights(triangles, skin.locate(nearest, triangles))

    def _along_normals(self, points: Positions, frame: int, fraction: float) -> Velocities:
        if not (speed := self.item.settings_at(frame + fraction).normal_velocity):
            return np.zeros(points.shape)
        _, triangles = self.actor.body.place(frame, fraction).nearest_points(points)
        return speed * self.skin(frame, fraction).areas_and_normals(triangles)[1]

    def _find_skin(self, frame: int, fraction: float) -> Skin:
        weights = None
        if self.item.is_weighted:
            start, end = self._frame_weights(frame)
            weights = start + fraction * (end - start)
        is_mirrored = np.linalg.det(self.item.motion.matrix(frame + fraction)[:3, :3]) < 0
        return Skin(self.actor.body.mesh(frame, fraction), weights, -1.0 if is_mirrored else 1.0)

    def _read_weights(self, frame: int) -> tuple[Fractions, Fractions]:
        """As a frame begins and ends. Where the topology changes, they hold until it does."""
        before, after, middle = self.item.shapes.between(frame + 0.5)
        one, other = before.read(), after.read()
        is_same = np.array_equal(one.mesh.triangles, other.mesh.triangles)
        change = other.weights - one.weights if is_same else 0.0
        start = self.item.shapes.between(frame)[2]
        return one.weights + start * change, one.weights + (2 * middle - start) * change


class _Reshaped:
    """A `Region` with other distances."""

    def __init__(self, region: Region, distances: Callable[[Positions], Distances]) -> None:
        self._region, self._distances, self.is_moving = region, distances, region.is_moving

    def bounds(self) -> tuple[Point, Point]:
        return self._region.bounds()

    def distances(self, points: Positions) -> Distances:
        return self._distances(points)

    def velocities(self, points: Positions) -> Velocities:
        return self._region.velocities(points)
