"""The stages that effects add to a FLIP step, in their order. Unused, each does nothing.

Viscosity and surface tension are imported where needed, so that water starts sooner.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.types import FaceField, FaceVelocities, Positions, Unknowns, Velocities
from ..grid import chords, collisions, extension, leapfrog, pressure, stages, staggered, wet_cells
from ..grid.leapfrog import Kick
from ..grid.projection import Projection
from ..grid.stages import Liquid, StepGrid
from ..grid.transfer import Gathered
from ..grid.world import World
from ..scene.constraints import Constraint
from ..scene.material import MaterialEffects
from ..scene.particles import Particles
from ..scene.tick import Figures, Tick
from .bodies import Bodies
from .forces.total import Forces
from .sources.inlets import Inlets

if TYPE_CHECKING:
    from .floating.coupling import Coupler
    from .tension import Tension


class Viscous(NamedTuple):
    """What the viscosity's solve leaves to later stages."""

    figures: Figures
    # For a liquid that sticks to solids, the faces that the solve has set. Else None.
    stuck_faces: FaceField | None = None

    @property
    def slips(self) -> bool:
        return self.stuck_faces is None


def add_force_fields(particles: Particles, forces: Forces, grid: StepGrid, kick: Kick) -> None:
    """Replace the particles' velocities by v + Δt a(x, v)."""
    if forces.has_fields:
        with grid.timed("forces"):
            acceleration = forces.of_fields(particles, kick.seconds)
            particles["velocity"] = particles["velocity"] + np.float32(kick.seconds) * acceleration


def couple_bodies(
    bodies: Bodies, grid: StepGrid, projection: Projection, tick: Tick, kick: Kick
) -> list[Constraint]:
    """Add gravity to the floating bodies' velocities. Returns how they constrain the pressure."""
    if not bodies.floating:
        return []
    with grid.timed("pressure"):
        cells, matrix, couple = grid.cells, projection.matrix, _coupler(bodies, grid, tick)
        bodies.add_gravity(kick.g_dt, tick.dt)
        if not (couple and grid.solids.phi.size):
            return []
        areas = pressure.obstacle_areas(matrix, cells, grid.cuts)
        cut = np.flatnonzero(areas.any(axis=1))
        centres = (cells.x, cells.y, cells.z) + cells.spacing * matrix.cells[cut]
        coupled = couple(cut, centres, areas[cut])
        # A body feels the pressure at the centres of the cells that it cuts, not at its surface.
        # The hydrostatic difference makes up for that. Else its draught would go in whole cells.
        to_surface = coupled.to_surface(cells.spacing / 8)
        coupled.apply(np.einsum("ni,i", to_surface, kick.g_dt) / cells.spacing)
    return [coupled]


def add_tension(
    velocity: FaceVelocities,
    liquid: Liquid,
    grid: StepGrid,
    projection: Projection,
    constraints: Sequence[Constraint],
    material: MaterialEffects,
    kick: Kick,
) -> "Tension | None":
    """Raise the pressure under the surface by σ κ, in place. The result is for `pull_spray`."""
    if not material.tension:
        return None
    from .tension import Tension

    with grid.timed("tension"):
        volume = liquid.splat.liquid_volume
        tension = Tension(volume, grid.cells, grid.cuts.open_fraction, material.tension)
        tension.add_pressure_jump(velocity, projection, constraints, kick.seconds)
    return tension


def divergence_source(
    liquid: Liquid, grid: StepGrid, projection: Projection, inlets: Inlets, dt: float
) -> Unknowns:
    """The Δx ∇·u that each liquid cell should have: from inflows, and from `chords`."""
    matrix, cells = projection.matrix, grid.cells
    source = chords.source(matrix, liquid.splat, cells, grid.cuts, grid.solids, dt)
    inlets.add_wells(source, matrix, cells, grid.cuts.open_fraction)
    return source


