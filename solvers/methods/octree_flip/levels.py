"""Store the octree as a pyramid of sparse staggered grids, one for each level.

A level stores its own leaves, the cells that are split, and a rim of *ghosts* that lie within
larger leaves. So FLIP's stages can work on each level as on a uniform grid, and the finest level
follows the surface and the obstacles, not the volume.

Departure from Hong (IV.F), who keeps velocities at the leaves' centres: they stand on the faces,
where the projection leaves no divergence, and where FLIP's solids and effects expect them.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....core.columns import Columns, Stretches, include, inner, is_stored, row_of, stored
from ....core.grid import Grid
from ....core.kernels import helper, kernel, parallel_kernel, prange
from ....core.types import CellIndices, DenseField, FaceVelocities, Index, Indices, Mask
from ...grid import cuts, stages
from ...grid.solids import only_walls
from ...grid.stages import ParticleBins, StepGrid
from ...grid.staggered import neighbour, shifted
from ...grid.world import World
from ...scene.tick import Tick
from ...scene.types import Index3
from .tree import Octree

_RIM = 2  # cells that a coarse level stores round its own
_INSIDE = 3.0  # cells; no surface opens in a cube that was so deep a step ago
_CLEAR = 1.25  # of a coarse cell's width: at this depth its kernel reaches no air


class Level(NamedTuple):
    """Its arrays have a value for each stored cell."""

    number: int
    grid: StepGrid
    first: Index3  # the index of its window's first cell, counted from the domain's corner
    cube: Indices  # the tree's cube at the cell's lowest corner, in a field that is flattened
    covering: Indices  # the level of the leaf there: `number` for a leaf, and more for a ghost
    is_within: Mask  # it is not beyond the domain's sides
    is_deep: Mask  # it is surely full of liquid
    parent: Indices  # its row in the next coarser level, or -1

    @property
    def width(self) -> int:
        """Of its cells, in the finest ones."""
        return 1 << self.number


def lay_out(
    tree: Octree,
    bins: ParticleBins,
    top: int,
    margin: int,
    is_dense: bool,
    world: World,
    tick: Tick,
) -> list[Level]:
    """The levels from the finest up to `top`. If `is_dense`, each stores all of the liquid."""
    levels: list[Level] = []
    for number in range(top, -1, -1):
        with world.timed("octree"):
            window, first = _window_of(bins.window, number)
            own = Stretches.empty(window.shape)
            is_own = tree.is_wet if is_dense else tree.is_wet & (tree.level <= number)
            _include_cubes(is_own, tree.first, number, first, window, own)
        if number:
            cells = Columns.around(window, own.widened(_RIM))
            walls = only_walls(world.domain.walls, window.spacing)
            grid = StepGrid(window, bins.slabs, cells, walls, cuts.cut(cells, walls), world.timed)
        else:
            grid = stages.build_grid(bins._replace(wanted=own.widened(margin)), world, tick)
        with world.timed("octree"):
            levels.insert(0, _level_on(grid, number, first, tree, levels[0] if levels else None))
    return levels


def _window_of(finest: Grid, number: int) -> tuple[Grid, Index3]:
    """A coarse window has one more cell all round, so that it too has two beyond a wall."""
    corner = np.rint(finest.origin / finest.spacing - 0.5).astype(np.int64)
    if not number:
        return finest, corner
    width = 1 << number
    first, end = corner // width - 1, -(-(corner + finest.shape) // width) + 1
    size = width * finest.spacing
    return Grid.at((first + 0.5) * size, size, end - first), first


@kernel
def _include_cubes(
    is_chosen: Mask, origin: Index3, number: int, first: Index3, window: Grid, cells: Stretches
) -> None:
    """Include the cells of a level that overlap some of the tree's cubes."""
    for (a, b, c), chosen in np.ndenumerate(is_chosen):
        for corner in range(8 * chosen if number == 0 else 1 * chosen):
            i = (2 * (origin[0] + a) + (corner >> 2) >> number) - first[0]
            j = (2 * (origin[1] + b) + (corner >> 1 & 1) >> number) - first[1]
            k = (2 * (origin[2] + c) + (corner & 1) >> number) - first[2]
            if 0 <= i < window.nx and 0 <= j < window.ny:
                include(cells, (i, j, k))


def _level_on(
    grid: StepGrid, number: int, first: Index3, tree: Octree, coarser: Level | None
) -> Level:
    cells = grid.cells
    cube, parent = np.empty(cells.size, np.int64), np.full(cells.size, -1, np.int64)
    covering, (is_within, is_deep) = np.empty(cells.size, np.uint8), np.empty((2, cells.size), bool)
    _look_up(
        cells, number, first, tree.first, tree.level, tree.depth, cube, covering, is_within, is_deep
    )
    if coarser:
        _find_parents(cells, first, coarser.grid.cells, coarser.first, parent)
    return Level(number, grid, first, cube, covering, is_within, is_deep, parent)


