"""An object at one moment, as a solver meets it: a distance and a velocity at any point."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.bins import nearest_sample
from ..core.grid import Grid
from ..core.kernels import helper, parallel_kernel, prange
from ..core.trilinear import coordinates, gather, locate
from ..core.types import (
    Box,
    Directions,
    Distances,
    Indices,
    LevelSet,
    Point,
    Positions,
    Transform,
    Triangles,
    Vector,
    Velocities,
)
from ..core.vectors import add_scaled, load, store, transform
from .level_set import LazyLevelSet, Voxelised, nearest_points
from .mesh import box_corners, transform_points
from .triangle_tree import NO_PLANES, TriangleTree, nearest_on_triangle
from .types import RigidFlow, TriangleField

_NO_FLOW = np.zeros((3, 4))
_RIGID = (
    np.zeros((0, 3)),
    np.zeros((0, 0, 0), np.int32),
    np.zeros((0, 3), np.int32),
    np.zeros((0, 3)),
)


class Placed(NamedTuple):
    """A body at one moment, as the arrays that kernels read."""

    to_samples: Transform  # from the domain's coordinates to those in which `phi` is sampled
    flow: RigidFlow
    phi: LevelSet
    # These are empty unless its motion is given by its vertices.
    deformation: Velocities  # of the vertices
    closest: TriangleField  # at the samples of `phi`
    faces: Triangles  # this and the next as in its `TriangleTree`
    corners: Positions


@dataclass(frozen=True, eq=False)
class Placement:
    """A body at one moment. Its methods take and return points in the domain's coordinates.

    A lazy one is voxelised only where it is asked about. Its methods see to that, but whoever reads
    `placed` itself must first call `prepare` or `complete`.
    """

    grid: Grid
    placed: Placed
    is_moving: bool
    tree: TriangleTree  # of the mesh, in the coordinates in which the level set is sampled
    lazy: LazyLevelSet | None = None  # it is sampled in the domain's coordinates

    def prepare(self, one: Positions, other: Positions) -> None:
        """Make `placed` valid in the box between each pair of points."""
        if self.lazy:
            self.lazy.fill_between(one, other)

    def complete(self) -> "Placement":
        """Make `placed` valid everywhere, and return this placement."""
        if self.lazy:
            self.lazy.fill_all()
        return self

    def bounds(self) -> tuple[Point, Point]:
        """A box outside which the distance is at least the band."""
        low, high = self.box.copy()
        return low, high

    @functools.cached_property
    def box(self) -> Box:
        """`bounds` as one array, which must not be changed."""
        corners = box_corners(self.grid.origin, self.grid.far_corner)
        corners = transform_points(_invert_rigid(self.placed.to_samples), corners)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def to_world(self, points: Positions, directions: Directions) -> tuple[Positions, Directions]:
        """Take points and directions out of the coordinates in which the level set is sampled."""
        matrix = _invert_rigid(self.placed.to_samples)
        points, directions = (
            np.einsum("ij,nj->ni", matrix[:3, :3], a) for a in (points, directions)
        )
        return points + matrix[:3, 3], directions

    def distances(self, points: Positions) -> Distances:
        """Signed distances at points; infinite beyond `bounds`."""
        self.prepare(points, points)
        return _distances(self.grid, self.placed, np.ascontiguousarray(points, np.float32))

    def nearest_points(self, points: Positions) -> tuple[Positions, Indices]:
        """The points of the mesh itself that are nearest to points, and their triangles."""
        matrix = self.placed.to_samples
        local = np.einsum("ij,nj->ni", matrix[:3, :3], points, order="C") + matrix[:3, 3]
        # The patches of a mesh that deforms are too rough for drawing the liquid against it.
        tree = self.tree._replace(planes=NO_PLANES) if self.placed.deformation.size else self.tree
        found, triangles = nearest_points(tree, local)
        return self.to_world(found, found[:0])[0], triangles

    def normals(self, points: Positions, step: float) -> Directions:
        """n = ∇φ / |∇φ|, by central differences over ± `step`. It is zero beyond the band."""
        with np.errstate(invalid="ignore"):
            differences = [
                self.distances(points + by) - self.distances(points - by) for by in step * np.eye(3)
            ]
        gradient = np.nan_to_num(np.column_stack(differences), posinf=0, neginf=0)
        return gradient / np.maximum(np.linalg.norm(gradient, axis=1, keepdims=True), 1e-30)

    def moved(self, pose: Transform, flow: RigidFlow) -> "Placement":
        """This placement, which must be in the object's own coordinates, put at a rigid pose."""
        placed = self.placed._replace(to_samples=_invert_rigid(pose), flow=flow)
        return Placement(self.grid, placed, is_moving=True, tree=self.tree)

    def velocities(self, points: Positions) -> Velocities:
        if not self.is_moving:
            return np.zeros_like(points)
        self.prepare(points, points)
        return _velocities(self.grid, self.placed, np.ascontiguousarray(points, np.float32))


def _invert_rigid(matrix: Transform) -> Transform:
    """The inverse of x → R x + t is x → Rᵀ x − Rᵀ t."""
    # numpy's general inverse wakes the threads of BLAS, which then compete with our own.
    inverse = np.eye(4)
    inverse[:3, :3] = matrix[:3, :3].T
    inverse[:3, 3] = -inverse[:3, :3] @ matrix[:3, 3]
    return inverse


def unmoved(voxelised: Voxelised) -> Placement:
    """A placement whose level set is sampled in the very coordinates of its points."""
    placed = Placed(np.eye(4), _NO_FLOW, voxelised.phi, *_RIGID)
    return Placement(voxelised.grid, placed, is_moving=False, tree=voxelised.tree)


def lazily(level_set: LazyLevelSet, vertex_velocities: Velocities | None = None) -> Placement:
    """As `unmoved`. Each point takes its velocity from the nearest point of the mesh."""
    tree, is_moving = level_set.tree, vertex_velocities is not None
    motion = (
        (vertex_velocities, level_set.closest, tree.faces, tree.corners) if is_moving else _RIGID
    )
    placed = Placed(np.eye(4), _NO_FLOW, level_set.phi, *motion)
    return Placement(level_set.grid, placed, is_moving, tree, level_set)


@helper
def distance_at(grid: Grid, body: Placed, point: Vector) -> float:
    x, y, z = at = coordinates(grid, transform(body.to_samples, point))
    if min(x, y, z) < 0 or x > grid.nx - 1 or y > grid.ny - 1 or z > grid.nz - 1:
        return np.inf
    return gather(body.phi, locate(grid, at))


@helper
def velocity_at(grid: Grid, body: Placed, point: Vector) -> Vector:
    velocity = transform(body.flow, point)
    is_near = body.deformation.size > 0 and distance_at(grid, body, point) != np.inf
    triangle = body.closest[nearest_sample(grid, point)] if is_near else -1
    if triangle >= 0:
        weights = nearest_on_triangle(body, triangle, point)[1]
        for corner in range(3):
            at_corner = load(body.deformation, body.faces[triangle, corner])
            velocity = add_scaled(velocity, at_corner, weights[corner])
    return velocity


@parallel_kernel
def _distances(grid: Grid, body: Placed, points: Positions) -> Distances:
    distances = np.empty(len(points), np.float32)
    for index in prange(len(points)):
        distances[index] = distance_at(grid, body, load(points, index))
    return distances


@parallel_kernel
def _velocities(grid: Grid, body: Placed, points: Positions) -> Velocities:
    velocities = np.empty_like(points)
    for index in prange(len(points)):
        store(velocities, index, velocity_at(grid, body, load(points, index)))
    return velocities
