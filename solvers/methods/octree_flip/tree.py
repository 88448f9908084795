"""Grow a graded octree from the particles, anew in each step (Hong, IV.C).

A cell of level n is 2ⁿ of the finest cells wide. The tree is stored as the level of the leaf in
which each *cube* lies, a cube being a cell of level 1. Near the surface, on both of its sides, and
near obstacles, cubes are split into leaves of level 0.

Departures. Hong splits a cell by its smallest particle, so one stray would split it; here it is
split while it holds more particles than a FLIP cell should. He takes a cell without particles for
air, and reports false air inside the liquid. Here each particle remembers its depth d, and vouches
for the liquid within d of it.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.bins import SLAB_GROUPS, Starts, nearest_sample, slabs_of_group
from ....core.cell_order import CellOrder
from ....core.grid import Grid
from ....core.kernels import kernel, parallel_kernel, prange
from ....core.trilinear import coordinates
from ....core.types import DenseField, Indices, Mask, Positions
from ....core.vectors import load
from ....geometry.regions import dilated
from ...grid.adaptive.cubes import by_eights, enlarged
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.tick import Tick
from ...scene.types import Boxes, Index3, ParticleValues

LEVELS = 3  # above the finest
_WIDEST = 2 ** (LEVELS - 1)  # cubes
_MOST_PARTICLES = 24  # in a large leaf; there are 8 where they have the size that suits it
# In the finest cells.
_LEAST_DEPTH = 4.0  # of a large leaf's cubes
_SHALLOW = 2.0  # a particle above this keeps its cube split, whatever the others remember
_NEAR_OBSTACLE, _NEAR_SHALLOWS = 1.45, 3.0
_UNKNOWN = np.float32(-1e6)


class Octree(NamedTuple):
    """Its fields have a value for each cube that is in both the step's window and the domain."""

    first: Index3  # the domain's index of the first cube
    level: DenseField  # uint8; 0 where a cube is split, or is air
    depth: DenseField  # that the cube's centre has at least, in the finest cells
    is_wet: Mask  # it holds particles, or lies among deep ones
    cube_of: Indices  # for each particle that it grew from, in a field that is flattened


