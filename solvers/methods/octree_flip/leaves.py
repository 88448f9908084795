"""Number the octree's leaves, and list the faces between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.columns import Columns, is_stored, row_of
from ....core.kernels import helper, kernel, parallel_kernel, part, prange
from ....core.numbers import signed
from ....core.types import (
    Array,
    CellField,
    CellIndices,
    DenseField,
    FaceFractions,
    Index,
    Indices,
    Scalars,
)
from ....core.vectors import load
from ....geometry.types import Counts, Labels, Ranges
from ...grid.laplacian import Laplacian, rows_of
from ...grid.liquid import surface_theta
from ...grid.pressure import Gradient
from ...grid.staggered import face, neighbour, shifted
from ...scene.types import Index3
from .levels import Level
from .tree import Octree

AIR = -1
_PARTS = 32


class Leaves(NamedTuple):
    """The leaves that hold liquid, with the finest first.

    The *unknowns* are those of all levels' `Laplacian`s, one level after the other. Ghosts and
    split cells are among them, but have no pressure of their own.
    """

    unknown: Indices  # of each leaf
    width: Counts  # in the finest cells
    corner: CellIndices  # its lowest one of those, counted from the domain's corner
    of_cube: DenseField  # the large leaf in which each of the tree's cubes lies, or `AIR`
    of_row: list[Indices]  # for each level, the leaf in which each stored cell lies, or `AIR`
    of_unknown: Indices


class Faces(NamedTuple):
    """The leaves' open faces. Each belongs to its larger leaf, and else to its upper one."""

    leaf: Indices
    side: Indices
    beyond: Array  # (n, 4) the leaf at each quarter, or `AIR`
    area: Scalars  # in cells²
    distance: Scalars  # in cells, between the pressures on its two sides


