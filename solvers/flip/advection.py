"""Move particles through the grid's velocity."""

import numpy as np

from ...core.columns import Columns, is_inner
from ...core.kernels import helper, parallel_kernel, prange
from ...core.numbers import HALF, single
from ...core.trilinear import coordinates
from ...core.types import Array, Vector
from ...core.vectors import add_scaled, load, mix, store
from ..grid.staggered import interpolate, locate


def advect(
    position: Array, velocity: Array, immersed: Array, flow: Array, cells: Columns, dt: float
) -> Array:
    """The positions after a step, by the midpoint rule. Spray follows its own velocity instead.

    A particle's own velocity leads to the midpoint: it is nearly the grid's, and costs nothing.
    """
    moved = np.empty_like(position)
    _advect(position, velocity, immersed, flow, cells, single(dt), moved)
    return moved


@parallel_kernel
def _advect(
    position: Array,
    velocity: Array,
    immersed: Array,
    flow: Array,
    cells: Columns,
    dt: float,
    moved: Array,
) -> None:
    for index in prange(len(position)):
        start, own = load(position, index), load(velocity, index)
        carried = _flow_at(add_scaled(start, own, HALF * dt), flow, cells, own)
        store(moved, index, add_scaled(start, mix(own, carried, immersed[index]), dt))


@helper
def _flow_at(point: Vector, flow: Array, cells: Columns, otherwise: Vector) -> Vector:
    stencil = locate(cells, coordinates(cells, point))
    if not is_inner(cells, stencil[0]):  # this step's pressure has thrown it clear of all liquid
        return otherwise
    carried = interpolate(flow, cells, stencil)
    return carried[0], carried[1], carried[2]