def add_viscosity(
    velocity: FaceVelocities,
    liquid: Liquid,
    grid: StepGrid,
    projection: Projection,
    source: Unknowns,
    constraints: Sequence[Constraint],
    bodies: Bodies,
    material: MaterialEffects,
    tick: Tick,
    kick: Kick,
) -> Viscous:
    """Solve u − Δt ∇·(2 ν D(u)) = u*, in place, and project the result once more."""
    if not material.viscosity:
        return Viscous({})
    from .viscosity import on_grid, walls

    with grid.timed("viscosity"):
        splat = liquid.splat
        projection.extend_change(staggered.accelerated(splat.velocity, kick.g_dt), velocity)
        solved_faces, iterations = on_grid.diffuse(
            velocity,
            splat.velocity,
            splat.liquid_volume,
            grid.cells,
            grid.cuts.open_fraction,
            walls.sample_walls(grid.cells, grid.solids),
            material.viscosity * kick.seconds / grid.cells.spacing**2,
            kick.strongest * tick.dt,
            _coupler(bodies, grid, tick),
        )
        unprojected = velocity.copy()
        projection.project(velocity, source, constraints)
        projection.extend_change(unprojected, velocity)
    return Viscous(
        {"viscosity_iterations": iterations}, solved_faces if material.is_thick else None
    )


def move_bodies(bodies: Bodies, grid: StepGrid, world: World, tick: Tick) -> StepGrid:
    """Returns the grid with the bodies where they were, but with their new velocities."""
    if not bodies.floating:
        return grid
    with grid.timed("floating"):
        bodies.floating.collide(tick)
        solids = world.solids.at(grid.window, tick.frame, tick.start, wet_cells.of_grid(grid.cells))
        bodies.floating.drift(tick.dt)
    return grid._replace(solids=solids)


def extend_velocity(
    velocity: FaceVelocities,
    liquid: Liquid,
    grid: StepGrid,
    projection: Projection,
    viscous: Viscous,
) -> Liquid:
    """As `stages.extend_velocity`; but a thick liquid takes the solids' velocity, also in `liquid`.

    Returns the liquid for `stages.grid_to_particles`. A thick one has no spray that flies free.
    """
    if viscous.stuck_faces is None:
        stages.extend_velocity(velocity, liquid, grid, projection)
        return liquid
    from .viscosity import walls

    with grid.timed("extend"):
        extension.extrapolate(velocity, grid.cells, viscous.stuck_faces, extension.LAYERS)
        around = walls.sample_walls(grid.cells, grid.solids)
        for field in liquid.splat.velocity, velocity:
            walls.stick(field, grid.cells, around)
    return liquid._replace(volume_fraction=np.ones_like(liquid.volume_fraction))


def pull_spray(
    particles: Particles, tension: "Tension | None", gathered: Gathered, grid: StepGrid, kick: Kick
) -> None:
    """The grid's pressure does not reach spray, so tension changes its velocities, in place."""
    if tension:
        with grid.timed("tension"):
            spray = np.flatnonzero(gathered.immersed < 1)
            seconds = kick.seconds * (1 - gathered.immersed[spray, None])
            acceleration = tension.accelerations(particles["position"][spray])
            particles["velocity"][spray] += seconds * acceleration


def move_particles(
    particles: Particles,
    end: Positions,
    old_velocities: Velocities,
    inlets: Inlets,
    bodies: Bodies,
    grid: StepGrid,
    world: World,
    tick: Tick,
    kick: Kick,
) -> None:
    """End the step: move the particles as far towards `end` as pumps and solids let them.

    Those that hit a floating body push it, and those buried in an obstacle are removed.
    """
    start, velocity = particles["position"], particles["velocity"]
    particles["position"] = end
    held = inlets.held_particles(start)
    held.impose(velocity)
    held.carry(start, end, tick.dt)
    with grid.timed("solids"):
        stored = wet_cells.of_grid(grid.cells)
        solids = world.solids.along(grid.window, tick.frame, tick.end, (start, end), stored)
    with grid.timed("collide"):
        recoil = bodies.impacts(tick, particles.parts)
        is_buried = collisions.collide(start, end, velocity, solids, tick.dt, recoil)
        particles["lag"] = leapfrog.lag(old_velocities, velocity, kick, tick.dt)
        particles.remove(is_buried)


def _coupler(bodies: Bodies, grid: StepGrid, tick: Tick) -> "Coupler | None":
    return bodies.coupler(tick, grid.cells.spacing**3, grid.cells.spacing**2)
