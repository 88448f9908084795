"""The flow stretches and turns the particles' vorticity (Shao et al. 2015, section 4.4).

Departure, measured by benchmarks/shao_equations.py. Particles can carry a vorticity that is the
curl of no flow, such as vortex lines with loose ends. Stretching would feed that for ever, and a
pool would never come to rest. So as fast as a particle's vorticity grows, it is drawn to the curl
that the swirl really has. Vortex methods call that relaxation.
"""

import numpy as np

from ....core.columns import Columns, gather_rows, inner, row_of
from ....core.kernels import helper, parallel_kernel, prange
from ....core.lanes import LaneRows
from ....core.numbers import HALF, ONE, ZERO, single
from ....core.trilinear import coordinates, locate
from ....core.types import FaceVelocities, Index, Positions, Vector, Vectors
from ....core.vectors import add_scaled, dot, length, load, mix, scale, store, subtract
from ...grid import dense
from ...grid.stages import StepGrid
from ...grid.staggered import face, shifted, vector_at
from ...grid.transfer import Gathered
from ...scene.particles import Particles
from .swirl import Swirl

_FAINT = single(1e-7)  # radians in a step; diffusion would otherwise give every particle a trace


def stretch(
    particles: Particles,
    flow: FaceVelocities,
    swirl: Swirl | None,
    gathered: Gathered,
    grid: StepGrid,
    dt: float,
) -> None:
    """ω += Δt (ω · ∇) u, where u is the whole `flow` (equation 18). Spray loses its vorticity."""
    if swirl:
        with grid.timed("wake"):
            curl = dense.zero_field(grid.cells)
            _curl(swirl.field, grid.cells, curl)
            old = (gathered.immersed[:, None] > 0) * particles["vorticity"]
            particles["vorticity"] = new = np.zeros_like(old)
            _stretch_all(particles["position"], old, flow, curl, grid.cells, single(dt), new)


@parallel_kernel
def _stretch_all(
    position: Positions,
    vorticity: Vectors,
    flow: FaceVelocities,
    curl: LaneRows,
    cells: Columns,
    dt: float,
    stretched: Vectors,
) -> None:
    for index in prange(len(position)):
        at, omega = coordinates(cells, load(position, index)), load(vorticity, index)
        if length(omega) * dt > _FAINT:
            store(stretched, index, _stretched(at, omega, flow, curl, cells, dt))


@helper
def _stretched(
    at: Vector, omega: Vector, flow: FaceVelocities, curl: LaneRows, cells: Columns, dt: float
) -> Vector:
    spin = length(omega)
    along = scale(omega, ONE / spin)
    ahead = vector_at(add_scaled(at, along, HALF), flow, cells)
    behind = vector_at(add_scaled(at, along, -HALF), flow, cells)
    strain = scale(subtract(ahead, behind), dt / single(cells.spacing))
    growth = min(max(dot(strain, along), ZERO), ONE)
    real = gather_rows(curl, cells, locate(cells, at))
    return mix(add_scaled(omega, strain, spin), (real[0], real[1], real[2]), growth)


@parallel_kernel
def _curl(field: FaceVelocities, cells: Columns, curl: LaneRows) -> None:
    """∇ × field at the cells' centres."""
    for turn in prange(cells.nx):
        i = cells.planes[turn]
        for j in range(cells.ny):
            for k in inner(cells, i, j):
                for axis in range(3):
                    second, third = (axis + 1) % 3, (axis + 2) % 3
                    turning = _slope(field, cells, (i, j, k), third, second)
                    turning -= _slope(field, cells, (i, j, k), second, third)
                    curl[row_of(cells, (i, j, k)), axis] = turning


@helper
def _slope(field: FaceVelocities, cells: Columns, cell: Index, part: int, across: int) -> float:
    """The central difference of one component of the field along another axis."""
    above, below, rise = shifted(cell, across, 1), shifted(cell, across, -1), ZERO
    for side in range(2 * part, 2 * part + 2):
        rise += field[face(cells, above, side)] - field[face(cells, below, side)]
    return rise / single(4 * cells.spacing)
