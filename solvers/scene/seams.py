"""Seal the seams at which obstacles end on the domain's sides.

An obstacle's own distance rises to zero at such an end, and is positive beyond it. A solver would
see a crack there, and an open face in a last cell that the wall cuts. So the obstacle's cross
section is extruded through the side.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.grid import Grid
from ...core.kernels import helper, parallel_kernel, part, prange
from ...core.types import (
    Array,
    Box,
    CellIndices,
    Distances,
    LevelSet,
    Mask,
    Positions,
    Vector,
    Vector3,
)
from ...core.vectors import dot, load, store, subtract, transform, widen
from ...geometry.packets import Search, nearest_foot, new_search
from ...geometry.placement import Placed, Placement, distance_at
from ...geometry.triangle_tree import TriangleTree
from .settings import Domain
from .types import CellRange, Index3

# In cells.
WIDEST_SEAM = 0.2  # particles keep this far from a wall, so none fits through a narrower gap
_OVERHANG = 0.5  # an obstacle that reaches further through a side leaves no crack
_INSET = 0.75  # of the cross section; there it is as deep as the thinnest obstacle
_FELT = 1.4  # a point that is further from an obstacle is in none of its seams
_REACH = 4.0  # beyond which no face of a mesh bears on a distance
_PARTS = 64
_RECENT = 4  # lines that pass through one cell
_MOST_POINTS = 2**18  # that are worked on at once
_OCTANTS = np.array(list(np.ndindex(2, 2, 2)), np.int64)


def sealed_distances(placement: Placement, points: Positions, domain: Domain) -> Distances:
    """`Placement.distances`, of an obstacle that goes on through the sides that it ends on."""
    distances, inset = placement.distances(points), _inset(domain)
    felt = np.flatnonzero(distances < _FELT * domain.cell_size)
    near = felt[((points[felt] < inset) | (points[felt] > domain.size - inset)).any(axis=1)]
    if len(near):
        distances[near] = _seal(placement, points[near], domain)
    return distances


def seal(
    phi: LevelSet, first: Index3, cells: CellIndices, placement: Placement, domain: Domain
) -> None:
    """Add an obstacle's seams, in place, to distances that already hold the obstacle.

    They stand half a cell apart, from the lowest corner of the domain's cell `first`. Only `cells`
    are sealed, which are counted from that one.
    """
    inset, half = _inset(domain), domain.cell_size / 2
    low, high = np.ceil(np.array([inset, domain.size - inset]) / half) - 2 * first
    outer = cells[((2 * cells < low) | (2 * cells + 1 >= high)).any(axis=1)]
    for row in range(0, len(outer), _MOST_POINTS // 8):
        samples = (2 * outer[row : row + _MOST_POINTS // 8, None] + _OCTANTS).reshape(-1, 3)
        samples = samples[((samples < low) | (samples >= high)).any(axis=1)]
        where, points = tuple(samples.T), (samples + 2 * first) * half
        phi[where] = np.minimum(phi[where], _seal(placement, points, domain))


def solid_samples(grid: Grid, placements: Sequence[Placement], domain: Domain) -> Mask:
    """Which samples of a grid are in any of some obstacles, as booleans of its shape."""
    is_solid = np.zeros(grid.shape, bool)
    for placement in placements:
        for where, points in blocks_of(grid, span_of(placement, grid)):
            distances = sealed_distances(placement, points, domain)
            is_solid[where] |= distances.reshape(is_solid[where].shape) < 0
    return is_solid


def blocks_of(
    grid: Grid, span: CellRange | None = None
) -> Iterator[tuple[tuple[slice, ...], Positions]]:
    """The slices and points (n, 3) of a grid, or a span (2, 3) of it, in parts of modest size."""
    first, end = np.array([(0, 0, 0), grid.shape], np.int64) if span is None else span
    if (first >= end).any():
        return
    planes = max(_MOST_POINTS // int(np.prod((end - first)[1:])), 1)
    for i in range(first[0], end[0], planes):
        where = slice(i, min(i + planes, end[0])), *map(slice, first[1:], end[1:])
        points = np.empty((*(one.stop - one.start for one in where), 3), np.float32)
        for axis, indices in enumerate(np.ogrid[where]):
            points[..., axis] = grid.origin[axis] + grid.spacing * indices
        yield where, points.reshape(-1, 3)


def span_of(placement: Placement, grid: Grid) -> CellRange:
    """The first and one-past-last sample (2, 3) at which an obstacle is felt."""
    bounds = (np.array(placement.bounds()) - grid.origin) / grid.spacing
    return np.clip(np.ceil(bounds), 0, grid.shape).astype(np.int64)


def _inset(domain: Domain) -> Vector3:
    return np.minimum(_INSET * domain.cell_size, domain.size / 2)


def _seal(placement: Placement, points: Positions, domain: Domain) -> Distances:
    sides = np.array([np.zeros(3), domain.size])
    points, inset = np.ascontiguousarray(points, np.float32), _inset(domain)
    placement.prepare(points, np.clip(points, inset, domain.size - inset))
    body = placement.grid, placement.placed, placement.tree
    return _seal_all(*body, points, domain.walls, sides, inset, domain.cell_size)


@parallel_kernel
def _seal_all(
    grid: Grid,
    body: Placed,
    tree: TriangleTree,
    points: Positions,
    walls: Box,
    sides: Box,
    inset: Vector3,
    cell_size: float,
) -> Distances:
    distances = np.empty(len(points), np.float32)
    for chunk in prange(_PARTS):
        search, answers = new_search(), np.full((_RECENT, 5), np.nan)
        for index in part(len(points), chunk, _PARTS):
            point = widen(load(points, index))
            # Behind a wall all is as it is on the wall, however far the obstacle reaches.
            at = _clamped(point, walls, (0.0, 0.0, 0.0))
            distance = min(distance_at(grid, body, point), distance_at(grid, body, at))
            inner = _clamped(point, sides, (inset[0], inset[1], inset[2]))
            at_inner = distance_at(grid, body, inner)  # in a corner, one axis alone gains nothing
            for axis in range(3):
                if inner[axis] != point[axis]:
                    moved = _with(at, axis, inner[axis])
                    deeper, is_high = distance_at(grid, body, moved), point[axis] > inner[axis]
                    on_side = _with(at, axis, sides[int(is_high), axis])
                    outward = cell_size if is_high else -cell_size
                    if min(deeper, at_inner) < distance and _recall_ends_at(
                        body, tree, on_side, axis, outward, search, answers
                    ):
                        at, distance = moved, min(distance, deeper)
            distances[index] = distance
    return distances


@helper
def _recall_ends_at(
    body: Placed,
    tree: TriangleTree,
    point: Vector,
    axis: int,
    outward: float,
    search: Search,
    answers: Array,
) -> bool:
    """`_ends_at`, which is slow, and is asked the same by all points on a line through the side.

    Each row of `answers` has a point, an axis and what was found there. The latest is first.
    """
    for row in range(_RECENT):
        if load(answers, row) == point and answers[row, 3] == axis:
            return answers[row, 4] > 0
    for row in range(_RECENT - 1, 0, -1):
        for column in range(5):
            answers[row, column] = answers[row - 1, column]
    store(answers, 0, point)
    answers[0, 3], answers[0, 4] = axis, _ends_at(body, tree, point, axis, outward, search)
    return answers[0, 4] > 0


@helper
def _ends_at(
    body: Placed, tree: TriangleTree, point: Vector, axis: int, outward: float, search: Search
) -> bool:
    """Whether the mesh, seen from beyond a point on a side, ends on that side.

    `outward` is a cell's length, with the side's sign. The level set is too coarse to tell.
    """
    probe = transform(body.to_samples, _with(point, axis, point[axis] + _INSET * outward))
    foot, triangle = nearest_foot(tree, probe, _REACH * abs(outward), search)
    if triangle < 0:
        return False
    along = body.to_samples[0, axis], body.to_samples[1, axis], body.to_samples[2, axis]
    gap = dot(subtract(probe, foot), along) / outward - _INSET
    return -_OVERHANG < gap < WIDEST_SEAM


@helper
def _clamped(point: Vector, box: Box, margin: Vector) -> Vector:
    return (
        min(max(point[0], box[0, 0] + margin[0]), box[1, 0] - margin[0]),
        min(max(point[1], box[0, 1] + margin[1]), box[1, 1] - margin[1]),
        min(max(point[2], box[0, 2] + margin[2]), box[1, 2] - margin[2]),
    )


@helper
def _with(point: Vector, axis: int, value: float) -> Vector:
    return (
        value if axis == 0 else point[0],
        value if axis == 1 else point[1],
        value if axis == 2 else point[2],
    )
