"""The signed distance to a mesh, a block of samples at a time.

A block's numbers depend on no other block, so blocks may be computed in any order, or never.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.grid import Grid
from ..core.kernels import helper, kernel, parallel_kernel, prange
from ..core.trilinear import point_at
from ..core.types import Array, CellIndices, Index, Indices, LevelSet, Vector
from ..core.vectors import dot, load, store, subtract
from .blocks import BLOCK, load_index, size_of
from .packets import Search, nearest_to_cube, new_search
from .patches import largest_triangle
from .triangle_tree import (
    BETA,
    TriangleTree,
    area_vector,
    nearest_in_node,
    nearest_on_triangle,
    squared_distance_to_box,
    sum_solid_angles,
)
from .types import Stack, TriangleField

# A little over a half, because a wide open sheet winds by nearly a half on both of its sides.
_INSIDE = 0.55
_WHOLE = 0.1  # a winding number this near to a whole one has no wide hole nearby
_ROUGH_BETA = 1.2
_ON = 0.25  # spacings; a sample this near to a face passes its sign to no other
_HEAD_ON = 0.55  # along one of the axes, the distance to a plane falls by at least 1/√3
_MIDDLE = (BLOCK - 1) / 2
_PARTS = 64


class _Block(NamedTuple):
    """Room to work on one block. The first four have an element for each of its samples."""

    phi: LevelSet
    closest: TriangleField
    side: Array  # of its nearest face, as `_side` says; 0 if none is near
    is_known: Array  # whether it has its sign
    queue: CellIndices
    search: Search


@parallel_kernel
def sample_distances(
    tree: TriangleTree,
    grid: Grid,
    reach: float,
    firsts: CellIndices,
    phi: LevelSet,
    closest: TriangleField,
) -> None:
    """Fill the blocks that start at `firsts`. Distances beyond `reach` are given as that."""
    for chunk in prange(_PARTS):
        _sample_blocks(tree, grid, reach, firsts[chunk::_PARTS], phi, closest)


@kernel
def _sample_blocks(
    tree: TriangleTree,
    grid: Grid,
    reach: float,
    firsts: CellIndices,
    phi: LevelSet,
    closest: TriangleField,
) -> None:
    shape = BLOCK, BLOCK, BLOCK
    block = _Block(
        np.empty(shape, np.float32),
        np.empty(shape, np.int32),
        np.empty(shape, np.int8),
        np.empty(shape, np.bool_),
        np.empty((BLOCK**3, 3), np.int64),
        new_search(),
    )
    for first in firsts:
        is_near = _measure(tree, grid, reach, first, block)
        if tree.backed and is_near:
            _give_signs(tree, grid, first, block)
        elif tree.backed:  # far from the mesh, one sign serves for all
            centre = _point(grid, first, (_MIDDLE, _MIDDLE, _MIDDLE))
            if _winding(tree, centre, block.search.stack) > _INSIDE:
                block.phi.fill(-reach)
        for x, y, z in np.ndindex(size_of(grid, first)):
            sample = first[0] + x, first[1] + y, first[2] + z
            phi[sample], closest[sample] = block.phi[x, y, z], block.closest[x, y, z]


@helper
def _measure(tree: TriangleTree, grid: Grid, reach: float, first: Indices, block: _Block) -> bool:
    """Find a block's unsigned distances. Returns whether any is under `reach`."""
    is_near = False
    for octant in range(8):
        x, y, z = 2 * (octant >> 2), 2 * (octant >> 1 & 1), 2 * (octant & 1)
        centre = _point(grid, first, (x + 0.5, y + 0.5, z + 0.5))
        squared = nearest_to_cube(tree, centre, grid.spacing, reach, block.search)
        for lane in range(8):
            sample = x + (lane >> 2), y + (lane >> 1 & 1), z + (lane & 1)
            distance, triangle, side = reach, block.search.found[lane], 0
            if triangle != -1:
                point, is_near = _point(grid, first, sample), True
                if triangle >= 0:  # again, for the digits that the lanes lack
                    distance = math.sqrt(nearest_on_triangle(tree, triangle, point)[0])
                else:
                    distance = math.sqrt(squared[lane])
                    triangle = _triangle_of_patch(
                        tree, -triangle, point, distance / grid.spacing, block.search.stack
                    )
                side = _side(tree, triangle, point)
            block.phi[sample], block.closest[sample], block.side[sample] = distance, triangle, side
    return is_near


