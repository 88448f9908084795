"""Fill capsules with liquid, however they overlap."""

import numpy as np

from .....core.kernels import kernel
from .....core.types import CellIndices, DenseField, Indices, Positions, Scalars, Vector3
from ....scene.particles import Particles
from ....scene.settings import Domain
from .. import lattice
from .swarm import Capsules, stamp


def vacant_sites(
    capsules: Capsules, particles: Particles, domain: Domain, shift: Vector3 | float = 0.0
) -> tuple[Positions, Indices]:
    """As `lattice.shortfall`, at a cost that follows the capsules and not the box round them.

    Returns the sites, and the row of the capsule that each is deepest in.
    """
    sites = lattice.sites_in(*capsules.bounds(), domain, shift)
    held, owners = stamp(capsules, sites, 0.0)
    indices = np.column_stack(np.unravel_index(held, sites.shape))
    points = sites.points(indices)
    inside = np.flatnonzero(lattice.depth_in_domain(points, domain) > 0)
    counts = lattice.count_at(sites, particles)
    present, around = counts.ravel()[held[inside]], _sum_around(counts, indices[inside])
    chosen = inside[lattice.emptiest(present, around)]
    return points[chosen], owners.ravel()[held[chosen]] - 1


@kernel
def _sum_around(counts: DenseField, indices: CellIndices) -> Scalars:
    """Over the 27 sites round each of some."""
    sums, (nx, ny, nz) = np.zeros(len(indices), np.float32), counts.shape
    for row in range(len(indices)):
        x, y, z = indices[row, 0], indices[row, 1], indices[row, 2]
        for i in range(max(x - 1, 0), min(x + 2, nx)):
            for j in range(max(y - 1, 0), min(y + 2, ny)):
                for k in range(max(z - 1, 0), min(z + 2, nz)):
                    sums[row] += counts[i, j, k]
    return sums
