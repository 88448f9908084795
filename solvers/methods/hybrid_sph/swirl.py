"""The flow of the vortex particles, and what it does to the rest (Shao et al. 2015, section 4.3).

The whole velocity is u + s. Particles carry u as their `velocity`. The *swirl* s is worked out anew
in every step from the `vorticity` ω that they also carry.

Departures, each measured by benchmarks/shao_equations.py:

- Biot and Savart's law knows neither solids nor the surface. Here s is projected, so that it stays
  within the liquid. That leaves its curl alone, and gives it the least energy that this curl can
  have.
- The paper only adds the two velocities, but Euler's equations are not linear. Here s acts on u,
  so that their sum obeys those equations. An eddy then dents the surface, and pushes what floats.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ....core.columns import Columns, inner, row_of
from ....core.grid import Grid
from ....core.kernels import helper, parallel_kernel, prange
from ....core.numbers import HALF
from ....core.types import FaceField, FaceVelocities, Index, Positions, Vector, Vectors, Velocities
from ....core.vectors import add, dot, load, scale, subtract
from ...grid import dense, extension, laplacian, stages, staggered
from ...grid.leapfrog import Kick
from ...grid.projection import Projection
from ...grid.solids import only_walls
from ...grid.stages import Liquid, StepGrid
from ...grid.transfer import Gathered
from ...scene.particles import Particles
from ...scene.settings import PARTICLES_PER_CELL, Domain
from . import induction
from .boundary_layer import Reaction
from .stages import splat_by_mass


class Swirl(NamedTuple):
    field: FaceVelocities
    at_particles: Velocities
    sealed: Projection  # it lets nothing through solids, pumps or the liquid's surface


def induce(
    particles: Particles, grid: StepGrid, projection: Projection, domain: Domain
) -> Swirl | None:
    """The flow within the liquid whose curl is the particles' vorticity, if they have any."""
    if not (particles["vorticity"].any() or particles["swirl"].any()):
        return None
    with grid.timed("wake"):
        sealed = _sealed(projection, grid)
        strength = particles["vorticity"] * particles.relative_volumes()[:, None]
        field = _induced(particles["position"], strength, grid, sealed, domain)
        field = _solenoidal_part(field, sealed)
        _extend(field, projection, grid)
        return Swirl(field, staggered.sample(particles["position"], field, grid.cells), sealed)


def _induced(
    position: Positions, strength: Vectors, grid: StepGrid, sealed: Projection, domain: Domain
) -> FaceVelocities:
    """Equation 16 in the part of the step's window that is in the domain."""
    first = np.floor(grid.window.origin / domain.cell_size).astype(np.int64)
    low, high = np.maximum(first, 0), np.minimum(first + grid.window.shape, domain.cells)
    box = Grid.at((low + 0.5) * domain.cell_size, domain.cell_size, np.maximum(high - low, 1))
    is_liquid = np.zeros(box.shape, bool)
    is_liquid[tuple(np.clip(sealed.matrix.cells + (first - low), 0, high - low - 1).T)] = True
    in_box = induction.induced(position, strength / np.float32(PARTICLES_PER_CELL), box, is_liquid)
    i, j, k = np.clip(grid.cells.samples() + (first - low), 0, box.shape).T
    field = dense.zero_field(grid.cells)
    field[:, :3] = in_box[:, i, j, k].T
    return field


def _sealed(projection: Projection, grid: StepGrid) -> Projection:
    """A projection in which only the faces between two of the liquid's unknowns are open."""
    cells, matrix, open_fraction = grid.cells, projection.matrix, dense.zero_field(grid.cells)
    open_fraction[laplacian.rows_of(matrix, cells), :3] = matrix.off_diagonal[:, ::2]
    open_fraction[:, staggered.CENTRE] = grid.cuts.open_fraction[:, staggered.CENTRE]
    cuts = grid.cuts._replace(open_fraction=open_fraction)
    walls = only_walls(grid.solids.walls, cells.spacing)
    return Projection(projection.fine.volume_fraction, cells, cuts, walls)


def _solenoidal_part(field: FaceField, sealed: Projection) -> FaceField:
    """P(field): what is left without the gradient in it. It is zero on all closed faces."""
    part = dense.zero_field(sealed.cells)
    np.copyto(part, field, where=sealed.cuts.open_fraction > 0)
    sealed.project(part)
    return part


