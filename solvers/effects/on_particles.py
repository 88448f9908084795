"""The stages that effects add to a step of SPH. Unused, each does nothing.

Viscosity and surface tension are imported where needed, so that water starts sooner.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...core.grid import Grid
from ...core.numbers import single
from ...core.types import Accelerations, Densities, Positions, Vector3, Velocities
from ..grid.solids import Solids
from ..grid.world import World
from ..scene.constraints import Constraint
from ..scene.particles import Particles
from ..scene.tick import Figures, Tick
from ..sph import collisions
from ..sph.boundaries import measure_obstacle_part
from ..sph.incompressibility import PressureSystem
from ..sph.types import Pressures
from ..sph.weakly_compressible import SUBSTEPS
from .bodies import Bodies
from .forces.total import Forces

if TYPE_CHECKING:
    from .floating.coupling import Coupler
    from .floating.substeps import SubstepCoupling

_WITHIN_REACH = 2.0  # spacings from which a particle may come to touch a body in one step


def external_acceleration(
    particles: Particles,
    forces: Forces,
    tension: float,
    cells: Grid,
    solids: Solids,
    world: World,
    dt: float,
) -> Accelerations | Vector3:
    """From gravity, force fields and a surface `tension` σ / ρ. Gravity alone is one vector."""
    acceleration = forces.gravity
    if forces.has_fields:
        with world.timed("forces"):
            acceleration = acceleration + forces.of_fields(particles, dt)
    if tension:
        with world.timed("tension"):
            from .tension import Tension

            position = particles["position"]
            surface = Tension.among(position, cells, solids, tension)
            acceleration = acceleration + surface.accelerations(position)
    return acceleration


def couple_bodies(
    bodies: Bodies, position: Positions, solids: Solids, world: World, tick: Tick
) -> Constraint | None:
    """How the floating bodies constrain the pressures of the particles that touch them."""
    if not (couple := _coupler(bodies, world, tick)):
        return None
    with world.timed("solids"):
        gradient = measure_obstacle_part(position, solids).gradient
        near = np.flatnonzero(gradient.any(axis=1))
        return couple(near, position[near], -gradient[near])


class SolidContact:
    """How a weakly compressible liquid meets solids in its substeps, and moves those that float."""

    def __init__(
        self,
        bodies: Bodies,
        position: Positions,
        solids: Solids,
        forces: Forces,
        world: World,
        tick: Tick,
    ) -> None:
        self._solids, self._tick, self._dt = solids, tick, single(tick.dt / SUBSTEPS)
        self._afloat: SubstepCoupling | None = None
        self.constraint: Constraint | None = None  # for `correct_gradient`
        if couple := _coupler(bodies, world, tick):
            from .floating import substeps

            near = np.flatnonzero(
                measure_obstacle_part(position, solids, _WITHIN_REACH).gradient.any(axis=1)
            )
            gradient = measure_obstacle_part(position[near], solids).gradient
            self.constraint = constraint = couple(near, position[near], -gradient)
            self._afloat = substeps.SubstepCoupling(constraint, forces.gravity, self._dt)

    def drift(
        self, position: Positions, velocity: Velocities, substep: int, restitution: float = 0.0
    ) -> Densities:
        """Move the particles, in place, to the end of a substep. The first is number 1.

        Returns what the bodies add to the densities, by moving otherwise than when the step began.
        """
        afloat, squeezed = self._afloat, np.zeros(len(position), np.float32)
        before = velocity[afloat.entries] if afloat else velocity
        collisions.drift(
            position, velocity, self._solids, self._dt, substep * self._dt, restitution
        )
        if afloat:
            points, gains = position[afloat.entries], velocity[afloat.entries] - before
            gradient = measure_obstacle_part(points, self._solids).gradient
            afloat.note_collisions(points, gains, gradient)
            squeezed[afloat.entries] = afloat.drift(points, gradient)
        return squeezed

    def push(self, pressure: Pressures, sound_speed: float) -> None:
        """Let pressure and gravity act on the bodies. Where they give way, it falls, in place."""
        if afloat := self._afloat:
            pressure[afloat.entries] = afloat.push(pressure[afloat.entries], sound_speed)

    def finish(self) -> None:
        """Place the bodies where the step has taken them."""
        if self._afloat:
            self._afloat.finish(self._tick)


def add_viscosity(
    velocity: Velocities,
    guess: Velocities,
    system: PressureSystem,
    solids: Solids,
    forces: Forces,
    bodies: Bodies,
    world: World,
    tick: Tick,
) -> tuple[Velocities, Figures]:
    """Solve v − Δt ∇·(2 ν D(v)) = v*, starting from the `guess`."""
    if not forces.material.viscosity:
        return velocity, {}
    with world.timed("viscosity"):
        from .viscosity.on_particles import diffuse

        velocity, iterations = diffuse(
            velocity,
            guess,
            system,
            measure_obstacle_part(system.position, solids),
            forces.material.viscosity * tick.dt,
            forces.strongest * tick.dt,
            world.domain.particle_spacing,
            _coupler(bodies, world, tick),
        )
        system.held.impose(velocity)
    return velocity, {"viscosity_iterations": iterations}


def add_viscosity_after_substeps(
    particles: Particles,
    velocity: Velocities,
    system: PressureSystem,
    solids: Solids,
    forces: Forces,
    bodies: Bodies,
    world: World,
    tick: Tick,
) -> tuple[Velocities, Figures]:
    """The same, once for all of a step's substeps. It replaces the particles' `drag`.

    That is the viscous acceleration, and the caller adds it to the next step's external one.
    Otherwise thick liquid would fall freely during the substeps, and creep.
    """
    if not forces.material.viscosity:
        particles["drag"] = np.zeros_like(particles["drag"])
        return velocity, {}
    dt = np.float32(tick.dt)
    inviscid = velocity - dt * particles["drag"]
    velocity, figures = add_viscosity(
        inviscid, velocity, system, solids, forces, bodies, world, tick
    )
    particles["drag"] = (velocity - inviscid) / dt
    return velocity, figures


def keep_thick_liquid_even(
    end: Positions, system: PressureSystem, forces: Forces, world: World
) -> None:
    """Shift the places where the particles `end` the step, so that they do not fall into rows."""
    if forces.material.viscosity and forces.material.is_thick:
        with world.timed("viscosity"):
            from ..sph.parting import part_crowded

            shifts = part_crowded(end, system.neighbours, world.domain.particle_spacing)
            shifts[system.held.indices] = 0
            end += shifts


def move_bodies(bodies: Bodies, world: World, tick: Tick) -> None:
    if bodies.floating:
        with world.timed("floating"):
            bodies.floating.collide(tick)
            bodies.floating.drift(tick.dt)


def _coupler(bodies: Bodies, world: World, tick: Tick) -> "Coupler | None":
    """The directions are kernel gradients, in 1/m, so their unit of area is a volume."""
    volume = world.domain.particle_spacing**3
    return bodies.coupler(tick, volume, area=volume)