@parallel_kernel
def _look_up(
    cells: Columns,
    number: int,
    first: Index3,
    origin: Index3,
    level: DenseField,
    depth: DenseField,
    cube: Indices,
    covering: Indices,
    is_within: Mask,
    is_deep: Mask,
) -> None:
    width, (_, ny, nz) = 1 << number, level.shape
    for turn in prange(cells.nx):
        i = cells.planes[turn]
        for j in range(cells.ny):
            for k in stored(cells, i, j):
                row = row_of(cells, (i, j, k))
                x, y, z = (i + first[0]) * width, (j + first[1]) * width, (k + first[2]) * width
                low, is_within[row] = _cube_at((x, y, z), origin, level)
                cube[row] = (low[0] * ny + low[1]) * nz + low[2]
                covering[row] = level[low] * is_within[row]
                if number:
                    high, _ = _cube_at((x + width - 1, y + width - 1, z + width - 1), origin, level)
                    at_centre = (depth[low] + depth[high]) / 2
                    is_deep[row] = covering[row] >= number or at_centre >= _CLEAR * width
                    continue
                is_deep[row] = depth[low] >= _INSIDE
                for side in range(6 * (0 <= depth[low] < _INSIDE)):  # a large leaf meets no air
                    beside, _ = _cube_at(neighbour((x, y, z), side), origin, level)
                    is_deep[row] |= level[beside] > 0


@helper
def _cube_at(cell: Index, origin: Index3, field: DenseField) -> tuple[Index, bool]:
    """The tree's cube that is nearest to one of the finest cells, and whether it holds that."""
    a, b, c = (cell[0] >> 1) - origin[0], (cell[1] >> 1) - origin[1], (cell[2] >> 1) - origin[2]
    nx, ny, nz = field.shape
    nearest = min(max(a, 0), nx - 1), min(max(b, 0), ny - 1), min(max(c, 0), nz - 1)
    return nearest, nearest == (a, b, c)


@kernel
def _find_parents(
    cells: Columns, first: Index3, coarser: Columns, its_first: Index3, parent: Indices
) -> None:
    for i in range(cells.nx):
        for j in range(cells.ny):
            a, b = (i + first[0] >> 1) - its_first[0], (j + first[1] >> 1) - its_first[1]
            for k in stored(cells, i, j):
                above = a, b, (k + first[2] >> 1) - its_first[2]
                if is_stored(coarser, above):
                    parent[row_of(cells, (i, j, k))] = row_of(coarser, above)


def restrict(levels: Sequence[Level], fields: Sequence[FaceVelocities], is_dense: bool) -> None:
    """Give each face of a split cell the mean of its four quarters, in place, up the levels.

    If `is_dense`, the finest level leads everywhere, and all coarse cells count as split.
    """
    for (fine, field), (coarse, coarse_field) in pairwise(zip(levels, fields, strict=True)):
        is_split = coarse.is_within & ((coarse.covering < coarse.number) | is_dense)
        shift, inside = 2 * coarse.first - fine.first, fine.grid.cuts.inside
        _restrict(fine.grid.cells, inside, field, shift, coarse.grid.cells, is_split, coarse_field)


@parallel_kernel
def _restrict(
    fine: Columns,
    inside: CellIndices,
    field: FaceVelocities,
    shift: Index3,
    coarse: Columns,
    is_split: Mask,
    means: FaceVelocities,
) -> None:
    for turn in prange(coarse.nx):
        i = coarse.planes[turn]
        for j in range(coarse.ny):
            for k in inner(coarse, i, j):
                row = row_of(coarse, (i, j, k))
                child = 2 * i + shift[0], 2 * j + shift[1], 2 * k + shift[2]
                for axis in range(3):
                    if is_split[row] or is_split[row_of(coarse, shifted((i, j, k), axis, -1))]:
                        total, count = _sum_quarters(fine, inside, field, child, axis)
                        if count:
                            means[row, axis] = total / count


@helper
def _sum_quarters(
    cells: Columns, inside: CellIndices, field: FaceVelocities, child: Index, axis: int
) -> tuple[float, int]:
    """Over those that are inner cells, less any that a wall has cut off from the first."""
    (x, y, z), total, count = child, 0.0, 0
    for i in range(max(x, 0), min(x + 1 + (axis != 0 and x < inside[1, 0]), cells.nx)):
        for j in range(max(y, 0), min(y + 1 + (axis != 1 and y < inside[1, 1]), cells.ny)):
            end = min(z + 1 + (axis != 2 and z < inside[1, 2]), cells.inner_high[i, j])
            for k in range(max(z, cells.inner_low[i, j]), end):
                total, count = total + field[row_of(cells, (i, j, k)), axis], count + 1
    return total, count


def mirror_at_walls(level: Level, field: FaceVelocities) -> None:
    """Let a coarse level's flow slip along the walls, and none enter them, in place."""
    _mirror(level.grid.cells, level.grid.cuts.inside, field)


@kernel
def _mirror(cells: Columns, inside: CellIndices, field: FaceVelocities) -> None:
    for i in range(cells.nx):
        for j in range(cells.ny):
            for k in inner(cells, i, j):
                cell, row = (i, j, k), row_of(cells, (i, j, k))
                nearest = (
                    min(max(i, inside[0, 0]), inside[1, 0]),
                    min(max(j, inside[0, 1]), inside[1, 1]),
                    min(max(k, inside[0, 2]), inside[1, 2]),
                )
                for axis in range(3):
                    image = shifted(nearest, axis, cell[axis] - nearest[axis])
                    if not inside[0, axis] < cell[axis] <= inside[1, axis]:
                        field[row, axis] = 0
                    elif image != cell and is_stored(cells, image):
                        field[row, axis] = field[row_of(cells, image), axis]