def _extend(field: FaceVelocities, projection: Projection, grid: StepGrid) -> None:
    """Carry the swirl on into the air and the solids, where particles also read it, in place."""
    extension.extend(field, projection.matrix, grid.cells, grid.cuts.open_fraction)
    extension.slide_along_walls(field, projection.matrix, grid.cells, grid.cuts)
    # The obstacles' own motion is in u.
    still = grid.solids._replace(velocity=np.zeros_like(grid.solids.velocity))
    extension.slide_along_obstacles(field, projection.matrix, grid.cells, grid.cuts, still)


def add_forces(
    velocity: FaceVelocities,
    swirl: Swirl | None,
    particles: Particles,
    reaction: Reaction,
    liquid: Liquid,
    grid: StepGrid,
    domain: Domain,
    kick: Kick,
) -> None:
    """Add Δt (P f − (1 − P) Ds/Dt) to u, in place, where fᵢ = Σⱼ sⱼ ∂uⱼ/∂xᵢ.

    By Euler's equations, Du/Dt = −Ds/Dt − ∇p / ρ. As long as vortex lines move with the liquid,
    −Ds/Dt is f plus a gradient. So its part without divergence is taken from f, which lets the
    vortices be born and decay without u making up for it. Its gradient part is the pressure of the
    eddies, and is measured on the particles. A vortex's birth adds its `reaction` to both parts.
    """
    if swirl:
        with grid.timed("wake"):
            force = dense.zero_field(grid.cells)
            _vortex_force(liquid.splat.velocity, swirl.field, grid.cells, force)
            force *= np.float32(kick.seconds / grid.cells.spacing)
            force += _induced(reaction.position, reaction.strength, grid, swirl.sealed, domain)
            change = particles["swirl"] - swirl.at_particles + reaction.drag
            lost = splat_by_mass(particles, change, grid).velocity
            velocity += lost + _solenoidal_part(force - lost, swirl.sealed)


@parallel_kernel
def _vortex_force(
    own: FaceVelocities, swirl: FaceVelocities, cells: Columns, force: FaceField
) -> None:
    """Δx Σⱼ sⱼ ∂uⱼ/∂xᵢ on each face i, from the two cells that it parts."""
    for turn in prange(cells.nx):
        i = cells.planes[turn]
        for j in range(cells.ny):
            for k in inner(cells, i, j):
                for axis in range(3):
                    on_face = _force_on_face(own, swirl, cells, (i, j, k), axis)
                    force[row_of(cells, (i, j, k)), axis] = on_face


@helper
def _force_on_face(
    own: FaceVelocities, swirl: FaceVelocities, cells: Columns, cell: Index, axis: int
) -> float:
    below = staggered.shifted(cell, axis, -1)
    rise = subtract(_at_centre(own, cells, cell), _at_centre(own, cells, below))
    return HALF * dot(add(_at_centre(swirl, cells, cell), _at_centre(swirl, cells, below)), rise)


@helper
def _at_centre(field: FaceVelocities, cells: Columns, cell: Index) -> Vector:
    upper = (
        field[staggered.face(cells, cell, 1)],
        field[staggered.face(cells, cell, 3)],
        field[staggered.face(cells, cell, 5)],
    )
    return scale(add(load(field, row_of(cells, cell)), upper), HALF)


def to_particles(particles: Particles, swirl: Swirl | None, gathered: Gathered) -> None:
    """Replace the particles' swirl. Spray is out of the eddies' reach, so its u + s stays."""
    if swirl:
        lost = (1 - gathered.immersed[:, None]) * (particles["swirl"] - swirl.at_particles)
        particles["velocity"], particles["swirl"] = particles["velocity"] + lost, swirl.at_particles


def whole_flow(
    velocity: FaceVelocities,
    swirl: Swirl | None,
    liquid: Liquid,
    grid: StepGrid,
    projection: Projection,
) -> FaceVelocities:
    """u + s, as it runs along the obstacles.

    u leaps, so at the positions' time it is midway between its old and its new `velocity`.
    """
    flow = stages.advecting_flow(HALF * (liquid.splat.velocity + velocity), grid, projection)
    return flow + swirl.field if swirl else flow


def top_speed(particles: Particles) -> float:
    """That of u + s, or of s alone, whose force on u limits the step too."""
    whole = Particles()
    whole["velocity"] = particles["velocity"] + particles["swirl"]
    return float(np.max([whole.top_speed(), particles.top_speed("swirl")]))


@contextmanager
def included(particles: Particles) -> Iterator[None]:
    """Within it the particles' `velocity` is u + s, for drag and friction to act on."""
    particles["velocity"] = particles["velocity"] + particles["swirl"]
    yield
    particles["velocity"] = particles["velocity"] - particles["swirl"]
