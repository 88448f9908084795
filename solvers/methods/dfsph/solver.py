"""Divergence-free SPH (Bender and Koschier 2015 and 2017), with boundaries from level sets.

Departure from the paper: density far above rest, as where an inflow adds particles under water, is
relieved by moving particles without speeding them up. Pressure would shoot them apart.
"""

import math

import numpy as np

from ....core.types import Positions, Velocities
from ...effects import on_particles as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.states import State
from ...scene.tick import Figures, Tick, shortest_step
from ...sph import stages
from ...sph.calming import calm
from ...sph.gradient_correction import correct_gradient
from ...sph.neighbours import find_neighbours
from . import stages as dfsph
from .declaration import Settings

_GRAVITY_STEP = 0.1  # of sqrt(spacing / g); longer steps need more iterations than they save
_PRESSURE_STEP = 0.3  # of spacing / sqrt(p / ρ)
_TENSION_STEPS = 8  # for each of FLIP's, as with gravity


class DfsphSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces, self._bodies = settings, world, forces, bodies
        # The first two are for the warm starts. The load is all of the pressure, in a full step.
        self.particles = Particles(pressure=1, divergence_pressure=1, load=1)
        self.state = State(self.particles, added=("load",))

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        particles, world, forces, bodies = self.particles, self._world, self._forces, self._bodies
        dt, spacing = np.float32(tick.dt), world.domain.particle_spacing
        if not len(particles):
            bodies.coast(tick, dt * forces.gravity)
            return {}

        # Find the neighbours, the densities and the factors α.
        with world.timed("neighbours"):
            cells = stages.window(particles, world.domain)
            neighbours = find_neighbours(particles, cells, spacing)
        with world.timed("solids"):
            solids = world.solids.near(cells, tick.frame, tick.start, particles["position"])
        position, held = particles["position"], inlets.held_particles(particles["position"])
        system = dfsph.measure_system(particles, neighbours, solids, held, world, tick)
        coupled = effects.couple_bodies(bodies, position, solids, world, tick)
        accuracy = dfsph.Accuracy.of(self._settings.density_error, tick)

        # Correct the divergence, predict the velocity, and correct the density.
        with world.timed("divergence"):
            velocity = dfsph.correct_divergence(particles, system, coupled, accuracy)
        external = effects.external_acceleration(
            particles, forces, forces.material.tension, cells, solids, world, tick.dt
        )
        with world.timed("forces"):
            load = particles["load"][:, 0]
            velocity += calm(system, velocity, load, self._settings.xsph, forces.strongest, spacing)
            velocity += dt * (external + correct_gradient(system, load, solids, coupled))
            bodies.add_gravity(dt * forces.gravity, tick.dt)
        with world.timed("pressure"):
            velocity, iterations = dfsph.correct_density(
                particles, velocity, system, coupled, accuracy
            )
        velocity, figures = effects.add_viscosity(
            velocity, particles["velocity"], system, solids, forces, bodies, world, tick
        )

        # Move.
        with world.timed("pressure"):
            end = position + dt * velocity + dfsph.shift_compressed(system, accuracy, spacing)
        effects.keep_thick_liquid_even(end, system, forces, world)
        effects.move_bodies(bodies, world, tick)
        stages.move_particles(particles, end, velocity, cells, world, tick, bodies.impacts(tick))
        stages.check_speed(particles, tick.dt, 3 * stages.CFL * spacing)
        return {"pressure_iterations": iterations} | figures

    def stable_step(self, obstacle_speed: float) -> float:
        forces, spacing = self._forces, self._world.domain.particle_spacing
        speed = max(self.particles.top_speed(), self._bodies.top_speed())
        by_gravity = math.sqrt(forces.strongest / spacing) / _GRAVITY_STEP
        # Pressure acts along the pairs as they were, so long steps make deep water buckle.
        # The hydrostatic pressure stands in: steps that follow the real one set the water ringing.
        pressure = stages.hydrostatic_pressure(self.particles, forces.gravity)
        by_pressure = math.sqrt(pressure) / (_PRESSURE_STEP * spacing)
        by_tension = _TENSION_STEPS * forces.material.steps_per_second
        return shortest_step(speed / (stages.CFL * spacing), by_gravity, by_pressure, by_tension)

    def add(self, positions: Positions, velocities: Velocities) -> None:
        self.particles.append(position=positions, velocity=velocities)

    def velocities(self) -> Velocities:
        return self.particles["velocity"]
