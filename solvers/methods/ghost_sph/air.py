"""Ghost air, which completes the density sums at the surface (Schechter 2013, section 3.4.3).

Departure: a particle keeps the air's part of its density until the next sampling. The thesis sums
it again in every substep, from ghosts that follow the nearest particle. But the air exerts no
force, so its motion changes the liquid's energy for nothing, and stiff water simmers.
"""

import numpy as np

from ....core.grid import Grid
from ....core.types import Densities, Positions
from ....core.vectors import bounds
from ....geometry import poisson_disk
from ....geometry.even_sampling import HASTY_ATTEMPTS
from ....geometry.poisson_disk import Growth, Region
from ...sph.neighbours import Targets, list_neighbours, sort_into_slices
from .neighbourhood import Neighbourhood
from .pairs import OWN_DENSITY, SUPPORT, PairSums

_REACH = 0.8 * SUPPORT  # further off, the kernel has under a hundredth of its height
# With so few attempts, the liquid's radius would leave the air too thin.
_GROWTH = Growth(radius=0.87, attempts=HASTY_ATTEMPTS, tether=2.1)
_EXPOSED = 0.85  # the density without air below which a particle is in the outermost layer


def density(
    around: Neighbourhood, summed: Densities, cells: Grid, random: np.random.Generator
) -> Densities:
    """Sample the air, and return what it adds to `summed`, the density from liquid and solids."""
    is_alone = summed < 1.001 * OWN_DENSITY  # its flight needs no air, only a density at rest
    of_air = np.where(is_alone, 1 - summed, np.float32(0))
    seeds = around.position[(summed < _EXPOSED) & ~is_alone]
    if len(seeds):
        air = _sample(seeds, around.occupied(), np.float32(around.spacing), random)
        cells = Grid.covering(cells.origin, cells.far_corner, _REACH * around.spacing)
        order, starts = sort_into_slices(air, cells)
        air, masses = air.take(order, axis=0), np.ones(len(air), np.float32)
        neighbours = list_neighbours(around.position, Targets(air, starts, cells), around.spacing)
        pairs = PairSums(around.position, air, masses, neighbours, around.spacing)
        pairs.add_density(of_air)
    return of_air


def _sample(
    seeds: Positions, taken: Positions, spacing: np.float32, random: np.random.Generator
) -> Positions:
    low, high = bounds(seeds) / spacing
    region = Region.box(low - _GROWTH.tether, high + _GROWTH.tether)
    return spacing * poisson_disk.grow(taken / spacing, seeds / spacing, region, _GROWTH, random)
