"""Move particles through the grid's velocity."""

import numpy as np

from ...core.grid import Grid
from ...core.kernels import parallel_kernel, prange
from ...core.numbers import HALF, single
from ...core.trilinear import coordinates
from ...core.types import Array
from ...core.vectors import add_scaled, load, mix, store
from ..grid.staggered import gather_vector


@parallel_kernel
def advect(
    position: Array, velocity: Array, immersed: Array, flow: Array, cells: Grid, dt: float
) -> Array:
    """The positions after a step, by the midpoint rule. Spray follows its own velocity instead.

    A particle's own velocity leads to the midpoint: it is nearly the grid's, and costs nothing.
    """
    moved = np.empty_like(position)
    for index in prange(len(position)):
        start, own = load(position, index), load(velocity, index)
        midpoint = add_scaled(start, own, HALF * single(dt))
        carried = gather_vector(flow, cells, coordinates(cells, midpoint))
        store(moved, index, add_scaled(start, mix(own, carried, immersed[index]), single(dt)))
    return moved
