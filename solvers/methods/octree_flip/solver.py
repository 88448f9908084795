"""Octree FLIP (Hong 2009, chapter IV): cells are as large as the particles in them."""

from collections.abc import Sequence

from ....core.types import Box, FaceVelocities, Positions, Velocities
from ...effects import on_grid as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...effects.sources.receiver import Layering
from ...grid import flip_timing, leapfrog, stages
from ...grid.adaptive import layers
from ...grid.adaptive import stages as adaptive
from ...grid.adaptive.shallows import Shallows
from ...grid.world import World
from ...scene.actors import LEAST_THICKNESS
from ...scene.tick import Figures, Tick, shortest_step
from . import sizes, transfer
from . import stages as octree
from .declaration import Settings
from .stages import Pyramid
from .transfer import LevelLiquid


class OctreeFlipSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._forces, self._bodies = settings, forces, bodies
        self._domain, self._shallows = world.domain, Shallows(world.setup)
        self._world = sizes.refined(world, settings.surface_detail)  # that of the finest cells
        self._ladder = sizes.ladder_for(settings.surface_detail)
        self.layering = Layering(self._world.domain, 1, self._ladder.layers.top[1:])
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

        # Grow the octree from the particles, and carry them to each of its levels.
        material, pyramid = forces.material, self._build_pyramid(tick)
        grid, old_velocities = pyramid.levels[0].grid, particles["velocity"]
        effects.add_force_fields(particles, forces, grid, kick)
        found = octree.particles_to_levels(particles, pyramid)
        liquid, *coarse_liquids = (one.liquid for one in found)

        # Forces and pressure. Solids, the surface and viscosity meet only the finest level.
        coarse = [stages.add_gravity(one, grid, kick) for one in coarse_liquids]
        held = inlets.held_faces(grid.cells, grid.cuts.open_fraction)
        projection = octree.assemble_projection(found, pyramid, coarse, held)
        constraints = effects.couple_bodies(bodies, grid, projection, tick, kick)
        velocity = stages.add_gravity(liquid, grid, kick)
        tension = effects.add_tension(
            velocity, liquid, grid, projection, constraints, material, kick
        )
        with world.timed("pressure"):
            source = effects.divergence_source(liquid, grid, projection, inlets, tick.dt)
            source = octree.divergence_source(source, found, pyramid, projection, tick.dt)
            error = octree.density_error(found, pyramid, projection)
            correction = projection.project(velocity, source, constraints, error)
        viscous = effects.add_viscosity(
            velocity, liquid, grid, projection, source, constraints, bodies, material, tick, kick
        )
        grid = effects.move_bodies(bodies, grid, world, tick)
        liquid = effects.extend_velocity(velocity, liquid, grid, projection, viscous)
        velocities = [velocity, *coarse]
        octree.join_levels(velocities, pyramid)

        # Back to the particles, each from the level of its own leaf.
        flow = stages.advecting_flow(velocity, grid, projection, viscous.slips)
        flows = [flow, *(one.copy() for one in coarse)]
        octree.correct_density(flows, correction, pyramid, projection, tick.dt)
        fields = list(zip([liquid, *coarse_liquids], velocities, flows, strict=True))
        gathered = transfer.to_particles(
            particles,
            pyramid.groups,
            pyramid.levels,
            fields,
            kick,
            self._flip_ratio(tick),
            material.viscosity,
        )
        effects.pull_spray(particles, tension, gathered, grid, kick)

        # They move, and then split and merge.
        self._measure_deformation(found[0], velocities, pyramid, tick)
        end = stages.advect(particles, gathered, grid, tick.dt)
        effects.move_particles(
            particles, end, old_velocities, inlets, bodies, grid, world, tick, kick
        )
        self._resample()
        return viscous.figures | projection.figures()

    def coarsen(self, frame: int) -> None:
        """Give new liquid the depths and the sizes that a step would."""
        if len(self.particles):
            tick = Tick.instant(frame)
            pyramid = self._build_pyramid(tick)
            found = octree.particles_to_levels(self.particles, pyramid)
            velocities = [one.liquid.splat.velocity for one in found]
            octree.join_levels(velocities, pyramid)
            self._measure_deformation(found[0], velocities, pyramid, tick)
            self._resample()

    def refine_near(self, box: Box) -> None:
        adaptive.refine_near(self.particles, box, 1, self._domain, self._world.domain.cell_size)

    def stable_step(self, obstacle_speed: float) -> float:
        """The scene's own limits for solids count in its cells, which may not be the finest."""
        cfl, cell_size = self._settings.cfl, self._world.domain.cell_size
        limit = flip_timing.stable_step(self.particles, cfl, cell_size, self._wave_rate())
        if cell_size == self._domain.cell_size:
            return limit
        solid_speed = max(obstacle_speed / LEAST_THICKNESS["obstacle"], self._bodies.top_speed())
        return min(limit, shortest_step(solid_speed / cell_size))

    def add(self, positions: Positions, velocities: Velocities) -> None:
        leapfrog.add(self.state, positions, velocities, self._forces.gravity)

    def velocities(self) -> Velocities:
        return leapfrog.velocities(self.particles)

    def _build_pyramid(self, tick: Tick) -> Pyramid:
        particles, material = self.particles, self._forces.material
        if particles.parts > 1:  # inflows give standard particles
            with self._world.timed("resample"):
                adaptive.split(particles, particles["depth"][:, 0] <= 0, 1, self._domain)
        shallows = self._shallows.during(tick)
        return octree.build_pyramid(particles, self._world, tick, material, shallows)

    def _measure_deformation(
        self,
        finest: LevelLiquid,
        velocities: Sequence[FaceVelocities],
        pyramid: Pyramid,
        tick: Tick,
    ) -> None:
        """The particles carry their deformability until `_resample` takes it."""
        viscosity, strongest = self._forces.material.viscosity, self._forces.strongest
        depths = octree.measure_depth(finest, pyramid, self._shallows.during(tick))
        deformations = [
            adaptive.Deformation(depth, velocity, viscosity, strongest)
            for depth, velocity in zip(depths, velocities, strict=True)
        ]
        found = octree.sample_deformation(self.particles, deformations, pyramid)
        self.particles["depth"], self.particles["deformability"] = (one[:, None] for one in found)

    def _resample(self) -> None:
        particles, ladder = self.particles, self._ladder
        with self._world.timed("resample"):
            deformability = particles.arrays.pop("deformability")[:, 0]
            targets = layers.choose_layers(particles["depth"][:, 0], deformability, ladder.layers)
            adaptive.resize(particles, targets, ladder.sizes, self._domain)

    def _flip_ratio(self, tick: Tick) -> float:
        setting, cell_size = self._settings.flip_ratio, self._world.domain.cell_size
        return flip_timing.flip_ratio(
            self.particles, setting, tick.dt, cell_size, self._wave_rate()
        )

    def _wave_rate(self) -> float:
        forces, refinement = self._forces, self._domain.cell_size / self._world.domain.cell_size
        return sizes.wave_rate(forces.wave_rate(), forces.material.steps_per_second, refinement)
