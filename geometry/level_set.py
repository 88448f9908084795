"""Meshes to signed distance: exact in a narrow band, negative inside."""

import math
from typing import NamedTuple

import numpy as np

from ..core.grid import Grid
from ..core.kernels import helper, interleaved, kernel, parallel_kernel, prange
from ..core.trilinear import point_at, sample
from ..core.types import Array, Vector
from ..core.vectors import add_scaled, load, normalise, scale, store
from .mesh import Mesh
from .triangle_tree import (
    STACK_SIZE,
    TriangleTree,
    area_vector,
    blend_corners,
    build_tree,
    nearest,
    nearest_on_triangle,
    winding_number,
)

_BLOCK = 4  # samples along a block that is tested as a whole when it is far from the mesh


class Voxelising(NamedTuple):
    spacing: float
    band: float  # distances are clamped to ± this
    least_thickness: float = 0.0  # thinner parts, and open sheets, are thickened to this
    is_container: bool = False  # the solid is then a wall of that thickness round the mesh
    backed: float = math.inf  # `Mended.backed`

    @property
    def reach(self) -> float:
        """How far from the mesh distances are needed."""
        return self.band + self.least_thickness / (1 if self.is_container else 2) + self.spacing


class LevelSet(NamedTuple):
    grid: Grid
    phi: Array  # grid.shape, float32
    velocity: Array  # (3, *grid.shape): that of the nearest point of a deforming mesh; else empty
    tree: TriangleTree


def voxelise(
    mesh: Mesh, grid: Grid, options: Voxelising, vertex_velocities: Array | None = None
) -> LevelSet:
    """Sample a mesh's signed distance on a grid.

    Inside is where the winding number is far from zero, whatever its sign. So holes, unwelded
    seams, overlapping parts and inverted normals do no harm.
    """
    tree = build_tree(mesh)
    phi, triangle = np.empty(grid.shape, np.float32), np.empty(grid.shape, np.int32)
    blocks = np.argwhere(np.ones(-(-np.array(grid.shape) // _BLOCK), bool)) * _BLOCK
    _measure(tree, grid, options.reach, blocks[interleaved(len(blocks))], phi, triangle)
    if options.is_container:
        phi = np.maximum(-phi, phi - np.float32(options.least_thickness))
    elif options.least_thickness:
        phi = _thicken(tree, grid, phi, triangle, options.least_thickness, float(options.backed))
    velocity = np.zeros((3, 0, 0, 0), np.float32)
    if vertex_velocities is not None:
        velocity = np.zeros((3, *grid.shape), np.float32)
        at_corners = vertex_velocities[mesh.triangles[tree.order]].reshape(-1, 3)
        _spread_from_mesh(tree, grid, triangle, at_corners, velocity)
    return LevelSet(grid, np.clip(phi, -options.band, options.band, out=phi), velocity, tree)


def encloses(mesh: Mesh, points: Array) -> Array:
    """Which points (n, 3) a mesh wraps round, as booleans."""
    return _encloses(build_tree(mesh), np.ascontiguousarray(points, np.float64))


@kernel
def _encloses(tree: TriangleTree, points: Array) -> Array:
    is_inside, stack = np.empty(len(points), np.bool_), np.empty(STACK_SIZE, np.int64)
    for index in range(len(points)):
        is_inside[index] = winding_number(tree, load(points, index), stack) > 0.5
    return is_inside


@helper
def _sign(tree: TriangleTree, point: Vector, stack: Array) -> float:
    # A little over a half, because a wide open sheet winds by nearly a half on both of its sides.
    return -1.0 if abs(winding_number(tree, point, stack)) > 0.55 else 1.0


@parallel_kernel
def _measure(
    tree: TriangleTree, grid: Grid, reach: float, blocks: Array, phi: Array, triangle: Array
) -> None:
    for block in prange(len(blocks)):
        _measure_block(tree, grid, reach, blocks[block], phi, triangle)


@kernel
def _measure_block(
    tree: TriangleTree, grid: Grid, reach: float, first: Array, phi: Array, triangle: Array
) -> None:
    stack = np.empty(STACK_SIZE, np.int64)
    middle = (_BLOCK - 1) / 2
    centre = point_at(grid, first[0] + middle, first[1] + middle, first[2] + middle)
    is_far = nearest(tree, centre, reach + math.sqrt(3) * middle * grid.spacing, stack)[1] < 0
    far_sign = _sign(tree, centre, stack) if is_far else 0.0
    for i in range(first[0], min(first[0] + _BLOCK, grid.nx)):
        for j in range(first[1], min(first[1] + _BLOCK, grid.ny)):
            for k in range(first[2], min(first[2] + _BLOCK, grid.nz)):
                if is_far:
                    phi[i, j, k], triangle[i, j, k] = far_sign * reach, -1
                else:
                    point = point_at(grid, i, j, k)
                    distance, triangle[i, j, k] = nearest(tree, point, reach, stack)
                    phi[i, j, k] = _sign(tree, point, stack) * distance


@kernel
def _thicken(
    tree: TriangleTree, grid: Grid, phi: Array, triangle: Array, least: float, backed: float
) -> Array:
    """Move the surface outward wherever the solid behind it is not `least` thick."""
    thickened = phi.copy()
    for i, j, k in np.ndindex(phi.shape):
        if triangle[i, j, k] < 0:
            continue
        if tree.order[triangle[i, j, k]] >= backed:  # at a fold, a ray would run along the sheet
            thickened[i, j, k] -= least / 2
        else:
            _, weights = nearest_on_triangle(tree, triangle[i, j, k], point_at(grid, i, j, k))
            foot = blend_corners(tree.corners, triangle[i, j, k], weights)
            normal = normalise(area_vector(tree, triangle[i, j, k]))
            behind = _chord(phi, grid, foot, scale(normal, -1.0), least)
            before = _chord(phi, grid, foot, normal, least)  # the face may be flipped
            thickened[i, j, k] -= (least - max(behind, before)) / 2
    return thickened


@helper
def _chord(phi: Array, grid: Grid, start: Vector, direction: Vector, enough: float) -> float:
    """How far a ray stays in the solid, up to `enough`."""
    # A ray from an edge runs along the next face, so it has left only once it is clear of it.
    stride = grid.spacing / 2
    for count in range(1, int(enough / stride) + 3):
        distance = sample(phi, grid, add_scaled(start, direction, count * stride))
        if distance > stride:
            return min(max(count * stride - distance, 0.0), enough)
    return enough


@kernel
def _spread_from_mesh(
    tree: TriangleTree, grid: Grid, triangle: Array, at_corners: Array, field: Array
) -> None:
    for i, j, k in np.ndindex(triangle.shape):
        if triangle[i, j, k] >= 0:
            _, weights = nearest_on_triangle(tree, triangle[i, j, k], point_at(grid, i, j, k))
            value = blend_corners(at_corners, triangle[i, j, k], weights)
            field[0, i, j, k], field[1, i, j, k], field[2, i, j, k] = value


@kernel
def nearest_points(tree: TriangleTree, points: Array) -> tuple[Array, Array]:
    """The point of the mesh that is nearest to each of `points` (n, 3), and its triangle."""
    found, triangles = np.empty_like(points), np.empty(len(points), np.int64)
    stack = np.empty(STACK_SIZE, np.int64)
    for index in range(len(points)):
        point = load(points, index)
        _, triangle = nearest(tree, point, np.inf, stack)
        _, weights = nearest_on_triangle(tree, triangle, point)
        store(found, index, blend_corners(tree.corners, triangle, weights))
        triangles[index] = tree.order[triangle]
    return found, triangles