def grow(
    particles: Particles,
    by_cell: CellOrder,
    window: Grid,
    world: World,
    tick: Tick,
    shallows: Boxes,
) -> Octree:
    domain, size = world.domain, window.spacing
    corner = np.rint(window.origin / size - 0.5).astype(np.int64)
    count = (np.array(domain.cells, np.int64) + 1) // 2
    first = np.clip(corner // 2, 0, count - 1) // _WIDEST * _WIDEST
    end = np.clip((corner + window.shape + 1) // 2, first + 1, count)
    cubes = Grid.at((2 * first + 1) * size, 2 * size, end - first)

    counts, depth = np.zeros(cubes.shape, np.int32), np.full(cubes.shape, _UNKNOWN)
    is_shallow = np.zeros(cubes.shape, bool)
    position, remembered, (order, slabs, _) = particles["position"], particles["depth"], by_cell
    cube_of = _survey(position, remembered, order, slabs, cubes, counts, depth, is_shallow)
    _spread(depth)
    is_wet = (counts > 0) | (depth > 0)
    depth[_find_intruded(depth, cubes, world, tick, shallows)] = 0

    is_whole = (depth >= _LEAST_DEPTH) & ~is_shallow
    for axis in np.flatnonzero(2 * end > domain.size / size + 1e-4):  # a wall cuts the last ones
        np.moveaxis(is_whole, axis, 0)[-1] = False
    return Octree(first, _choose_levels(is_whole, counts), depth, is_wet, cube_of)


@parallel_kernel
def _survey(
    position: Positions,
    remembered: ParticleValues,
    order: Indices,
    slabs: Starts,
    cubes: Grid,
    counts: DenseField,
    depth: DenseField,
    is_shallow: Mask,
) -> Indices:
    """Count each cube's particles, and find the depth that they vouch for at its centre."""
    cube_of = np.empty(len(position), np.uint32)
    for colour in range(2):
        for group in prange(SLAB_GROUPS):
            for slab in slabs_of_group(slabs, colour, group):
                for index in order[slabs[slab] : slabs[slab + 1]]:
                    i, j, k = nearest_sample(cubes, load(position, index))
                    if remembered[index, 0] < _SHALLOW:
                        is_shallow[i, j, k] = True
                    elif remembered[index, 0] > depth[i, j, k]:
                        x, y, z = coordinates(cubes, load(position, index))
                        distance = 2 * math.sqrt((x - i) ** 2 + (y - j) ** 2 + (z - k) ** 2)
                        depth[i, j, k] = max(depth[i, j, k], remembered[index, 0] - distance)
                    counts[i, j, k] = counts[i, j, k] + 1
                    cube_of[index] = (i * cubes.ny + j) * cubes.nz + k
    return cube_of


@kernel
def _spread(depth: DenseField) -> None:
    """No cube is shallower than its neighbour by more than the two cells between them."""
    nx, ny, nz = depth.shape
    for step in 1, -1:
        for i in range(nx) if step > 0 else range(nx - 1, -1, -1):
            for j in range(ny) if step > 0 else range(ny - 1, -1, -1):
                for k in range(nz) if step > 0 else range(nz - 1, -1, -1):
                    deepest = max(
                        depth[min(max(i - step, 0), nx - 1), j, k],
                        depth[i, min(max(j - step, 0), ny - 1), k],
                        depth[i, j, min(max(k - step, 0), nz - 1)],
                    )
                    depth[i, j, k] = max(depth[i, j, k], deepest - np.float32(2))


def _find_intruded(
    depth: DenseField, cubes: Grid, world: World, tick: Tick, shallows: Boxes
) -> Mask:
    """The deep cubes near what the particles may not have met yet, such as a piston in a wall."""
    size, is_deep = cubes.spacing / 2, depth > _SHALLOW
    is_near = np.zeros(cubes.shape, bool)
    if world.obstacles.enabled(tick.frame) and is_deep.any():
        centres = cubes.points(np.argwhere(is_deep)).astype(np.float32)
        distances = world.obstacles.distances(centres, tick.frame, tick.start)
        is_near[is_deep] = distances < _NEAR_OBSTACLE * size
        is_near = dilated(is_near)
    margin = _NEAR_SHALLOWS * size * np.array([[-1], [1]])
    spans = np.ceil((shallows + margin - cubes.origin) / cubes.spacing)
    for low, high in np.clip(spans, 0, cubes.shape).astype(np.int64):
        is_near[tuple(map(slice, low, high))] = True
    return is_near & is_deep


def _choose_levels(is_whole: Mask, counts: DenseField) -> DenseField:
    """Join eight leaves while they hold few particles, and no neighbour is finer than they are."""
    nx, ny, nz = shape = is_whole.shape
    padding = [(0, -count % _WIDEST) for count in shape]
    is_whole, counts = np.pad(is_whole, padding), np.pad(counts, padding)
    is_outside = np.pad(np.zeros(shape, bool), padding, constant_values=True)
    level = np.zeros(is_whole.shape, np.uint8)
    for halvings in range(LEVELS):
        is_whole &= counts <= _MOST_PARTICLES
        if not is_whole.any():
            break
        level += enlarged(is_whole, 2**halvings)
        if halvings + 1 < LEVELS:
            is_whole = by_eights(is_whole & _on_all_sides(is_whole | is_outside))
            is_outside, counts = by_eights(is_outside), by_eights(counts, np.add)
    return np.ascontiguousarray(level[:nx, :ny, :nz])


def _on_all_sides(holds: Mask) -> Mask:
    result = holds.copy()
    for axis in range(3):
        before, after = np.moveaxis(holds, axis, 0), np.moveaxis(result, axis, 0)
        after[1:] &= before[:-1]
        after[:-1] &= before[1:]
    return result


def sort_by_level(
    tree: Octree, order: Indices, slabs: Starts, top: int, is_dense: bool
) -> tuple[Indices, Starts, Starts]:
    """Sort some `order` of the particles by the level of their leaves, and else keep it.

    Also returns what is left of its `slabs` on level 0, and where each level up to `top` starts.
    If `is_dense`, all particles belong to level 0.
    """
    return _sort_by_level(tree.level.ravel() * (not is_dense), tree.cube_of, order, slabs, top)


@kernel
def _sort_by_level(
    level: Indices, cube_of: Indices, order: Indices, slabs: Starts, top: int
) -> tuple[Indices, Starts, Starts]:
    starts = np.zeros(top + 2, np.int64)
    for cube in cube_of:
        starts[level[cube] + 1] += 1
    starts = starts.cumsum()
    cursors, ordered, kept = starts.copy(), np.empty_like(order), np.zeros_like(slabs)
    for slab in range(len(slabs) - 1):
        for index in order[slabs[slab] : slabs[slab + 1]]:
            own = level[cube_of[index]]
            ordered[cursors[own]] = index
            cursors[own] += 1
        kept[slab + 1] = cursors[0]
    return ordered, kept, starts
