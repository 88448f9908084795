"""The hybrid SPH of Shao, Zhang and Yang 2015: a coarse grid bears the pressure of SPH particles.

Particles keep their own velocity, move by it, and feel their neighbours and the solids. Those that
leave an obstacle's boundary layer become vortex particles, and add a swirl to that velocity.

Departures; benchmarks/shao_equations.py measures the first two.

- The gradient of the grid's pressure is taken on the grid. Through equation 6, which is SPH's
  pressure force, it also pushes wherever particles are out of order, and a still pool boils. That
  equation carries the pressure of compression instead, as in Raveendran, Wojtan and Turk 2011, on
  whom the paper builds.
- A solid's normal force is that pressure too, since equation 8 pushes particles of unequal size
  unequally, and stirs them. Its friction is the other solvers', since the Laplacian in equation 9
  is negative in part of its reach, and there speeds the liquid up.
- The transfer has the trilinear kernel, and FLIP's density projection holds the volume.
"""

import numpy as np

from ....core.types import Positions, Velocities
from ...effects import on_grid as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid import leapfrog, stages, staggered
from ...grid.world import World
from ...scene.tick import Figures, Tick, shortest_step
from . import boundary_layer, sizes, stretching, swirl
from . import stages as hybrid
from .declaration import Settings

_CFL = 1.0  # spacings that the fastest particle may move in a step
_SHORTER = 2.5  # times the steps that FLIP takes for gravity and ripples


class HybridSphSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces, self._bodies = settings, world, forces, bodies
        self.state = leapfrog.new_state()
        self.particles = self.state.particles
        self.particles.vary_in_size(sizes.PARTS)
        self.particles.carry("vorticity", 3)
        self.particles.carry("swirl", 3)  # the velocity that the vortex particles induce
        self.particles.carry("shed", 3)  # the vorticity that the last step has added
        self.state.added = ("shed",)

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        particles, world, forces, bodies = self.particles, self._world, self._forces, self._bodies
        kick = leapfrog.next_kick(self.state, tick, forces.gravity, forces.strongest)
        if not len(particles):
            bodies.coast(tick, kick.g_dt)
            return {}

        # Among the particles: their sizes, and SPH's local forces.
        with world.timed("solids"):
            window = staggered.window(particles["position"], 0.0, world.domain)
            solids = world.solids.near(window, tick.frame, tick.start, particles["position"])
        with world.timed("resample"):
            sizes.resize(particles, solids)
        settings, material = self._settings, forces.material
        hybrid.add_local_forces(particles, solids, settings.xsph, forces, world, tick)

        # From the particles to the grid, each by its mass.
        bins = stages.sort_particles(particles, world, tick, material)
        grid = stages.build_grid(bins, world, tick)
        with swirl.included(particles):
            old_velocities, old_swirl = particles["velocity"], particles["swirl"]
            effects.add_force_fields(particles, forces, grid, kick)
        liquid = hybrid.particles_to_grid(particles, grid)

        # On the grid: the vortices' flow, forces, pressure and viscosity.
        held = inlets.held_faces(grid.cells, grid.cuts.open_fraction)
        projection = stages.assemble_projection(liquid, grid, held)
        reaction = boundary_layer.react(particles, grid.solids, bodies.impacts(tick, sizes.PARTS))
        constraints = effects.couple_bodies(bodies, grid, projection, tick, kick)
        velocity = stages.add_gravity(liquid, grid, kick)
        eddies = swirl.induce(particles, grid, projection, world.domain)
        swirl.add_forces(velocity, eddies, particles, reaction, liquid, grid, world.domain, kick)
        tension = effects.add_tension(
            velocity, liquid, grid, projection, constraints, material, kick
        )
        with world.timed("pressure"):
            source = effects.divergence_source(liquid, grid, projection, inlets, tick.dt)
            error = stages.density_error(liquid, grid, projection)
            correction = projection.project(velocity, source, constraints, error)
        viscous = effects.add_viscosity(
            velocity, liquid, grid, projection, source, constraints, bodies, material, tick, kick
        )
        grid = effects.move_bodies(bodies, grid, world, tick)
        liquid = effects.extend_velocity(velocity, liquid, grid, projection, viscous)

        # The particles gain the grid's change, and the vortices' swirl.
        flow = np.zeros_like(velocity)
        stages.correct_density(flow, correction, grid, projection, tick.dt)
        gathered = stages.grid_to_particles(
            particles, liquid, velocity, flow, grid, kick, 1.0, material.viscosity
        )
        effects.pull_spray(particles, tension, gathered, grid, kick)
        swirl.to_particles(particles, eddies, gathered)

        # The whole flow stretches the vortices, sheds new ones, and moves the particles.
        whole = swirl.whole_flow(velocity, eddies, liquid, grid, projection)
        stretching.stretch(particles, whole, eddies, gathered, grid, tick.dt)
        boundary_layer.shed(particles, whole, gathered, grid, settings.wake_turbulence, tick.dt)
        end = hybrid.advect(particles, old_swirl, gathered, grid, kick, tick.dt)
        with swirl.included(particles):
            effects.move_particles(
                particles, end, old_velocities, inlets, bodies, grid, world, tick, kick
            )
        return viscous.figures | projection.figures()

    def stable_step(self, obstacle_speed: float) -> float:
        by_speed = swirl.top_speed(self.particles) / (_CFL * self._world.domain.particle_spacing)
        return shortest_step(by_speed, _SHORTER * self._forces.wave_rate())

    def add(self, positions: Positions, velocities: Velocities) -> None:
        leapfrog.add(self.state, positions, velocities, self._forces.gravity)

    def velocities(self) -> Velocities:
        return leapfrog.velocities(self.particles) + self.particles["swirl"]
