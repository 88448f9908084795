"""Subtract the gradient of the leaves' pressure from the velocities of every level.

A face has one gradient, which its quarters share. Within a leaf, where a finer level has ghosts,
the gradient goes linearly from one face to the opposite one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.columns import Columns, inner, row_of
from ....core.kernels import helper, kernel, parallel_kernel, prange
from ....core.numbers import ZERO, single
from ....core.types import CellIndices, FaceVelocities, Indices, Unknowns
from ....geometry.types import Counts
from ...grid.staggered import face, shifted
from ...grid.types import SideValues
from ...scene.types import Index3
from .leaves import AIR, Faces, Leaves
from .levels import Level


class OctreeGradient(NamedTuple):
    """As `pressure.Gradient`. It is given the finest level's field, and changes `coarse` too."""

    leaves: Leaves
    faces: Faces
    levels: Sequence[Level]
    coarse: Sequence[FaceVelocities]  # the field on the other levels

    def subtract(self, potential: Unknowns, field: FaceVelocities) -> None:
        """It also takes away a large leaf's flow into the walls that it touches."""
        leaves = self.leaves
        drops = _find_drops(self.faces, potential[leaves.unknown], single(np.inf))
        for level, own in zip(self.levels[1:], self.coarse, strict=True):
            chosen = np.flatnonzero(leaves.width == level.width)
            cells = leaves.corner[chosen] // level.width - level.first
            _stop_at_walls(chosen, cells, level.grid.cells, own, drops)
        self._add(drops, field)

    def subtract_clamped(self, potential: Unknowns, field: FaceVelocities, most: float) -> None:
        self._add(_find_drops(self.faces, potential[self.leaves.unknown], single(most)), field)

    def _add(self, drops: SideValues, finest: FaceVelocities) -> None:
        leaves = self.leaves
        for level, leaf, field in zip(
            self.levels, leaves.of_row, [finest, *self.coarse], strict=True
        ):
            cells = level.grid.cells
            _add_drops(cells, level.first, level.width, leaf, leaves.width, drops, field)


@parallel_kernel
def _find_drops(faces: Faces, potential: Unknowns, most: float) -> SideValues:
    """Minus the gradient on each side of each leaf; NaN where that is closed."""
    drops = np.full((len(potential), 6), np.nan, np.float32)
    for index in prange(len(faces.leaf)):
        leaf, side, outside = faces.leaf[index], faces.side[index], single(0)
        quarters = 4 * (faces.beyond[index, 0] != AIR)
        for quarter in range(quarters):
            outside += single(0.25) * potential[faces.beyond[index, quarter]]
        drop = (potential[leaf] - outside) / faces.distance[index]
        drops[leaf, side] = min(max(drop if side % 2 else -drop, -most), most)
        for quarter in range(quarters):
            drops[faces.beyond[index, quarter], side ^ 1] = drops[leaf, side]
    return drops


@kernel
def _stop_at_walls(
    leaves: Indices, places: CellIndices, cells: Columns, field: FaceVelocities, drops: SideValues
) -> None:
    for index, leaf in enumerate(leaves):
        cell = places[index, 0], places[index, 1], places[index, 2]
        for side in range(6):
            if np.isnan(drops[leaf, side]):
                drops[leaf, side] = ZERO - field[face(cells, cell, side)]


@parallel_kernel
def _add_drops(
    cells: Columns,
    first: Index3,
    width: int,
    leaf_of: Indices,
    widths: Counts,
    drops: SideValues,
    field: FaceVelocities,
) -> None:
    """A cell has its lower faces; and an upper one too, if no leaf lies beyond that."""
    for turn in prange(cells.nx):
        i = cells.planes[turn]
        for j in range(cells.ny):
            for k in inner(cells, i, j):
                row = row_of(cells, (i, j, k))
                leaf = leaf_of[row]
                if leaf == AIR:
                    continue
                corner = (i + first[0]) * width, (j + first[1]) * width, (k + first[2]) * width
                for axis in range(3):
                    low, high = _across(drops, leaf, axis)
                    along = single((corner[axis] & widths[leaf] - 1) / widths[leaf])
                    field[row, axis] += low + (high - low) * along
                    above = row_of(cells, shifted((i, j, k), axis, 1))
                    if leaf_of[above] == AIR:
                        field[above, axis] += high


@helper
def _across(drops: SideValues, leaf: int, axis: int) -> tuple[float, float]:
    low, high = drops[leaf, 2 * axis], drops[leaf, 2 * axis + 1]
    return ZERO if np.isnan(low) else low, ZERO if np.isnan(high) else high
