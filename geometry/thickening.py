"""Thicken the parts of a level set that are too thin to close a layer of cells.

A sample finds the thickness by a *probe*, a short ray along the normal from the nearest point of
the mesh. All samples near a triangle that is shorter than two spacings share one probe. A
sample that is nearest to a larger triangle's edge probes both faces there, and the thinner counts.
So the rim of a thin plate becomes round, as that of a sheet does.
"""

from typing import NamedTuple

import numpy as np

from ..core.grid import Grid
from ..core.kernels import helper, kernel, parallel_kernel, prange
from ..core.trilinear import point_at, sample
from ..core.types import CellIndices, Index, LevelSet, Scalars, Vector
from ..core.vectors import add_scaled, dot, length, normalise, scale, subtract
from .blocks import BlockMask, mark_between, size_of
from .triangle_tree import (
    STACK_SIZE,
    TriangleTree,
    area_vector,
    blend_corners,
    corners_of,
    is_sheet,
    nearest,
    nearest_on_triangle,
)
from .types import Stack, TriangleField

_UNKNOWN, _MARKED = -2.0, -1.0  # in place of a shared probe's result
_BEYOND_EDGE = 1e-3  # spacings
_SMALL, _LARGE = 2.0, 6.0  # spacings along a triangle
_SHARP = 0.5  # the tangent of the angle between a sample's direction and its face's normal
_PARTS = 64


class Thickening(NamedTuple):
    distances: LevelSet  # to the mesh itself
    closest: TriangleField
    shared: Scalars  # for each triangle, the thickness that its shared probe has found
    least: float  # the thickness that is wanted
    band: float  # to which the result is clamped

    @classmethod
    def of(cls, tree: TriangleTree, grid: Grid, least: float, band: float) -> "Thickening":
        """Its distances and closest triangles are still to be filled in."""
        distances, closest = np.empty(grid.shape, np.float32), np.empty(grid.shape, np.int32)
        return cls(distances, closest, np.full(len(tree.faces), _UNKNOWN), float(least), band)


@kernel
def mark_probed(
    tree: TriangleTree, grid: Grid, job: Thickening, firsts: CellIndices, is_marked: BlockMask
) -> None:
    """Mark the blocks whose distances `thicken` may read, to thicken those at `firsts`."""
    way, stack = _strides(grid, job.least) * grid.spacing / 2, np.empty(STACK_SIZE, np.int64)
    for first in firsts:
        for x, y, z in np.ndindex(size_of(grid, first)):
            at = first[0] + x, first[1] + y, first[2] + z
            if not _matters(job, at):
                continue
            triangle = job.closest[at]
            if job.shared[triangle] == _UNKNOWN and not is_sheet(tree, triangle):
                foot, normals, is_shared = _probes(tree, triangle, grid, at, stack)
                for face in range(1 + (normals[0] != normals[1])):
                    normal = normals[face]
                    ends = add_scaled(foot, normal, -way), add_scaled(foot, normal, way)
                    mark_between(grid, ends[0], ends[1], is_marked)
                if is_shared:
                    job.shared[triangle] = _MARKED


@parallel_kernel
def thicken(
    tree: TriangleTree, grid: Grid, job: Thickening, firsts: CellIndices, phi: LevelSet
) -> None:
    """Move the surface outward wherever the solid behind it is not thick enough.

    Where it is d thick along the normal, φ falls by (least − d) / 2. An open sheet has d = 0.
    This fills the blocks of `phi` that start at `firsts`.
    """
    for chunk in prange(_PARTS):
        _thicken_blocks(tree, grid, job, firsts[chunk::_PARTS], phi)


@kernel
def _thicken_blocks(
    tree: TriangleTree, grid: Grid, job: Thickening, firsts: CellIndices, phi: LevelSet
) -> None:
    stack = np.empty(STACK_SIZE, np.int64)
    for first in firsts:
        for x, y, z in np.ndindex(size_of(grid, first)):
            at = first[0] + x, first[1] + y, first[2] + z
            value = np.float64(job.distances[at])
            if _matters(job, at):
                value -= (job.least - _thickness(tree, grid, job, at, stack)) / 2
            phi[at] = min(max(value, -job.band), job.band)


@helper
def _matters(job: Thickening, at: Index) -> bool:
    """Whether the thickness can change a sample's clamped value."""
    is_in_band = -job.band < job.distances[at] < job.band + job.least / 2
    return is_in_band and job.least > 0 and job.closest[at] >= 0


@helper
def _thickness(tree: TriangleTree, grid: Grid, job: Thickening, at: Index, stack: Stack) -> float:
    triangle = job.closest[at]
    if job.shared[triangle] >= 0:
        return job.shared[triangle]
    if is_sheet(tree, triangle):  # at a fold, a ray would run along the sheet
        return 0.0
    foot, normals, is_shared = _probes(tree, triangle, grid, at, stack)
    thickness = job.least
    for face in range(1 + (normals[0] != normals[1])):
        along = _chord(job.distances, grid, foot, scale(normals[face], -1.0), job.least)
        if along < job.least:  # the face may be flipped
            along = max(along, _chord(job.distances, grid, foot, normals[face], job.least))
        thickness = min(thickness, along)
    if is_shared:  # threads that race here write the same number
        job.shared[triangle] = thickness
    return thickness


@helper
def _probes(
    tree: TriangleTree, triangle: int, grid: Grid, at: Index, stack: Stack
) -> tuple[Vector, tuple[Vector, Vector], bool]:
    """Where a sample's probes start, the normals of its two faces, and whether they are shared."""
    (a, b, c), normal = corners_of(tree, triangle), normalise(area_vector(tree, triangle))
    ab, ac = subtract(b, a), subtract(c, a)
    size = max(length(ab), length(ac)) / grid.spacing
    if size < _SMALL:
        return blend_corners(tree.corners, triangle, (1 / 3, 1 / 3, 1 / 3)), (normal, normal), True
    point = point_at(grid, at[0], at[1], at[2])
    foot = blend_corners(tree.corners, triangle, nearest_on_triangle(tree, triangle, point)[1])
    height, tiny = dot(subtract(point, foot), normal), _BEYOND_EDGE * grid.spacing
    aside = add_scaled(subtract(point, foot), normal, -height)
    # Among the many faces of a smooth surface, the next would say the same.
    if length(aside) > max(tiny, _SHARP * abs(height) if size < _LARGE else 0.0):
        # Just round the edge, the next face is the nearest.
        corner = add_scaled(normalise(aside), normal, -0.5 if height > 0 else 0.5)
        other = nearest(tree, add_scaled(foot, corner, tiny), 2 * tiny, stack)[1]
        if other >= 0 and not is_sheet(tree, other) and length(area_vector(tree, other)) > 0:
            return foot, (normal, normalise(area_vector(tree, other))), False
    return foot, (normal, normal), False


@helper
def _strides(grid: Grid, enough: float) -> int:
    """Of half a spacing each."""
    return int(enough / (grid.spacing / 2)) + 2


@helper
def _chord(phi: LevelSet, grid: Grid, start: Vector, direction: Vector, enough: float) -> float:
    """How far a ray stays in the solid, up to `enough`."""
    # A ray from an edge runs along the next face, so it has left only once it is clear of it.
    stride, count = grid.spacing / 2, 1
    while count <= _strides(grid, enough):
        distance = sample(phi, grid, add_scaled(start, direction, count * stride))
        if distance > stride:
            return min(max(count * stride - distance, 0.0), enough)
        count += 1 + int(max(-distance, 0.0) / stride)  # it cannot be clear any sooner
    return enough