def number(tree: Octree, levels: Sequence[Level], matrices: Sequence[Laplacian]) -> Leaves:
    unknowns, corners, rows, count, earlier = [], [], [], 0, 0
    of_cube = np.full(tree.level.shape, AIR, np.int32)
    of_row = [np.full(level.grid.cells.size, AIR, np.int32) for level in levels]
    for level, matrix in zip(levels, matrices, strict=True):
        rows.append(rows_of(matrix, level.grid.cells))
        own = matrix.unknown[(level.covering == level.number) & (matrix.unknown >= 0)]
        corners.append((matrix.cells.take(own, axis=0) + level.first) * level.width)
        if level.number:
            _stamp(corners[-1] // 2 - tree.first, level.width // 2, count, of_cube)
        else:
            of_row[0][rows[0][own]] = np.arange(len(own))
        unknowns.append(earlier + own)
        count, earlier = count + len(own), earlier + len(matrix.cells)
    for level, leaf in zip(levels, of_row, strict=True):
        covered = np.flatnonzero(level.covering >= max(level.number, 1))
        leaf[covered] = of_cube.take(level.cube[covered])
    width = np.repeat([level.width for level in levels], [len(own) for own in unknowns])
    of_unknown = np.concatenate([leaf[at] for leaf, at in zip(of_row, rows, strict=True)])
    corner = np.concatenate(corners, dtype=np.int64)
    return Leaves(
        np.concatenate(unknowns), width.astype(np.int32), corner, of_cube, of_row, of_unknown
    )


@kernel
def _stamp(corners: CellIndices, width: int, first_leaf: int, of_cube: DenseField) -> None:
    for index in range(len(corners)):
        a, b, c = load(corners, index)
        for i, j, k in np.ndindex((width, width, width)):
            of_cube[a + i, b + j, c + k] = first_leaf + index


class _Finder(NamedTuple):
    """What it takes to find the leaf at any cell of the finest window."""

    first: Index3  # as in the finest `Level`
    origin: Index3  # the tree's first cube
    of_cube: DenseField
    of_row: Indices


def find_faces(tree: Octree, leaves: Leaves, finest: Level, fine: Gradient) -> Faces:
    most = 6 * len(leaves.width)
    (leaf, side), (area, distance) = np.empty((2, most), np.int32), np.empty((2, most), np.float32)
    faces = Faces(leaf, side, np.empty((most, 4), np.int32), area, distance)
    finder = _Finder(finest.first, tree.first, leaves.of_cube, leaves.of_row[0])
    runs = _find_in_parts(leaves.width, leaves.corner - finest.first, finder, *fine[1:], faces)
    used = [slice(*run) for run in runs.tolist()]
    return Faces(*(np.concatenate([values[run] for run in used]) for values in faces))


@parallel_kernel
def _find_in_parts(
    widths: Counts,
    corners: CellIndices,
    finder: _Finder,
    volume_fraction: CellField,
    cells: Columns,
    open_fraction: FaceFractions,
    out: Faces,
) -> Ranges:
    """Each part of the leaves writes to its own run of `out`. Returns those runs."""
    runs = np.empty((_PARTS, 2), np.int64)
    for index in prange(_PARTS):
        chosen = part(len(widths), index, _PARTS)
        runs[index, 0] = 6 * signed(chosen.start)
        runs[index, 1] = _find_faces(
            chosen, widths, corners, finder, volume_fraction, cells, open_fraction, out
        )
    return runs


@helper
def _find_faces(
    chosen: range,
    widths: Counts,
    corners: CellIndices,
    finder: _Finder,
    volume_fraction: CellField,
    cells: Columns,
    open_fraction: FaceFractions,
    out: Faces,
) -> int:
    """Nothing cuts a large leaf's faces. Where it has no liquid beyond one, there is a wall."""
    count = 6 * signed(chosen.start)
    for leaf in chosen:
        width, corner = widths[leaf], (corners[leaf, 0], corners[leaf, 1], corners[leaf, 2])
        for side in range(6):
            axis = side // 2
            cell = shifted(corner, axis, side % 2 * (width - 1))
            fraction = 1.0 if width > 1 else open_fraction[face(cells, cell, side)]
            beyond = neighbour(cell, side)
            other = _leaf_at(finder, cells, beyond)
            if fraction == 0 or (other != AIR and widths[other] + side % 2 > width):
                continue
            out.leaf[count], out.side[count], out.area[count] = leaf, side, fraction * width**2
            is_closed = other == AIR and width > 1
            for quarter in range(4):
                out.beyond[count, quarter] = other
                if other != AIR and widths[other] < width:
                    at = shifted(beyond, (axis + 1) % 3, quarter % 2 * width // 2)
                    at = shifted(at, (axis + 2) % 3, quarter // 2 * width // 2)
                    out.beyond[count, quarter] = _leaf_at(finder, cells, at)
                    is_closed |= out.beyond[count, quarter] == AIR
            if other != AIR:
                out.distance[count] = (width + widths[other]) / 2
            elif not is_closed:
                inside, outside = row_of(cells, cell), row_of(cells, beyond)
                out.distance[count] = surface_theta(
                    volume_fraction[inside], volume_fraction[outside]
                )
            count += not is_closed
    return count


@helper
def _leaf_at(finder: _Finder, cells: Columns, cell: Index) -> int:
    if is_stored(cells, cell):
        return finder.of_row[row_of(cells, cell)]
    a = (cell[0] + finder.first[0] >> 1) - finder.origin[0]
    b = (cell[1] + finder.first[1] >> 1) - finder.origin[1]
    c = (cell[2] + finder.first[2] >> 1) - finder.origin[2]
    nx, ny, nz = finder.of_cube.shape
    return finder.of_cube[a, b, c] if 0 <= a < nx and 0 <= b < ny and 0 <= c < nz else AIR


def label_sealed(leaves: Leaves, faces: Faces) -> Labels:
    """As `laplacian.label_sealed`, for each unknown. Those that are no leaves get -1."""
    lowest, labels = _join(faces, len(leaves.width)), np.full(len(leaves.of_unknown), -1, np.int32)
    labels[leaves.unknown] = np.where(lowest == AIR, -1, leaves.unknown[lowest])
    return labels


@kernel
def _join(faces: Faces, count: int) -> Indices:
    """The lowest leaf of each leaf's body of liquid, or `AIR` if that has any, by union-find."""
    # For 56,000 leaves this takes 2 ms, and `geometry.regions.components` 20 ms.
    lower = np.arange(count)
    for index, leaf in enumerate(faces.leaf):
        for quarter in range(1 if faces.beyond[index, 0] == faces.beyond[index, 1] else 4):
            one, other = _root(lower, leaf), _root(lower, faces.beyond[index, quarter])
            if one != other:
                lower[max(one, other)] = min(one, other)
    for leaf in range(count):
        lower[leaf] = _root(lower, leaf)
    return lower


@helper
def _root(lower: Indices, start: int) -> int:
    leaf = signed(start)
    while leaf != AIR and lower[leaf] != leaf:
        following = lower[leaf]
        if following != AIR:
            lower[leaf] = lower[following]  # which halves the way for the next search
        leaf = following
    return leaf
