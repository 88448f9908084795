"""Where the liquid is, judged by how full the particles make each cell."""

import math

import numpy as np

from ...core.grid import Grid
from ...core.kernels import helper, parallel_kernel, prange
from ...core.numbers import ONE, ZERO, double, signed, single
from ...core.trilinear import corner, gather, locate
from ...core.types import Array, Index, Vector
from .solids import Solids
from .staggered import face, neighbour

SURFACE = single(0.5)  # the fullness at the free surface; fuller cells are liquid
_FREE = single(0.25)  # where it is emptier than this, a particle feels no pressure


@parallel_kernel
def measure_fullness(filled: Array, solids: Solids) -> Array:
    """Each cell's liquid volume over the room for it: 1 in the bulk, and 0 in the air.

    Its contour at `SURFACE` is the liquid's surface. Unlike a union of balls round the particles
    that moves in proportion to the volume, so splashes do not swell and pools lie flat.
    """
    fullness = np.zeros(filled.shape, np.float32)
    for i in prange(1, filled.shape[0] - 1):
        for j in range(1, filled.shape[1] - 1):
            for k in range(1, filled.shape[2] - 1):
                if solids.room[i, j, k] > 0.999:
                    fullness[i, j, k] = filled[i, j, k]
                else:
                    fullness[i, j, k] = _beside_solid(filled, solids, (signed(i), j, k))
    return fullness


@helper
def _beside_solid(filled: Array, solids: Solids, cell: Index) -> float:
    # A cell with little room holds too few particles to judge by, so it asks roomier neighbours.
    # Those behind a closed face may be on the dry side of a wall, and count only as a last resort.
    room = solids.room
    volume, space = double(filled[cell]), double(room[cell])
    for side in range(6):
        other = neighbour(cell, side)
        weight = max(room[other] - room[cell], 0.0)
        weight *= 1.0 if solids.openness[face(cell, side)] > 0 else 0.01
        volume += weight * filled[other]
        space += weight * room[other]
    return volume / space if space > 1e-4 else 0.0


@helper
def surface_distance(inside: float, outside: float) -> float:
    """θ: the surface's share of the way from a liquid cell to an air cell, by their fullness."""
    # The inverse of the tent kernel's integral turns each fullness into a distance.
    depth = 1 - math.sqrt(2 * max(1 - inside, 0.0))
    height = 1 - math.sqrt(2 * outside)
    return max(depth / (depth + height + 1e-12), 0.02)


@helper
def immersion(fullness: Array, cells: Grid, at: Vector) -> float:
    """1 for a particle in the liquid, falling to 0 for spray that is too fine for the grid."""
    stencil = locate(cells, at)
    here = gather(fullness, stencil)
    if here >= SURFACE:
        return ONE
    fullest = ZERO
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                fullest = max(fullest, corner(fullness, stencil, di, dj, dk))
    return max((here - _FREE) / (SURFACE - _FREE), ZERO) if fullest > SURFACE else ZERO
