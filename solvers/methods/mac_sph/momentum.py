"""Give back the momentum that the blend of the two motions makes or loses.

Equation 11 has no reaction: what a particle gains from the grid in place of SPH's force, nothing
else gives up. So, beyond the paper, each connected part of the grid gives up the sum of those
gains. It does so as a whole, since a reaction on the spot would stir still liquid.

A part that touches a wall is rightly pushed by it, so its sum across that wall stays.
"""

import numpy as np

from ....core.types import Positions, Scalars, Velocities
from ...grid.laplacian import Laplacian, label_sealed
from ...grid.stages import StepGrid


def reaction(
    position: Positions, gains: Velocities, beta: Scalars, matrix: Laplacian, grid: StepGrid
) -> Velocities:
    """Δvᵢ = −βᵢ Σⱼ gainⱼ / Σⱼ βⱼ, over the particles j in the same part of the grid as i."""
    # With no way to the air, every connected part counts as sealed, and so gets a label.
    labels = label_sealed(matrix._replace(to_air=np.zeros_like(matrix.to_air)))
    is_free = np.zeros((len(labels) + 1, 3), bool)  # the last row is for particles in no part
    is_free[labels] = True
    at_wall, axes = np.nonzero((matrix.cells[:, None] == grid.cuts.inside).any(axis=1))
    is_free[labels[at_wall], axes] = False
    change = np.zeros_like(gains)
    if not is_free.any():
        return change

    cells = grid.cells
    i, j, k = np.rint((position - (cells.x, cells.y, cells.z)) / cells.spacing).astype(np.int64).T
    unknown = matrix.unknown[cells.base[i, j] + k]
    part = np.where(unknown >= 0, labels[unknown], len(labels))
    mass = np.maximum(np.bincount(part, beta, len(is_free)), 1)
    for axis in range(3):
        mean = is_free[:, axis] * np.bincount(part, gains[:, axis], len(is_free)) / mass
        change[:, axis] = -beta * mean[part]
    return change
