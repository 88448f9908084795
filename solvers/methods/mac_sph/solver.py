"""SPH on top of a MAC grid (Suárez and Susín), coupled both ways.

The grid moves the mixed particles, on which the SPH layer rests. That layer's velocity, and the
force with which it presses on them, go back to the grid.

Departures. The paper solves the grid at every step of SPH, below a given pressure. Here it is
solved once in ten, which is stable only if it feels the inertia of what lies on it. So the solve
spans the SPH layer too, and that layer takes its part of the impulse. The markers carry the grid's
velocity, as in FLIP, and the pressure solver is the multigrid one.
"""

import numpy as np

from ....core.types import Positions, Velocities
from ...effects import on_particles as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid import stages
from ...grid.adaptive.shallows import Shallows
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.tick import Figures, Tick
from ...sph import weakly_compressible as weakly
from . import layers, on_grid, top
from .declaration import Settings

_SUPPORT = 2.0  # spacings
_SOUND_CFL = 0.8  # spacings that sound may cross in a substep


class MacSphSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces = settings, world, forces
        self._shallows = Shallows(world.setup)
        self.particles = Particles(depth=1, excess=1, rise=1)
        self.state = weakly.new_state(self.particles, world.domain)

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        state, particles, world, forces = self.state, self.particles, self._world, self._forces
        if not len(particles):
            return {}
        bins = stages.sort_particles(particles, world, tick, forces.material)
        beta = layers.grid_weight(particles["depth"])

        # Ten substeps of SPH in the upper layers, which leave impulses for the grid.
        with world.timed("sph"):
            cells, search = weakly.begin_step(
                state, forces.reachable_speed(), _SUPPORT, world, tick
            )
            solids, tension = (
                world.solids.near(cells, tick.frame, tick.start, particles["position"]),
                forces.material.tension,
            )
            external = effects.external_acceleration(
                particles, forces, tension, cells, solids, world, tick.dt
            )
            upper, neighbours = top.find_upper_layers(
                particles, search, world.domain.particle_spacing
            )
            sound = weakly.sound_speed(state, self._settings.compressibility)
            substeps = top.SubstepSettings(sound, self._settings.xsph * tick.step_fraction)
            end, impulses = top.advance(
                particles, upper, neighbours, beta, external, solids, inlets, substeps, tick
            )

        # One projection of all the liquid, and a blend of the two motions.
        grid = stages.build_grid(bins, world, tick)
        liquid = stages.particles_to_grid(particles, grid)
        depth = on_grid.measure_depth(particles, liquid, grid, self._shallows.during(tick))
        figures = {"sph_particles": len(upper)}
        if beta.any():
            solved = on_grid.project(particles, impulses, liquid, depth, grid, inlets, tick.dt)
            on_grid.blend(particles, end, beta, liquid, solved, grid, forces.strongest, tick.dt)
            figures = solved.projection.figures() | figures

        held = inlets.held_particles(particles["position"])
        held.impose(particles["velocity"])
        held.carry(particles["position"], end, tick.dt)
        weakly.end_step(state, end, particles["velocity"], forces.gravity, cells, world, tick)
        return figures

    def coarsen(self, frame: int) -> None:
        """Find the layers of new liquid."""
        if len(self.particles):
            particles, world, tick = self.particles, self._world, Tick.instant(frame)
            bins = stages.sort_particles(particles, world, tick, self._forces.material)
            grid = stages.build_grid(bins, world, tick)
            liquid = stages.particles_to_grid(particles, grid)
            on_grid.measure_depth(particles, liquid, grid, self._shallows.during(tick))

    def refine(self) -> None:
        """A surface may now open anywhere."""
        self.particles["depth"] = np.zeros_like(self.particles["depth"])

    def stable_step(self, obstacle_speed: float) -> float:
        speeds = obstacle_speed, self._forces.reachable_speed()
        sound = weakly.sound_speed(self.state, self._settings.compressibility, *speeds)
        spacing = self._world.domain.particle_spacing
        return weakly.stable_step(self.particles, sound, _SOUND_CFL, spacing)

    def add(self, positions: Positions, velocities: Velocities) -> None:
        weakly.add(self.state, positions, velocities, self._forces.gravity, self._world.domain)

    def velocities(self) -> Velocities:
        return self.particles["velocity"]
