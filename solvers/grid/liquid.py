"""Where the liquid is, judged by how full the particles make each cell."""

import math

import numpy as np

from ...core import trilinear
from ...core.columns import Columns, corner_row, inner, row_of
from ...core.kernels import helper, kernel, parallel_kernel, prange
from ...core.numbers import ONE, ZERO, double, single
from ...core.types import Array, Index
from ...core.vectors import load
from .staggered import CENTRE, Stencil, face, neighbour

SURFACE = single(0.5)  # the fullness at the free surface; fuller cells are liquid
_FREE = single(0.25)  # where it is emptier than this, a particle feels no pressure


def measure_fullness(filled: Array, cells: Columns, openness: Array) -> Array:
    """Each cell's liquid volume over the room for it: 1 in the bulk, and 0 in the air.

    Its contour at `SURFACE` is the liquid's surface. Unlike a union of balls round the particles
    that moves in proportion to the volume, so splashes do not swell and pools lie flat.
    """
    fullness = np.zeros_like(filled)
    _measure(filled, cells, openness, fullness)
    return fullness


@parallel_kernel
def _measure(filled: Array, cells: Columns, openness: Array, fullness: Array) -> None:
    for turn in prange(cells.nx):
        _measure_plane(filled, cells, openness, cells.planes[turn], fullness)


@helper
def _measure_plane(filled: Array, cells: Columns, openness: Array, i: int, fullness: Array) -> None:
    for j in range(cells.ny):
        for k in inner(cells, i, j):
            row = row_of(cells, (i, j, k))
            is_roomy = openness[row, CENTRE] > 0.999
            fullness[row] = (
                filled[row] if is_roomy else _beside_solid(filled, cells, openness, (i, j, k))
            )


@helper
def _beside_solid(filled: Array, cells: Columns, openness: Array, cell: Index) -> float:
    # A cell with little room holds too few particles to judge by, so it asks roomier neighbours.
    # Those behind a closed face may be on the dry side of a wall, and count only as a last resort.
    row = row_of(cells, cell)
    volume, space = double(filled[row]), double(openness[row, CENTRE])
    for side in range(6):
        other = row_of(cells, neighbour(cell, side))
        weight = max(openness[other, CENTRE] - openness[row, CENTRE], 0.0)
        weight *= 1.0 if openness[face(cells, cell, side)] > 0 else 0.01
        volume += weight * filled[other]
        space += weight * openness[other, CENTRE]
    return volume / space if space > 1e-4 else 0.0


@helper
def surface_distance(inside: float, outside: float) -> float:
    """θ: the surface's share of the way from a liquid cell to an air cell, by their fullness."""
    # The inverse of the tent kernel's integral turns each fullness into a distance.
    depth = 1 - math.sqrt(2 * max(1 - inside, 0.0))
    height = 1 - math.sqrt(2 * outside)
    return max(depth / (depth + height + 1e-12), 0.02)


@helper
def immersion(here: float, fullness: Array, cells: Columns, stencil: Stencil) -> float:
    """1 for a particle in the liquid, falling to 0 for spray that is too fine for the grid.

    `here` is the fullness at the particle.
    """
    if here >= SURFACE or here <= _FREE:
        return ONE if here >= SURFACE else ZERO
    (i, j, k), x, y, z = stencil
    i, j, k = i - (x[CENTRE] < 0), j - (y[CENTRE] < 0), k - (z[CENTRE] < 0)
    fullest = ZERO
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                fullest = max(fullest, fullness[row_of(cells, (i + di, j + dj, k + dk))])
    return (here - _FREE) / (SURFACE - _FREE) if fullest > SURFACE else ZERO


@kernel
def count_in_cells(position: Array, shares: Array, cells: Columns) -> Array:
    """A scalar field of the particles' shares (n,), each spread under the trilinear kernel."""
    counted = np.zeros(cells.size, np.float32)
    for index in range(len(position)):
        stencil = trilinear.locate(cells, trilinear.coordinates(cells, load(position, index)))
        for corner in range(8):
            di, dj, dk = corner >> 2, corner >> 1 & 1, corner & 1
            weight = trilinear.corner_weight(stencil, di, dj, dk)
            counted[corner_row(cells, stencil, di, dj, dk)] += shares[index] * weight
    return counted
