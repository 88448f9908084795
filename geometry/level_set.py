"""Meshes to signed distance, which is known in a narrow band and negative inside."""

import math
from typing import NamedTuple

import numpy as np

from ..core.grid import Grid
from ..core.kernels import kernel, parallel_kernel, part, prange
from ..core.types import CellIndices, Indices, LevelSet, Mask, Positions
from ..core.vectors import load, store, widen
from . import blocks
from .blocks import BlockMask, size_of
from .mesh import Mesh
from .packets import nearest_foot, new_search
from .patches import with_patches
from .signed_distance import sample_distances
from .thickening import Thickening, mark_probed, thicken
from .triangle_tree import STACK_SIZE, TriangleTree, build_tree, winding_number

_PARTS = 64


class Voxelising(NamedTuple):
    """How to voxelise a mesh. Lengths are in metres."""

    spacing: float
    band: float  # distances are clamped to ± this
    least_thickness: float = 0.0  # thinner parts, and open sheets, are thickened to this
    is_container: bool = False  # the solid is then a wall of that thickness round the mesh
    backed: float = math.inf  # triangles from this one on are open sheets, as `Mended.backed` says
    patch_width: float = 0.75  # spacings; flat parts that are no wider count as one face

    @property
    def reach(self) -> float:
        """How far from the mesh distances are needed."""
        return self.band + self.least_thickness / (1 if self.is_container else 2) + self.spacing


class Voxelised(NamedTuple):
    """A mesh's level set, with the grid that it is sampled on."""

    grid: Grid
    phi: LevelSet
    tree: TriangleTree


def voxelise(mesh: Mesh, grid: Grid, options: Voxelising) -> Voxelised:
    """Sample a mesh's signed distance on a grid: φ(x) = ± min |x − p| over its points p.

    Inside is where the winding number is far from zero, whatever its sign. So holes, unwelded
    seams, overlapping parts and inverted normals do no harm.
    """
    level_set = LazyLevelSet(build_tree(mesh, options.backed), grid, options)
    level_set.fill_all()
    return Voxelised(grid, level_set.phi, level_set.tree)


class LazyLevelSet:
    """A level set whose blocks hold nonsense until they are filled.

    A sample's value is the same whichever other blocks are filled, and in whatever order.
    """

    def __init__(self, tree: TriangleTree, grid: Grid, options: Voxelising) -> None:
        self.tree = with_patches(tree, options.patch_width * grid.spacing)
        self.grid, self._options = grid, options
        self._job = Thickening.of(tree, grid, options.least_thickness, options.band)
        self.phi, self.closest = np.empty(grid.shape, np.float32), self._job.closest
        self._has_distances, self._has_phi = blocks.no_blocks(grid), blocks.no_blocks(grid)
        self._is_whole = False

    def fill_between(self, one: Positions, other: Positions) -> None:
        """Make it ready to be interpolated anywhere in the box between each pair of points."""
        if not self._is_whole:
            self._fill(blocks.blocks_between(self.grid, one, other))

    def fill_all(self) -> None:
        if not self._is_whole:
            self._fill(~self._has_phi)

    def _fill(self, is_wanted: BlockMask) -> None:
        tree, grid, job = self.tree, self.grid, self._job
        if not len(firsts := blocks.claim(is_wanted, self._has_phi)):
            return
        self._measure(is_wanted)
        if self._options.is_container:
            _line_with_wall(grid, job.distances, job.least, job.band, firsts, self.phi)
        else:
            if job.least and not self._has_distances.all():
                is_probed = blocks.no_blocks(grid)
                mark_probed(tree, grid, job, firsts, is_probed)
                self._measure(is_probed)
            thicken(tree, grid, job, firsts, self.phi)
        if self._has_phi.all():
            self._is_whole = True
            del self._job  # with the arrays that only filling needs

    def _measure(self, is_wanted: BlockMask) -> None:
        if len(firsts := blocks.claim(is_wanted, self._has_distances)):
            # Distances beyond this are clamped anyway, and the furthest are the slowest to find.
            reach, distances = self._options.reach - 0.75 * self.grid.spacing, self._job.distances
            sample_distances(self.tree, self.grid, reach, firsts, distances, self.closest)


def encloses(mesh: Mesh, points: Positions) -> Mask:
    """Which points a mesh wraps round: those whose winding number is over a half."""
    return _encloses(build_tree(mesh), np.ascontiguousarray(points, np.float64))


@kernel
def _encloses(tree: TriangleTree, points: Positions) -> Mask:
    is_inside, stack = np.empty(len(points), np.bool_), np.empty(STACK_SIZE, np.int64)
    for index in range(len(points)):
        is_inside[index] = winding_number(tree, load(points, index), stack) > 0.5
    return is_inside


@kernel
def _line_with_wall(
    grid: Grid,
    distances: LevelSet,
    thickness: float,
    band: float,
    firsts: CellIndices,
    phi: LevelSet,
) -> None:
    """The solid is a wall round the mesh: φ = max(−d, d − thickness)."""
    for first in firsts:
        for x, y, z in np.ndindex(size_of(grid, first)):
            sample = first[0] + x, first[1] + y, first[2] + z
            value = max(-distances[sample], distances[sample] - np.float32(thickness))
            phi[sample] = min(max(value, -band), band)


@parallel_kernel
def nearest_points(tree: TriangleTree, points: Positions) -> tuple[Positions, Indices]:
    """The point of the mesh that is nearest to each of `points`, and its triangle."""
    found, triangles = np.empty_like(points), np.empty(len(points), np.int64)
    for chunk in prange(_PARTS):
        search = new_search()
        for index in part(len(points), chunk, _PARTS):
            foot, triangle = nearest_foot(tree, widen(load(points, index)), np.inf, search)
            store(found, index, foot)
            triangles[index] = tree.order[triangle]
    return found, triangles
