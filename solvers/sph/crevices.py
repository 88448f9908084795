"""Keep a weakly compressible liquid calm where solids leave its particles too little room."""

import numpy as np

from ...core.types import Positions, Velocities
from ..grid.collisions import collide
from ..grid.solids import Solids
from .boundaries import Boundary

_WEDGED = 0.5  # solids add more density only to a particle that has no room between them
_INSTANT = 1e-9  # s


def clear_of_solids(position: Positions, solids: Solids) -> Positions:
    """The nearest free places. New liquid may touch a solid, and would burst in the substeps."""
    cleared = position.copy()
    collide(position, cleared, np.zeros_like(position), solids, _INSTANT)
    return cleared


def stop_wedged(
    start: Positions, end: Positions, velocity: Velocities, boundary: Boundary, dt: float
) -> None:
    """Slow wedged particles, in place, to what they have moved in `dt`.

    They would otherwise gather a speed that never moves them, until they come free.
    """
    wedged = np.flatnonzero(boundary.density > _WEDGED)
    most = np.linalg.norm(end[wedged] - start[wedged], axis=1) / dt
    speed = np.maximum(np.linalg.norm(velocity[wedged], axis=1), 1e-30)
    velocity[wedged] *= np.minimum(most / speed, 1)[:, None]
