"""The density projection's source on the octree.

Each level counts all particles under its own tent, so no volume is lost or made. But larger ones
make that count grainy, and the projection would stir them for ever. So a cell that they reach takes
a share of its parent's error in place of its own.
"""

from collections.abc import Sequence

import numpy as np

from ....core.types import Unknowns
from ...grid import density
from ...grid.cuts import Cuts
from ...grid.laplacian import Laplacian, rows_of
from ...grid.stages import StepGrid
from .levels import Level
from .transfer import LevelLiquid

_GRAINY = np.float32(1 / 8)  # of a cell; where large particles fill more, only its parent counts


def correction_source(
    levels: Sequence[Level], matrices: Sequence[Laplacian], found: Sequence[LevelLiquid]
) -> Unknowns:
    """As `density.correction_source`, level after level, in the volume of the finest cells."""
    errors: list[Unknowns] = []
    of_parents = np.zeros(1, np.float32)  # for each row of the level before, and for having none
    for level, matrix, one in reversed(list(zip(levels, matrices, found, strict=True))):
        cells, cuts, rows = level.grid.cells, level.grid.cuts, rows_of(matrix, level.grid.cells)
        fraction, volume = one.liquid.volume_fraction, _between_walls(matrix, cuts)
        error = density.correction_source(matrix, one.counted, fraction, cells, cuts)
        weight = np.minimum(one.in_large[rows] / _GRAINY, np.float32(1))
        error += weight * (of_parents[level.parent[rows]] * volume - error)
        if level.number:
            of_parents = np.zeros(cells.size + 1, np.float32)
            of_parents[rows] = _per_volume(error, volume, matrix, level.grid)
            error = of_parents[rows] * volume
        errors.insert(0, level.width**3 * error)
    return np.concatenate(errors)


def _between_walls(matrix: Laplacian, cuts: Cuts) -> Unknowns:
    """The part of each cell that the walls leave."""
    i, j, k = matrix.cells.T
    return cuts.across_x[:, 1].take(i) * cuts.across_y[:, 2].take(j) * cuts.across_z[:, 0].take(k)


def _per_volume(error: Unknowns, volume: Unknowns, matrix: Laplacian, grid: StepGrid) -> Unknowns:
    """A cell that a wall cuts is pooled with its neighbour, or a sliver would burst."""
    (first, last), cells = grid.cuts.inside, grid.cells
    wall = (grid.solids.walls[1] - grid.window.origin) / cells.spacing
    i, j, k = np.minimum(matrix.cells, np.maximum(last - (wall < last + 0.499), first)).T
    pools = cells.base[i, j] + k
    return np.bincount(pools, error)[pools] / np.maximum(np.bincount(pools, volume)[pools], 1e-6)
