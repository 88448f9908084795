"""An animated object, which gives a `Placement` for any moment."""

import functools
import math
from collections.abc import Callable, Hashable
from typing import TypeAlias

import numpy as np

from ..core.grid import Grid
from ..core.kernels import kernel
from ..core.types import Matrix3, Positions, Transform, Vector3, Velocities
from ..core.vectors import bounds, load, store, transform
from .level_set import LazyLevelSet, Voxelising, voxelise
from .mesh import Mesh, box_corners, transform_points
from .mesh_sequence import MeshSequence
from .motion import Motion, Track, polar
from .placement import Placement, lazily, unmoved
from .pose import Pose
from .triangle_tree import TriangleTree, build_tree, fit_tree
from .types import AffineRows, RigidFlow

_MOST_RIGID_SAMPLES = 16_000_000  # a larger moving object is voxelised only where it is needed
_DELTA = 1e-4  # of a frame: the δ of the finite differences that give velocities
_PASSING_PATCH_WIDTH = 2.5  # spacings, for a level set that serves only one step

Trim: TypeAlias = Callable[[Placement, int, float], Placement]  # takes a frame and a fraction


class Body:
    """Voxelises an object as seldom as its motion allows.

    `place(frame, fraction)` gives a placement that is voxelised everywhere. `place_lazily` gives
    the same one before that, for callers that may need only a small part of it.

    What it returns for a frame depends on no frame after the next, and not on what it was asked
    before. So a resumed or extended bake meets the very same numbers as an unbroken one.
    """

    def __init__(
        self,
        shapes: Track,
        motion: Motion,
        region: tuple[Pose, Vector3],
        options: Voxelising,
        seconds_after: Callable[[int], float],
        treat_as: str = "solid",
        trim: Trim | None = None,
    ) -> None:
        """`region` is the pose and size of the box that matters. Positions are in that pose.

        `seconds_after` gives the time from a frame to the next. `treat_as` is for `mend`. `trim`
        cuts something off what `place` returns.
        """
        self._shapes, self._motion, self._options = shapes, motion, options
        self._pose, self._size = region
        # With time frozen, nothing has a speed.
        self._delta_seconds = lambda frame: _DELTA * (seconds_after(math.floor(frame)) or np.inf)
        self._meshes, self._trim = MeshSequence(shapes, treat_as), trim
        self.mended = self._meshes.mended
        # A frame's steps, and the stages after them, ask for the same few things.
        self.mesh = functools.lru_cache(maxsize=3)(self._find_mesh)
        self.is_still = functools.lru_cache(maxsize=2)(self._find_is_still)
        self.at_rest = functools.lru_cache(maxsize=1)(self._voxelise_at_rest)
        self.place_lazily = functools.lru_cache(maxsize=2)(self._place)
        self.place = functools.lru_cache(maxsize=2)(self._place_trimmed)
        self._matrix = functools.lru_cache(maxsize=8)(self._find_matrix)
        self._is_rigid = functools.lru_cache(maxsize=2)(self._find_is_rigid)
        self._place_still = functools.lru_cache(maxsize=1)(self._find_still)
        self._kept: tuple[Hashable, Placement] | None = None
        self._passing: tuple[Mesh, LazyLevelSet] | None = None

    def place_whole(self, frame: int, fraction: float) -> Placement:
        """As `place`, before the trim."""
        return self.place_lazily(frame, fraction).complete()

    def _place_trimmed(self, frame: int, fraction: float) -> Placement:
        whole = self.place_whole(frame, fraction)
        return self._trim(whole, frame, fraction) if self._trim else whole

    def _find_mesh(self, frame: int, fraction: float = 0.0) -> Mesh:
        """The mesh at `fraction` of the way from `frame` to the next."""
        own = self._meshes.mesh(frame, fraction)
        return Mesh(_transformed(own.vertices, self._matrix(frame + fraction)), own.triangles)

    def backed_triangles(self, frame: int) -> int:
        """How many triangles have a solid behind them (`Mended.backed`) during a frame."""
        return self.mended(self._shapes.held(frame)).backed

    def top_speed(self, frame: int) -> float:
        """The speed of the fastest vertex that may be in the region during a frame, in m/s."""
        if self.is_still(frame):
            return 0.0
        start, end = (bounds(self.mesh(frame, fraction).vertices) for fraction in (0.0, 1.0))
        size = np.linalg.norm(start[1] - start[0])  # a turning object may swing out this far
        low, high = np.minimum(start[0], end[0]) - size, np.maximum(start[1], end[1]) + size
        if (high < 0).any() or (low > self._size).any():
            return 0.0
        velocities = self._vertex_velocities(frame, 0.5)
        speed = np.sqrt(np.einsum("ni,ni->n", velocities, velocities).max())
        if self._is_rigid(frame):  # the rim of a huge turning floor says nothing of the region
            corners = box_corners(np.zeros(3), self._size)
            in_region = transform_points(self.flow(frame + 0.5), corners)
            speed = min(speed, np.linalg.norm(in_region, axis=1).max())
        return float(speed)

    def _place(self, frame: int, fraction: float) -> Placement:
        if self.is_still(frame):
            return self._place_still(frame)
        if self._is_rigid(frame) and (carried := self._carry(frame, fraction)):
            return carried
        level_set = self._passing_level_set(self.mesh(frame, fraction), frame)
        return lazily(level_set, self._vertex_velocities(frame, fraction))

    def _find_still(self, frame: int) -> Placement:
        def voxelise_lazily() -> Placement:
            mesh = self._find_mesh(frame)
            tree = build_tree(mesh, self.backed_triangles(frame))
            return lazily(self._in_region(tree, self._options))

        key = "still", self._shapes.between(frame), self._matrix(frame).tobytes()
        return self._keep(key, voxelise_lazily)

    def _passing_level_set(self, mesh: Mesh, frame: int) -> LazyLevelSet:
        """The end of one frame is the start of the next, but for the velocities."""
        layout = self._meshes.layout(frame)
        if self._passing:
            last_mesh, level_set = self._passing
            has_same_faces = level_set.tree.order is layout.order
            if has_same_faces and np.array_equal(last_mesh.vertices, mesh.vertices):
                return level_set
        options = self._options._replace(patch_width=_PASSING_PATCH_WIDTH)
        self._passing = mesh, self._in_region(fit_tree(layout, mesh.vertices), options)
        return self._passing[1]

    def _carry(self, frame: int, fraction: float) -> Placement | None:
        """A rigid body is voxelised once, and its level set then moves with it."""
        if not (rigid := self.at_rest(frame)):
            return None
        pose = self._matrix(frame + fraction).copy()
        pose[:3, :3] = polar(pose)[0]
        return rigid[0].moved(pose, self.flow(frame + min(fraction, 1 - _DELTA)))

    def _voxelise_at_rest(self, frame: int) -> tuple[Placement, AffineRows] | None:
        """A level set in the object's own coordinates, and its stretch. None if it is too large."""
        shape = self._shapes.held(frame)
        stretch = _stretch(self._matrix(frame))
        mesh = self.mended(shape).mesh
        corners = transform_points(stretch, box_corners(*bounds(mesh.vertices)))
        margin = self._margin()
        low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
        grid = Grid.covering(low, high, self._options.spacing)
        if grid.nx * grid.ny * grid.nz > _MOST_RIGID_SAMPLES:
            return None
        options = self._options._replace(backed=self.backed_triangles(frame))
        at_rest = self._keep(
            ("rigid", shape, stretch.tobytes()),
            lambda: unmoved(voxelise(mesh.transformed(stretch), grid, options)),
        )
        return at_rest, stretch

    def _in_region(self, tree: TriangleTree, options: Voxelising) -> LazyLevelSet:
        margin = self._margin()
        low, high = np.clip([tree.low[1], tree.high[1]], -margin, self._size + margin)
        grid = Grid.covering(low - margin, high + margin, options.spacing)
        return LazyLevelSet(tree, grid, options)

    def _keep(self, key: Hashable, make: Callable[[], Placement]) -> Placement:
        if self._kept is None or self._kept[0] != key:
            self._kept = key, make()
        return self._kept[1]

    def _margin(self) -> float:
        return self._options.reach + self._options.spacing

    def _find_matrix(self, frame: float) -> Transform:
        return self._pose.matrix_in(self._motion.matrix(frame))

    def flow(self, frame: float) -> RigidFlow:
        """The velocity of the body's rigid motion at a moment: u(x) = v + ω × (x − o).

        With the rotation R and origin o now, and R′ and o′ a time δ later, v = (o′ − o) / δ. The
        matrix of the cross product with ω is the antisymmetric part of R′ Rᵀ / δ.
        """
        now, later = self._matrix(frame), self._matrix(frame + _DELTA)
        rotation, next_rotation = polar(now)[0], polar(later)[0]
        origin, next_origin = now[:3, 3], later[:3, 3]
        spin = (next_rotation @ rotation.T - rotation @ next_rotation.T) / 2
        shift = next_origin - origin - spin @ origin
        return np.column_stack([spin, shift]) / self._delta_seconds(frame)

    def _vertex_velocities(self, frame: int, fraction: float) -> Velocities:
        fraction = min(fraction, 1 - _DELTA)
        shift = self.mesh(frame, fraction + _DELTA).vertices - self.mesh(frame, fraction).vertices
        return shift / self._delta_seconds(frame)

    def _find_is_still(self, frame: int) -> bool:
        # A whole turn ends where it began, so look at a moment between as well.
        start, *later = (self._matrix(frame + fraction) for fraction in (0.0, _DELTA, 1.0))
        stays = all(np.array_equal(start, other) for other in later)
        return stays and not self._meshes.deforms(frame)

    def _find_is_rigid(self, frame: int) -> bool:
        start, end = _stretch(self._matrix(frame)), _stretch(self._matrix(frame + 1))
        keeps_size = bool((np.abs(end - start)[:, :3] <= 1e-3 * _magnitudes(start)).all())
        is_flattened = np.linalg.matrix_rank(start[:3, :3]) < 3  # then its rotation is ambiguous
        return not self._meshes.deforms(frame) and keeps_size and not is_flattened


@kernel
def _transformed(points: Positions, matrix: Transform) -> Positions:
    """`transform_points`, in a tenth of the time."""
    moved = np.empty_like(points)
    for index in range(len(points)):
        store(moved, index, transform(matrix, load(points, index)))
    return moved


def _stretch(matrix: Transform) -> AffineRows:
    """The part of a matrix that is not rigid, rounded so that noise does not count as a change."""
    stretch = polar(matrix)[1]
    quantum = 2.0 ** (np.frexp(1.1 * _magnitudes(stretch))[1] - 14)  # 1.1 keeps 1.0 off an edge
    return np.column_stack([np.round(stretch / quantum) * quantum + 0.0, np.zeros(3)])


def _magnitudes(stretch: Matrix3) -> Matrix3:
    """sqrt(|Sᵢᵢ Sⱼⱼ|): the size against which the entry Sᵢⱼ of a stretch counts as small."""
    along_axes = np.abs(stretch.diagonal())
    return np.sqrt(np.outer(along_axes, along_axes))
