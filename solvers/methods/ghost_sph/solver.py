"""Ghost SPH (Schechter 2013, chapter 3). Densities are in rest densities.

Departures: the stiffness comes from the scene, and is far above the thesis's. So that the liquid
does not ring, pressure answers to the density about to be reached, which damps only sound. XSPH is
a rate in time, and acts once in a step. The modules beside this one name the other departures.
"""

import math

import numpy as np

from ....core.grid import Grid
from ....core.numbers import single
from ....core.types import Densities, Positions, Velocities
from ...effects import on_particles as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid.solids import Solids
from ...grid.world import World
from ...scene.constraints import HeldParticles
from ...scene.particles import Particles
from ...scene.tick import Figures, Tick, UnstableStepError
from ...sph import weakly_compressible as weakly
from ...sph.boundaries import measure_boundary
from ...sph.fading import Fade
from ...sph.incompressibility import PressureSystem
from ...sph.kernel_sums import sum_kernels
from ...sph.neighbours import find_neighbours
from ...sph.stages import pace_of, xsph_weight
from ...sph.types import Pressures
from ...sph.weakly_compressible import SUBSTEPS, tait
from . import air, stages
from .calibration import particle_mass
from .contact import GhostContact
from .declaration import Settings
from .neighbourhood import Neighbourhood
from .pairs import SUPPORT
from .solid_ghosts import ObstacleGhosts, WallGhosts
from .solid_samples import SolidSamples

_SOUND_DAMPING = np.float32(0.5)  # substeps by which pressure looks ahead
_MOST_DENSITY = 1.3  # summed density; sound is faster above it, and outruns a full step
_SOUND_CFL = 1.05  # spacings that sound may cross in a substep
_WALL_DRAG = 20.0  # the rate of no-slip XSPH, over `xsph` times the expected speed over the spacing


class GhostSphSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces, self._bodies = settings, world, forces, bodies
        self._samples = SolidSamples(world.obstacles, world.domain, settings.seed)
        # The excess is ρ − 1, the rise its change in the last substep, and the drag is viscosity's.
        self.particles = Particles(excess=1, rise=1, drag=3)
        self.state = weakly.new_state(self.particles, world.domain)
        self.state.numbers["steps"], self.state.added = 0, ("drag",)

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        """Algorithm 7, ten times over, between two samplings of the air."""
        state, particles, world, forces = self.state, self.particles, self._world, self._forces
        timed, dt = world.timed, single(tick.dt / SUBSTEPS)
        state.numbers["steps"] += 1
        if not len(particles):
            self._bodies.coast(tick, np.float32(tick.dt) * forces.gravity)
            return {}

        # Surround the liquid with ghosts, of the solids and of the air.
        with timed("neighbours"):
            weakly.expect_speed(state, self._bodies.top_speed())
            cells, search = weakly.begin_step(state, forces.reachable_speed(), SUPPORT, world, tick)
            around = self._neighbourhood(search, tick)
        with timed("solids"):
            solids = world.solids.near(cells, tick.frame, tick.start, particles["position"])
        with timed("density"):
            summed, mass = around.density(), particle_mass()
        if tick.step_fraction**2 * summed.max() > _MOST_DENSITY:  # as under a submerged inflow
            raise UnstableStepError("particles are crowded")
        with timed("air"):
            of_air = self._density_of_air(around, summed, search)

        # What is slower than sound is worked out once: the calming, the fade and the other forces.
        position, velocity = around.position, particles["velocity"].copy()
        density, rise = 1 + particles["excess"][:, 0], particles["rise"][:, 0]
        held = inlets.held_particles(position)
        density[held.indices] = np.maximum(density[held.indices], 1)  # a pump does not suck
        with timed("xsph"):
            xsph_sum = around.xsph_sum(velocity)
            velocity += stages.surface_xsph(around, velocity, xsph_sum, summed, of_air, tick.dt)
            velocity += self._calming(around, xsph_sum, summed, tick)
            fade = self._fade(density, mass * summed, mass * of_air, xsph_sum, tick)
        slow = particles["drag"] + effects.external_acceleration(
            particles, forces, forces.material.tension, cells, solids, world, tick.dt
        )
        with timed("pressure"):
            slow += stages.correct_gradient(around, mass * self._pressure(density))
            contact = GhostContact(around, solids, self._bodies, forces.gravity, tick)

        # Symplectic Euler: forces change the velocity, and the particles move.
        for substep in range(1, SUBSTEPS + 1):
            with timed("pressure"):
                velocity += dt * slow
                pressure = mass * self._pressure(density + _SOUND_DAMPING * rise)
                contact.push(pressure, self._sound_speed())
                around.add_pressure(dt * pressure, velocity)
            with timed("collide"):
                if self._settings.slip == "no_slip":
                    around.add_wall_drag(self._wall_drag(float(dt)), velocity)
                held.impose(velocity)
                squeezed = contact.drift(velocity, substep)
            with timed("density"):
                before = density
                density = mass * (around.density() + of_air) + squeezed + fade.remainder(substep)
                rise = density - before

        with timed("collide"):
            stages.keep_apart(around, position, velocity)
            held.impose(velocity)
        velocity, figures = self._add_viscosity(around, velocity, solids, held, tick)
        particles["excess"], particles["rise"] = density[:, None] - 1, rise[:, None]
        contact.finish()
        stopped = velocity.copy()
        weakly.end_step(state, position, stopped, forces.gravity, cells, world, tick)
        contact.take_impacts(velocity, stopped)
        return figures

    def stable_step(self, obstacle_speed: float) -> float:
        speeds = obstacle_speed, self._bodies.top_speed(), self._forces.reachable_speed()
        spacing = self._world.domain.particle_spacing
        return weakly.stable_step(self.particles, self._sound_speed(*speeds), _SOUND_CFL, spacing)

    def add(self, positions: Positions, velocities: Velocities) -> None:
        weakly.add(self.state, positions, velocities, self._forces.gravity, self._world.domain)

    def velocities(self) -> Velocities:
        return self.particles["velocity"]

    def _neighbourhood(self, search: Grid, tick: Tick) -> Neighbourhood:
        """Ghosts are listed as far off as liquid is. Missing those ahead would speed it up."""
        domain, spacing = self._world.domain, self._world.domain.particle_spacing
        neighbours = find_neighbours(self.particles, search, spacing)
        position = self.particles["position"].copy()
        if not self._settings.ghosts:
            return Neighbourhood(position, neighbours, spacing)
        samples, targets = self._samples.at(search, tick.frame, tick.start)
        in_obstacles = ObstacleGhosts(position, samples, targets, spacing)
        in_walls = WallGhosts(position, domain, search)
        return Neighbourhood(position, neighbours, spacing, (in_obstacles, in_walls))

    def _density_of_air(self, around: Neighbourhood, summed: Densities, search: Grid) -> Densities:
        if not self._settings.ghosts:
            return np.zeros_like(summed)
        random = np.random.default_rng([self._settings.seed, int(self.state.numbers["steps"]), 0])
        return air.density(around, summed, search, random)

    def _calming(
        self, around: Neighbourhood, xsph_sum: Velocities, summed: Densities, tick: Tick
    ) -> Velocities:
        """The change of velocity by XSPH (equation 3.2), and by the hyperviscosity."""
        acceleration, spacing = self._strongest_acceleration(), around.spacing
        epsilon = xsph_weight(self._settings.xsph, tick.dt, spacing, acceleration)
        pace, flow = pace_of(acceleration, spacing), self.particles.velocity_deviation()
        stilling = stages.hyperviscosity(around, xsph_sum, summed, pace, flow, tick.dt)
        return np.float32(epsilon) * xsph_sum + stilling

    def _fade(
        self, old: Densities, summed: Densities, of_air: Densities, xsph_sum: Velocities, tick: Tick
    ) -> Fade:
        new, spacing = summed + of_air, self._world.domain.particle_spacing
        pace = pace_of(self._strongest_acceleration(), spacing)
        top_speed, viscosity = self.state.numbers["flow_speed"], self._forces.material.viscosity
        rates = stages.fade_rates(summed, of_air, xsph_sum, pace, top_speed, viscosity, spacing)
        rates[(new < old) & stages.is_sucking(old, self._settings.compressibility)] = 0
        return Fade(old, new, -np.expm1(np.float32(-tick.dt) * rates))

    def _add_viscosity(
        self,
        around: Neighbourhood,
        velocity: Velocities,
        solids: Solids,
        held: HeldParticles,
        tick: Tick,
    ) -> tuple[Velocities, Figures]:
        """The material's own, by the solve that all SPH methods share."""
        particles, position = self.particles, around.position
        if not self._forces.material.viscosity:
            particles["drag"] = np.zeros_like(velocity)
            return velocity, {}
        with self._world.timed("viscosity"):
            boundary = measure_boundary(position, solids)
            sums = sum_kernels(position, velocity, around.neighbours, boundary, around.spacing)
            system = PressureSystem(position, around.neighbours, sums, boundary, tick.dt, held)
        return effects.add_viscosity_after_substeps(
            particles, velocity, system, solids, self._forces, self._bodies, self._world, tick
        )

    def _strongest_acceleration(self) -> float:
        of_tension = self._forces.material.tension / self._world.domain.particle_spacing**2
        return max(self._forces.strongest, of_tension)

    def _sound_speed(self, *further_speeds: float) -> float:
        return weakly.sound_speed(self.state, self._settings.compressibility, *further_speeds)

    def _wall_drag(self, dt: float) -> float:
        """The solids' own ε, which section 3.4.4 allows for."""
        crossings = self.state.numbers["flow_speed"] * dt / self._world.domain.particle_spacing
        return -math.expm1(-_WALL_DRAG * self._settings.xsph * crossings)

    def _pressure(self, density: Densities) -> Pressures:
        """p / ρ². Without negative pressure, nothing clings (section 3.4.4)."""
        least = 1.0 if self._settings.walls == "separating" else 0.2
        return tait(np.maximum(density, np.float32(least)), self._sound_speed())
