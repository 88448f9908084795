"""Ghost SPH (Schechter 2013, chapter 3). Densities are in rest densities.

Departures: the stiffness comes from the scene, and is far above the thesis's. So that the liquid
does not ring, pressure answers to the density about to be reached, which damps only sound. Others
are named in `air.py`, `pairs.py`, `solid_samples.py` and `fading.py`.
"""

import numpy as np

from ....core.grid import Grid
from ....core.numbers import single
from ....core.types import Densities, Positions, Scalars, Velocities
from ...effects import on_particles as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.tick import Figures, Tick, UnstableStepError
from ...sph import collisions
from ...sph import weakly_compressible as weakly
from ...sph.fading import Fade
from ...sph.neighbours import find_neighbours
from ...sph.weakly_compressible import SUBSTEPS, tait
from . import air
from .declaration import Settings
from .neighbourhood import Neighbourhood
from .pairs import SUPPORT
from .solid_samples import SolidSamples

_SOUND_DAMPING = np.float32(0.5)  # substeps by which pressure looks ahead
_MOST_DENSITY = 1.3  # summed density; sound is faster above it, and outruns a full step
_SOLID_REACH = 0.9 * SUPPORT  # beyond it are a third of the pairs, and a thousandth of the density
_SOUND_CFL = 1.05  # spacings that sound may cross in a substep


class GhostSphSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces = settings, world, forces
        self._samples = SolidSamples(world.obstacles, world.domain, settings.seed)
        self.particles = Particles(excess=1, rise=1)  # ρ − 1, and its change in the last substep
        self.state = weakly.new_state(self.particles, world.domain)
        self.state.numbers |= {"mass": 1.0, "steps": 0}

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        """Algorithm 7, ten times over, between two samplings of the air."""
        state, particles, world, forces = self.state, self.particles, self._world, self._forces
        timed, dt = world.timed, single(tick.dt / SUBSTEPS)
        state.numbers["steps"] += 1
        if not len(particles):
            return {}

        # Surround the liquid with ghosts, of the solids and of the air.
        with timed("neighbours"):
            cells, search = weakly.begin_step(state, forces.reachable_speed(), SUPPORT, world, tick)
            around = self._neighbourhood(search, tick)
        with timed("solids"):
            solids = world.solids.near(cells, tick.frame, tick.start, particles["position"])
        with timed("density"):
            summed = around.density()
        if tick.step_fraction**2 * summed.max() > _MOST_DENSITY:  # as under a submerged inflow
            raise UnstableStepError("particles are crowded")
        with timed("air"):
            of_air = self._density_of_air(around, summed, search)
        if state.numbers["steps"] == 1 and self._settings.ghosts:
            # Section 3.4.6: the liquid that the scene starts with is, on average, at rest density.
            state.numbers["mass"] = 1 / float(np.mean(summed + of_air, dtype=float))

        position, velocity = around.position, particles["velocity"].copy()
        density, rise = 1 + particles["excess"][:, 0], particles["rise"][:, 0]
        mass, tension = np.float32(state.numbers["mass"]), forces.material.tension
        epsilon = self._settings.xsph * tick.step_fraction * float(mass)
        fade = Fade(density, mass * (summed + of_air), air.noise(of_air), tick.step_fraction)
        external = effects.external_acceleration(
            particles, forces, tension, cells, solids, world, tick.dt
        )
        held = inlets.held_particles(position)

        # Symplectic Euler: forces change the velocity, XSPH smooths it, and the particles move.
        for substep in range(1, SUBSTEPS + 1):
            with timed("pressure"):
                velocity += dt * external
                pressure = self._pressure(density + _SOUND_DAMPING * rise)
                around.add_pressure(dt * mass * pressure, velocity)
            with timed("xsph"):
                velocity = around.xsph(velocity, epsilon)
            with timed("collide"):
                held.impose(velocity)
                collisions.drift(position, velocity, solids, dt, substep * dt, 0.0)
                around.move_solids(dt)
            with timed("density"):
                before = density
                density = mass * (around.density() + of_air) + fade.remainder(substep)
                rise = density - before

        particles["excess"], particles["rise"] = density[:, None] - 1, rise[:, None]
        weakly.end_step(state, position, velocity, forces.gravity, cells, world, tick)
        return {}

    def stable_step(self, obstacle_speed: float) -> float:
        speeds = obstacle_speed, self._forces.reachable_speed()
        sound = weakly.sound_speed(self.state, self._settings.compressibility, *speeds)
        spacing = self._world.domain.particle_spacing
        return weakly.stable_step(self.particles, sound, _SOUND_CFL, spacing)

    def add(self, positions: Positions, velocities: Velocities) -> None:
        weakly.add(self.state, positions, velocities, self._forces.gravity, self._world.domain)

    def velocities(self) -> Velocities:
        return self.particles["velocity"]

    def _neighbourhood(self, search: Grid, tick: Tick) -> Neighbourhood:
        spacing = self._world.domain.particle_spacing
        neighbours = find_neighbours(self.particles, search, spacing)
        around = Neighbourhood(self.particles["position"].copy(), neighbours, spacing)
        if self._settings.ghosts:
            cells = Grid.covering(search.origin, search.far_corner, _SOLID_REACH * spacing)
            samples, targets = self._samples.at(cells, tick.frame, tick.start)
            around.add_solids(samples, targets, slips=self._settings.slip == "free_slip")
        return around

    def _density_of_air(self, around: Neighbourhood, summed: Densities, search: Grid) -> Densities:
        if not self._settings.ghosts:
            return np.zeros_like(summed)
        random = np.random.default_rng([self._settings.seed, int(self.state.numbers["steps"]), 0])
        return air.density(around, summed, search, random)

    def _pressure(self, density: Densities) -> Scalars:
        """p / ρ². Without negative pressure, nothing clings (section 3.4.4)."""
        least = 1.0 if self._settings.walls == "separating" else 0.2
        sound = weakly.sound_speed(self.state, self._settings.compressibility)
        return tait(np.maximum(density, np.float32(least)), sound)
