"""Thicken the parts of a level set that are too thin to close a layer of cells.

A sample finds the thickness by a *probe*, a short ray along the normal from the nearest point of
the mesh. All samples near a triangle that is smaller than the grid's spacing share one probe.
"""

from typing import NamedTuple

import numpy as np

from ..core.grid import Grid
from ..core.kernels import helper, kernel, parallel_kernel, prange
from ..core.trilinear import point_at, sample
from ..core.types import CellIndices, Index, Indices, LevelSet, Scalars, Vector
from ..core.vectors import add_scaled, dot, normalise, scale, subtract
from .blocks import BlockMask, mark_between, size_of
from .triangle_tree import (
    TriangleTree,
    area_vector,
    blend_corners,
    corners_of,
    is_sheet,
    nearest_on_triangle,
)
from .types import TriangleField

_UNKNOWN, _MARKED = -2.0, -1.0  # in place of a shared probe's result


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
    way = _strides(grid, job.least) * grid.spacing / 2
    for first in firsts:
        for x, y, z in np.ndindex(size_of(grid, first)):
            at = first[0] + x, first[1] + y, first[2] + z
            if not _matters(job, at):
                continue
            triangle = job.closest[at]
            if job.shared[triangle] == _UNKNOWN and not is_sheet(tree, triangle):
                foot, normal, is_shared = _probe(tree, triangle, grid, at)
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
    for block in prange(len(firsts)):
        _thicken_block(tree, grid, job, firsts[block], phi)


@helper
def _thicken_block(
    tree: TriangleTree, grid: Grid, job: Thickening, first: Indices, phi: LevelSet
) -> None:
    for x, y, z in np.ndindex(size_of(grid, first)):
        at = first[0] + x, first[1] + y, first[2] + z
        value = np.float64(job.distances[at])
        if _matters(job, at):
            value -= (job.least - _thickness(tree, grid, job, at)) / 2
        phi[at] = min(max(value, -job.band), job.band)


@helper
def _matters(job: Thickening, at: Index) -> bool:
    """Whether the thickness can change a sample's clamped value."""
    is_in_band = -job.band < job.distances[at] < job.band + job.least / 2
    return is_in_band and job.least > 0 and job.closest[at] >= 0


@helper
def _thickness(tree: TriangleTree, grid: Grid, job: Thickening, at: Index) -> float:
    triangle = job.closest[at]
    if job.shared[triangle] >= 0:
        return job.shared[triangle]
    if is_sheet(tree, triangle):  # at a fold, a ray would run along the sheet
        return 0.0
    foot, normal, is_shared = _probe(tree, triangle, grid, at)
    thickness = _chord(job.distances, grid, foot, scale(normal, -1.0), job.least)
    if thickness < job.least:  # the face may be flipped
        thickness = max(thickness, _chord(job.distances, grid, foot, normal, job.least))
    if is_shared:  # threads that race here write the same number
        job.shared[triangle] = thickness
    return thickness


@helper
def _probe(tree: TriangleTree, triangle: int, grid: Grid, at: Index) -> tuple[Vector, Vector, bool]:
    """Where a sample's probe starts, its direction, and whether it is shared."""
    a, b, c = corners_of(tree, triangle)
    ab, ac = subtract(b, a), subtract(c, a)
    is_shared, weights = max(dot(ab, ab), dot(ac, ac)) < grid.spacing**2, (1 / 3, 1 / 3, 1 / 3)
    if not is_shared:
        weights = nearest_on_triangle(tree, triangle, point_at(grid, at[0], at[1], at[2]))[1]
    foot = blend_corners(tree.corners, triangle, weights)
    return foot, normalise(area_vector(tree, triangle)), is_shared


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
