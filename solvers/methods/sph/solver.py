"""The SPH of Kelager 2006, chapters 4 and 5. Solids are met by projection alone.

Departures. His stiffness and viscosity hold at one particle size and time step. Here, stiffness
against compression comes from the scene, and viscosity is the fluid's own or the least that keeps
that stiffness calm. Mass is set so that the lattice on which particles are born is at rest density,
and the compression that births cause fades in.
"""

import math

import numpy as np

from ....core.numbers import single
from ....core.types import Accelerations, Densities, Positions, Velocities
from ...effects import on_particles as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.tick import Figures, Tick, shortest_step
from ...sph import collisions
from ...sph import weakly_compressible as weakly
from ...sph.fading import Fade
from ...sph.neighbours import find_neighbours
from ...sph.weakly_compressible import STANDARD_GRAVITY, SUBSTEPS
from . import forces as sums
from .declaration import Settings

# The least kinematic viscosity, over the speed of sound and the spacing. Density and pressure have
# different kernels, so energy is not conserved, and below 0.008 water boils. Table 5.2 has 0.075.
_DAMPING = 0.016
# The same, over the speed of the finest ripple. The colour field's tension is not conservative, and
# boils without this. Tables 5.2 and 5.3 both have 2.5.
_RIPPLE_DAMPING = 1.0
_VISCOUS_STEP = 0.04  # of support² / ν
_SOUND_CFL = 0.5  # spacings that sound may cross in a substep


class KelagerSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces = settings, world, forces
        self.particles = Particles(acceleration=3, excess=1)
        self.state = weakly.new_state(self.particles, world.domain)

        self._fluid = fluid = world.setup.material.fluid
        # The radius h = (3 V x / 4 π n)^(1/3) that holds x particles (equation 5.14), in spacings.
        self._support = (3 * fluid.kernel_particles / (4 * math.pi)) ** (1 / 3)
        self._mass = 1 / sums.lattice_density(self._support)
        self._weight = -fluid.buoyancy or 1.0  # the strongest steady acceleration, over gravity
        self._has_color_field = settings.tension == "color_field"
        self._tension = self._has_color_field * fluid.surface_tension / fluid.density
        spacing = world.domain.particle_spacing
        ripple_speed = math.sqrt(self._tension / spacing)
        weakly.expect_speed(self.state, ripple_speed)
        self._viscosity = max(
            fluid.viscosity / fluid.density, _RIPPLE_DAMPING * ripple_speed * spacing
        )

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        state, particles, world, forces = self.state, self.particles, self._world, self._forces
        timed, dt = world.timed, single(tick.dt / SUBSTEPS)
        if not len(particles):
            return {}

        # What holds for all substeps: the neighbours, the solids and the external forces.
        with timed("neighbours"):
            forced_speed = forces.reachable_speed()
            cells, search = weakly.begin_step(state, forced_speed, self._support, world, tick)
            neighbours = find_neighbours(particles, search, world.domain.particle_spacing)
        with timed("solids"):
            solids = world.solids.near(cells, tick.frame, tick.start, particles["position"])
        with timed("density"):
            constants, position = self._coefficients(), particles["position"].copy()
            summed = sums.densities(position, neighbours, constants)
            density = np.minimum(summed, 1 + np.maximum(particles["excess"][:, 0], 0))
            fade = Fade(density, summed, 0.0, tick.step_fraction)
        tension = 0.0 if self._has_color_field else forces.material.tension
        external = effects.external_acceleration(
            particles, forces, tension, cells, solids, world, tick.dt
        )
        velocity, acceleration = particles["velocity"], particles["acceleration"]
        held = inlets.held_particles(position)

        # Leap-frog (equations 4.65 to 4.68): v += a Δt / 2, x += v Δt, find a, and v += a Δt / 2.
        for substep in range(1, SUBSTEPS + 1):
            with timed("collide"):
                velocity = velocity + dt / 2 * acceleration
                held.impose(velocity)
                restitution = self._fluid.restitution
                collisions.drift(position, velocity, solids, dt, substep * dt, restitution)
            with timed("density"):
                density = sums.densities(position, neighbours, constants) + fade.remainder(substep)
            with timed("forces"):
                internal = sums.accelerations(position, velocity, density, neighbours, constants)
                acceleration = self._with_buoyancy(internal, density) + external
                acceleration[held.indices] = 0
                velocity += dt / 2 * acceleration

        particles["acceleration"], particles["excess"] = acceleration, density[:, None] - 1
        weakly.end_step(state, position, velocity, forces.gravity, cells, world, tick)
        return {}

    def stable_step(self, obstacle_speed: float) -> float:
        speeds = obstacle_speed, self._forces.reachable_speed()
        sound = weakly.sound_speed(self.state, self._settings.compressibility, *speeds)
        spacing = self._world.domain.particle_spacing
        inviscid = weakly.stable_step(self.particles, sound, _SOUND_CFL, spacing)
        by_viscosity = self._viscosity / (SUBSTEPS * _VISCOUS_STEP * (self._support * spacing) ** 2)
        return shortest_step(1 / inviscid + by_viscosity)

    def add(self, positions: Positions, velocities: Velocities) -> None:
        gravity = self._forces.gravity
        weakly.add(self.state, positions, velocities, self._weight * gravity, self._world.domain)
        if not self._fluid.buoyancy:  # for the first half kick (equation 4.67)
            acceleration = self.particles["acceleration"]
            acceleration[len(acceleration) - len(positions) :] = gravity

    def velocities(self) -> Velocities:
        return self.particles["velocity"]

    def _coefficients(self) -> sums.Coefficients:
        fluid, spacing = self._fluid, self._world.domain.particle_spacing
        sound = weakly.sound_speed(self.state, self._settings.compressibility)
        numbers = sums.Coefficients(
            per_metre=1 / (self._support * spacing),
            mass=self._mass / self._support**3,
            stiffness=sound**2,
            attraction=min(fluid.attraction * STANDARD_GRAVITY * spacing, sound**2),
            viscosity=max(self._viscosity, _DAMPING * sound * spacing),
            tension=self._tension,
        )
        return sums.Coefficients(*map(np.float32, numbers))  # type: ignore[arg-type]

    def _with_buoyancy(self, acceleration: Accelerations, density: Densities) -> Accelerations:
        """A gas feels the force b (ρ − ρ₀) g in place of its weight (equation 4.25)."""
        if not self._fluid.buoyancy:
            return acceleration
        return acceleration + (self._weight * (1 / density - 1) - 1)[:, None] * self._forces.gravity
