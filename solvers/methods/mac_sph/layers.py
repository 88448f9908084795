"""The four kinds of particle of Suárez and Susín, by their depth in cells.

SPH lies on top. MIXA blends the two motions. MIXB moves with the grid, and is there for MIXA to
lean on. The rest only mark the grid's liquid. Each mixed layer is a kernel's reach thick.

Beyond the paper, whose layers lie at fixed heights, depth is measured anew in each step: from the
air, and from obstacles, inflows and outflows. So the grid meets no solid but the domain's walls.
"""

from typing import NamedTuple

import numpy as np

from ....core.types import Indices, Positions, Scalars
from ...grid.adaptive.depth import depth_at, measure_depth
from ...grid.stages import Liquid, StepGrid
from ...scene.settings import Domain
from ...scene.types import Boxes
from .mac import MacGrid

MIXA, MIXB, MAC = 2.0, 3.0, 4.1  # where each begins
# The grid has the cells whose centres are deeper than this. So the nodes above them see almost only
# SPH's own particles, as section 4.1 demands. With 2.5, a still pool circulates.
GRID = 1.5


class Layers(NamedTuple):
    depth: Scalars  # of each particle
    mac: MacGrid | None  # none where all the liquid is shallow

    @classmethod
    def without_grid(cls, count: int) -> "Layers":
        return cls(np.zeros(count, np.float32), None)

    def upper(self) -> Indices:
        """All particles but the markers."""
        return np.flatnonzero(self.depth < MAC)


def find_layers(
    position: Positions, liquid: Liquid, grid: StepGrid, shallows: Boxes, domain: Domain
) -> Layers:
    """The `shallows` count as surface."""
    of_cells = measure_depth(liquid.volume_fraction, grid.cells, grid.cuts, shallows)
    carried = np.clip(of_cells - MIXB, 0, 1)
    if not (mac := MacGrid.covering(of_cells > GRID, carried, liquid, grid)):
        return Layers.without_grid(len(position))
    # The cells behind a wall seem deeper than they are, so no particle may read them.
    inside = domain.walls + domain.particle_spacing * np.array([[1], [-1]])
    return Layers(
        depth_at(np.clip(position, *inside.astype(np.float32)), of_cells, grid.cells), mac
    )


def grid_weight(depth: Scalars) -> Scalars:
    """β in v = β v_MAC + (1 − β) v_SPH (equation 11). It rises from 0 to 1 across MIXA."""
    return np.clip((depth - MIXA) / (MIXB - MIXA), 0, 1)