@helper
def _triangle_of_patch(
    tree: TriangleTree, node: int, point: Vector, spacings_away: float, stack: Stack
) -> int:
    """Only on the surface does the velocity need the very nearest."""
    if spacings_away < 1:
        return nearest_in_node(tree, node, point, np.inf, stack)[1]
    return largest_triangle(tree, node)


@helper
def _point(grid: Grid, first: Indices, offset: Vector | Index) -> Vector:
    return point_at(grid, first[0] + offset[0], first[1] + offset[1], first[2] + offset[2])


@helper
def _side(tree: TriangleTree, triangle: int, point: Vector) -> int:
    """1 in front of a triangle, and −1 behind it."""
    offset = subtract(point, load(tree.corners, 3 * triangle))
    return 1 if dot(offset, area_vector(tree, triangle)) > 0 else -1


@helper
def _give_signs(tree: TriangleTree, grid: Grid, first: Indices, block: _Block) -> None:
    """Negate the distances of a block's inner samples.

    The winding number is slow, and changes only at faces and across holes. So one sample's sign
    floods all that it can reach without passing either.
    """
    for x, y, z in np.ndindex(BLOCK, BLOCK, BLOCK):
        block.is_known[x, y, z] = False
    for turn in range(2 * BLOCK**3):  # those on the surface start a flood only in the second round
        sample = turn // BLOCK**2 % BLOCK, turn // BLOCK % BLOCK, turn % BLOCK
        if block.is_known[sample] or (turn < BLOCK**3 and block.phi[sample] < _ON * grid.spacing):
            continue
        winding = _winding(tree, _point(grid, first, sample), block.search.stack)
        count = _enqueue(block, sample, 0)
        if _is_whole(winding):
            count = _flood(block, grid.spacing)
        if winding > _INSIDE:
            for row in range(count):
                block.phi[load_index(block.queue, row)] *= -1


@helper
def _winding(tree: TriangleTree, point: Vector, stack: Stack) -> float:
    """Without its sign. Nearly everywhere it is whole, and a rough sum shows that."""
    if squared_distance_to_box(tree, 1, point):  # from there, no sheet fills half of the view
        return 0.0
    for beta in (_ROUGH_BETA, BETA):
        winding = abs(sum_solid_angles(tree, point, beta, stack))
        if _is_whole(winding):
            break
    return winding


@helper
def _is_whole(winding: float) -> bool:
    return abs(winding - round(winding)) < _WHOLE


@helper
def _flood(block: _Block, spacing: float) -> int:
    """Queue all that the queue's first sample reaches, and return how many that makes."""
    done, count = 0, 1
    while done < count:
        here = load_index(block.queue, done)
        done += 1
        for direction in range(6 * (block.phi[here] >= _ON * spacing)):
            there = _neighbour(here, direction)
            if not block.is_known[there] and _is_clear(block, here, there, spacing):
                count = _enqueue(block, there, count)
    return count


@helper
def _is_clear(block: _Block, here: Index, there: Index, spacing: float) -> bool:
    """Whether the way from a sample to its neighbour passes neither a face nor a hole.

    No face fits between them if their distances add up to more than their spacing, or if the way
    heads straight for the nearest face. Across a hole, they would be on opposite sides of theirs.
    """
    start, end = block.phi[here], block.phi[there]
    has_no_face = start + end > 1.001 * spacing or start - end > _HEAD_ON * spacing
    return has_no_face and block.side[here] * block.side[there] >= 0


@helper
def _enqueue(block: _Block, sample: Index, count: int) -> int:
    block.is_known[sample] = True
    store(block.queue, count, sample)
    return count + 1


@helper
def _neighbour(sample: Index, direction: int) -> Index:
    """Beyond the block, that is the sample itself."""
    axis, step = direction // 2, 2 * (direction % 2) - 1
    return (
        min(max(sample[0] + step * (axis == 0), 0), BLOCK - 1),
        min(max(sample[1] + step * (axis == 1), 0), BLOCK - 1),
        min(max(sample[2] + step * (axis == 2), 0), BLOCK - 1),
    )
