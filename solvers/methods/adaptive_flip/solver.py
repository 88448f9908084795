"""Adaptive FLIP (Hong 2009, chapter III): particles of several sizes, on a uniform grid."""

from ....core.types import Box, Positions, Velocities
from ...effects import on_grid as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...effects.sources.receiver import Layering
from ...grid import flip_timing, leapfrog, stages
from ...grid.adaptive import stages as adaptive
from ...grid.adaptive.layers import LAYERS, C
from ...grid.adaptive.shallows import Shallows
from ...grid.world import World
from ...scene.tick import Figures, Tick
from .declaration import Settings


class AdaptiveFlipSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces, self._bodies = settings, world, forces, bodies
        self._shallows = Shallows(world.setup)
        self.layering = Layering(world.domain, settings.surface_detail, LAYERS.top[C:])
        self.state = leapfrog.new_state()
        self.particles = self.state.particles
        self.particles.vary_in_size(parts=settings.surface_detail)
        self.particles.carry("depth", 1)

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        particles, world, forces, bodies = self.particles, self._world, self._forces, self._bodies
        kick = leapfrog.next_kick(self.state, tick, forces.gravity, forces.strongest)
        if not len(particles):
            bodies.coast(tick, kick.g_dt)
            return {}

        # From the particles to the grid, each by its volume.
        material, grid = forces.material, self._build_grid(tick)
        old_velocities = particles["velocity"]
        effects.add_force_fields(particles, forces, grid, kick)
        liquid, mixed = adaptive.particles_to_grid(particles, grid)
        depth = adaptive.measure_depth(liquid, grid, self._shallows.during(tick))

        # On the grid: forces, pressure and viscosity.
        held = inlets.held_faces(grid.cells, grid.cuts.open_fraction)
        projection = stages.assemble_projection(liquid, grid, held)
        constraints = effects.couple_bodies(bodies, grid, projection, tick, kick)
        velocity = stages.add_gravity(liquid, grid, kick)
        tension = effects.add_tension(
            velocity, liquid, grid, projection, constraints, material, kick
        )
        with world.timed("pressure"):
            source = effects.divergence_source(liquid, grid, projection, inlets, tick.dt)
            error = adaptive.density_error(liquid, mixed, grid, projection)
            correction = projection.project(velocity, source, constraints, error)
        viscous = effects.add_viscosity(
            velocity, liquid, grid, projection, source, constraints, bodies, material, tick, kick
        )
        grid = effects.move_bodies(bodies, grid, world, tick)
        liquid = effects.extend_velocity(velocity, liquid, grid, projection, viscous)

        # Back to the particles, which split and merge, and then move.
        flow = stages.advecting_flow(velocity, grid, projection, viscous.slips)
        stages.correct_density(flow, correction, grid, projection, tick.dt)
        setting, cell_size = self._settings.flip_ratio, world.domain.cell_size
        ratio = flip_timing.flip_ratio(particles, setting, tick.dt, cell_size, forces.wave_rate())
        gathered = stages.grid_to_particles(
            particles, liquid, velocity, flow, grid, kick, ratio, material.viscosity
        )
        effects.pull_spray(particles, tension, gathered, grid, kick)
        deformation = adaptive.Deformation(depth, velocity, material.viscosity, forces.strongest)
        gathered, old_velocities = adaptive.resample_within_step(
            particles, gathered, old_velocities, flow, deformation, grid, world.domain
        )
        end = stages.advect(particles, gathered, grid, tick.dt)
        effects.move_particles(
            particles, end, old_velocities, inlets, bodies, grid, world, tick, kick
        )
        return viscous.figures | projection.figures()

    def coarsen(self, frame: int) -> None:
        """Resample new liquid once, as Hong does before he simulates."""
        if len(self.particles):
            tick, forces = Tick.instant(frame), self._forces
            grid = self._build_grid(tick)
            liquid, _ = adaptive.particles_to_grid(self.particles, grid)
            depth = adaptive.measure_depth(liquid, grid, self._shallows.during(tick))
            velocity, viscosity = liquid.splat.velocity, forces.material.viscosity
            deformation = adaptive.Deformation(depth, velocity, viscosity, forces.strongest)
            adaptive.resample(self.particles, deformation, grid, self._world.domain)

    def refine_near(self, box: Box) -> None:
        particles, domain = self.particles, self._world.domain
        adaptive.refine_near(particles, box, particles.parts, domain, domain.cell_size)

    def stable_step(self, obstacle_speed: float) -> float:
        cfl, cell_size = self._settings.cfl, self._world.domain.cell_size
        return flip_timing.stable_step(self.particles, cfl, cell_size, self._forces.wave_rate())

    def add(self, positions: Positions, velocities: Velocities) -> None:
        leapfrog.add(self.state, positions, velocities, self._forces.gravity)

    def velocities(self) -> Velocities:
        return leapfrog.velocities(self.particles)

    def _build_grid(self, tick: Tick) -> stages.StepGrid:
        particles, world = self.particles, self._world
        bins = stages.sort_particles(particles, world, tick, self._forces.material)
        return stages.build_grid(
            adaptive.reach_of_large_particles(bins, particles, world), world, tick
        )
