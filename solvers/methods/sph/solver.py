"""The SPH of Kelager 2006, chapters 4 and 5.

With `published`, it has his kernels and constants, and solids are met by projection alone. His
water is then 3,500 times as thick as real water, and boils without that.

Otherwise it departs from him, so that water keeps its waves. One kernel, the cubic spline, gives
both the density and the pressure force, which then conserves energy. Solids add density. Stiffness
comes from the scene. The gradient is corrected, and only sound and the particles' jostling are
damped. Viscosity is the material's own, and implicit. Tension follows the curvature.
docs/papers.md has the measurements.
"""

import math

import numpy as np

from ....core.numbers import single
from ....core.types import Accelerations, Densities, Positions, Velocities
from ...effects import on_particles as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid.solids import Solids
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.tick import Figures, Tick, shortest_step
from ...sph import crevices
from ...sph import weakly_compressible as weakly
from ...sph.boundaries import Boundary, measure_boundary
from ...sph.calming import calm
from ...sph.fading import Fade
from ...sph.gradient_correction import correct_gradient
from ...sph.incompressibility import PressureSystem
from ...sph.kernel_sums import sum_kernels
from ...sph.neighbours import Neighbours, find_neighbours
from ...sph.types import Pressures
from ...sph.weakly_compressible import SUBSTEPS
from . import constants
from . import forces as kelager
from .constants import Constants
from .declaration import Settings

_VISCOUS_STEP = 0.04  # of support² / ν
_SOUND_CFL = 0.8  # spacings that sound may cross in a substep
_FADING = 0.1  # of the highest expected speed; crowded particles part no faster than that
_FIRMING = 1.0  # seconds in which the solidity rises to 1


class KelagerSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces, self._bodies = settings, world, forces, bodies
        # The excess is ρ − 1, and the rise its change in the last substep.
        self.particles = Particles(acceleration=3, excess=1, rise=1, drag=3)
        self.state = weakly.new_state(self.particles, world.domain)
        # How much of the solids' density counts. In the first release's checkpoints none did, and
        # the liquid that is packed at their walls would burst if all came at once.
        self.state.numbers["solidity"] = 0.0
        self.state.added = "rise", "drag", "solidity"
        self._fluid = world.setup.material.fluid
        self._weight = -self._fluid.buoyancy or 1.0  # the strongest acceleration, over gravity

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        state, particles, world, forces = self.state, self.particles, self._world, self._forces
        timed, dt, spacing = world.timed, single(tick.dt / SUBSTEPS), world.domain.particle_spacing
        if not len(particles):
            self._bodies.coast(tick, np.float32(tick.dt) * forces.gravity)
            return {}

        # What holds for all substeps: the neighbours, the solids and the slow forces.
        with timed("neighbours"):
            support = self._constants().support
            cells, search = weakly.begin_step(state, forces.reachable_speed(), support, world, tick)
            neighbours = find_neighbours(particles, search, spacing)
        with timed("solids"):
            solids = world.solids.near(cells, tick.frame, tick.start, particles["position"])
            start = crevices.clear_of_solids(particles["position"], solids)
        numbers, position = self._constants(), start.copy()
        velocity, acceleration = particles["velocity"].copy(), particles["acceleration"]
        held = inlets.held_particles(position)
        contact = effects.SolidContact(self._bodies, position, solids, forces, world, tick)
        with timed("density"):  # what births add to it fades in
            system = self._measure(position, velocity, neighbours, solids, numbers, tick.dt)
            density = np.minimum(system.sums.density, 1 + np.maximum(particles["excess"][:, 0], 0))
            rate = _FADING * state.numbers["flow_speed"] / spacing
            fade = Fade(density, system.sums.density, -math.expm1(-rate * tick.dt))
            rise = particles["rise"][:, 0]
        tension = 0.0 if self._has_color_field else forces.material.tension
        slow = effects.external_acceleration(
            particles, forces, tension, cells, solids, world, tick.dt
        )
        with timed("forces"):
            slow = slow + particles["drag"]
            if self._has_color_field:
                surface_tension = self._fluid.surface_tension / self._fluid.density
                slow += kelager.surface_tension(system, spacing, numbers.support, surface_tension)
            if not self._settings.published:
                pressure = np.maximum(_pressure(density, numbers), 0)
                velocity += calm(system, velocity, pressure, 0.0, forces.strongest, spacing)
                slow += correct_gradient(system, pressure, solids, contact.constraint)

        # Leap-frog (equations 4.65 to 4.68): v += a Δt / 2, x += v Δt, find a, and v += a Δt / 2.
        for substep in range(1, SUBSTEPS + 1):
            with timed("collide"):
                velocity += dt / 2 * acceleration
                held.impose(velocity)
                squeezed = contact.drift(position, velocity, substep, self._fluid.restitution)
            with timed("density"):
                system = self._measure(position, velocity, neighbours, solids, numbers, dt)
                squeezed += substep * dt * system.boundary.compression + fade.remainder(substep)
                before, density = density, system.sums.density + squeezed
                rise = density - before
            with timed("forces"):
                pressure = _pressure(density + single(numbers.look_ahead) * rise, numbers)
                contact.push(pressure, math.sqrt(numbers.stiffness))
                acceleration = slow + self._internal(system, pressure, density, numbers)
                acceleration[held.indices] = 0
                velocity += dt / 2 * acceleration

        crevices.stop_wedged(start, position, velocity, system.boundary, tick.dt)
        figures: Figures = {}
        if not self._settings.published:
            system = system._replace(held=held)
            velocity, figures = effects.add_viscosity_after_substeps(
                particles, velocity, system, solids, forces, self._bodies, world, tick
            )
            effects.keep_thick_liquid_even(position, system, forces, world)
        particles["acceleration"] = acceleration
        particles["excess"], particles["rise"] = density[:, None] - 1, rise[:, None]
        state.numbers["solidity"] = min(state.numbers["solidity"] + tick.dt / _FIRMING, 1.0)
        contact.finish()
        weakly.end_step(state, position, velocity, forces.gravity, cells, world, tick)
        return figures

    def stable_step(self, obstacle_speed: float) -> float:
        speed = max(obstacle_speed, self._bodies.top_speed())
        numbers, spacing = self._constants(speed), self._world.domain.particle_spacing
        sound = math.sqrt(numbers.stiffness)
        inviscid = weakly.stable_step(self.particles, sound, _SOUND_CFL, spacing)
        by_viscosity = numbers.viscosity / (
            SUBSTEPS * _VISCOUS_STEP * (numbers.support * spacing) ** 2
        )
        by_tension = 4 * self._forces.material.steps_per_second
        by_gravity = math.sqrt(self._forces.strongest / spacing)
        return shortest_step(1 / inviscid + by_viscosity, by_tension, by_gravity)

    def add(self, positions: Positions, velocities: Velocities) -> None:
        gravity = self._forces.gravity
        if not len(self.particles):
            self.state.numbers["solidity"] = 1.0
        weakly.add(self.state, positions, velocities, self._weight * gravity, self._world.domain)
        if not self._fluid.buoyancy:  # for the first half kick (equation 4.67)
            acceleration = self.particles["acceleration"]
            acceleration[len(acceleration) - len(positions) :] = gravity

    def velocities(self) -> Velocities:
        return self.particles["velocity"]

    @property
    def _has_color_field(self) -> bool:
        return self._settings.published and self._settings.tension == "color_field"

    def _constants(self, obstacle_speed: float = 0.0) -> Constants:
        if self._settings.published:
            return constants.published(self._fluid, self._world.setup.material.preset)
        speeds = obstacle_speed, self._forces.reachable_speed()
        sound = weakly.sound_speed(self.state, self._settings.compressibility, *speeds)
        return constants.fitted(self._fluid, sound, self._world.domain.particle_spacing)

    def _measure(
        self,
        position: Positions,
        velocity: Velocities,
        neighbours: Neighbours,
        solids: Solids,
        numbers: Constants,
        dt: float,
    ) -> PressureSystem:
        """ρᵢ = Σⱼ m Wᵢⱼ (equation 4.6), and the gradients for the pressure force."""
        is_published, spacing = self._settings.published, self._world.domain.particle_spacing
        boundary, solidity = measure_boundary(position, solids), self.state.numbers["solidity"]
        if is_published and not self._bodies.floating:  # which only a pressure can bear
            solidity = 0.0
        if solidity < 1:
            boundary = Boundary(*(single(solidity) * part for part in boundary))
        given = position, velocity, neighbours, boundary, spacing
        sums = kelager.sum_kernels(*given, numbers.support) if is_published else sum_kernels(*given)
        return PressureSystem(position, neighbours, sums, boundary, dt)

    def _internal(
        self, system: PressureSystem, pressure: Pressures, density: Densities, numbers: Constants
    ) -> Accelerations:
        """From pressure (equation 4.10), explicit viscosity (4.17) and a gas's buoyancy (4.25)."""
        acceleration = system._replace(dt=1.0).accelerated(np.zeros_like(system.position), pressure)
        if numbers.viscosity:
            acceleration += single(numbers.viscosity) / density[:, None] * system.sums.xsph_sum
        if self._fluid.buoyancy:  # b (ρ − ρ₀) g takes the place of the weight
            acceleration += (self._weight * (1 / density - 1) - 1)[:, None] * self._forces.gravity
        return acceleration


def _pressure(density: Densities, numbers: Constants) -> Pressures:
    """p / ρ², with p = k (ρ − ρ₀) (equation 4.12)."""
    excess = density - 1
    stiffness = np.where(excess > 0, single(numbers.stiffness), single(numbers.attraction))
    return stiffness * excess / np.square(density)
