"""FLIP smoke with buoyancy (Schechter 2013, algorithm 1).

Particles carry the smoke and the air beside it. Departures. Further off, where the air hardly
spins, the grid carries its own velocity, so that the particles' cost follows the smoke. And
particles move by a multistep rule, not by RK3. That follows the streamlines of one moment, which
are no paths where a wind carries the eddies along, and bends them the more the faster it blows.
benchmarks/smoke_departures.py measures each departure.
"""

import math

import numpy as np

from ....core.columns import Columns
from ....core.types import FaceVelocities, Positions, Scalars, Velocities
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...effects.sources.smoke_emitters import is_smoky
from ...grid import collisions, dense, staggered, transfer
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.smoke_settings import AIR_TEMPERATURE
from ...scene.states import State
from ...scene.tick import Figures, Tick, shortest_step
from . import air, predictor
from .declaration import Settings

_FLIP_RATIO = 0.99  # in a full step; the trace of PIC keeps a cell's particles from drifting apart


class SmokeSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces = settings, world, forces
        self.air = air.Air(world.domain)
        self.particles = Particles(previous=3, soot=1, heat=1)
        still = dense.as_block(dense.zero_field(self.air.cells), self.air.cells)
        self.state = State(self.particles, {"last_dt": 0.0}, {"flow": still})

    @property
    def flow(self) -> FaceVelocities:
        """The velocity of all the air."""
        return self.state.fields["flow"].reshape(-1, 4)

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        state, particles, world, forces = self.state, self.particles, self._world, self._forces
        timed, window, cells = world.timed, self.air.window, self.air.cells
        last_dt, state.numbers["last_dt"] = state.numbers["last_dt"], tick.dt

        # Predict the particles' velocities, and carry them to the grid.
        if self._settings.predictor:
            seconds = predictor.predict(particles, tick.dt, last_dt)
        else:
            seconds, particles["previous"] = tick.dt, particles["velocity"]
        if forces.has_fields:
            with timed("forces"):
                _add_force_fields(particles, forces, seconds)
        with timed("sort"):
            _, slabs = transfer.sort(particles, window)
        with timed("to grid"):
            buoyancy = _buoyancy(particles, world.setup.smoke.soot_weight)
            weights = np.column_stack([np.ones_like(buoyancy), buoyancy])
            sums = transfer.sum_up(particles, slabs, cells, weights)
            advected = air.advect(self.flow, sums, cells, tick.dt)
            del sums  # twice the size of a velocity, so it must not last through the solve

        # On the grid: buoyancy and pressure.
        with timed("solids"):
            projection = self.air.projection(
                world.solids.at(window, tick.frame, tick.start), inlets
            )
        with timed("pressure"):
            flow = air.add_buoyancy(advected, cells, forces.gravity * np.float32(seconds))
            state.fields["flow"] = dense.as_block(flow, cells)
            air.project(flow, projection, inlets.expansion)

        # Back to the particles, which then move.
        with timed("to particles"):
            ratio = np.float32(_FLIP_RATIO**tick.step_fraction)
            gain = staggered.sample(particles["position"], flow - ratio * advected, cells)
            particles["velocity"] = ratio * particles["velocity"] + gain
        with timed("advect"):
            start = particles["position"]
            end = particles["position"] = _advect(particles, flow, cells, tick.dt, last_dt)
            solids = world.solids.at(window, tick.frame, tick.end)
            particles.remove(collisions.collide(start, end, particles["velocity"], solids, tick.dt))
        return projection.figures()

    def stable_step(self, obstacle_speed: float) -> float:
        reach = self._settings.cfl * self.air.window.spacing
        speed = np.max([air.top_speed(self.flow), self.particles.top_speed()])
        return shortest_step(speed / reach, math.sqrt(self._forces.strongest / reach))

    def add(self, positions: Positions, velocities: Velocities) -> None:
        self.particles.append(
            position=positions, velocity=velocities, previous=velocities, soot=np.ones(1)
        )

    def velocities(self) -> Velocities:
        return self.particles["velocity"]


def _add_force_fields(particles: Particles, forces: Forces, seconds: float) -> None:
    """They pull on the smoke alone: a wind on all of a room's air would only press on it."""
    accelerations = forces.of_fields(particles, seconds) * is_smoky(particles)[:, None]
    particles["velocity"] = particles["velocity"] + np.float32(seconds) * accelerations


def _buoyancy(particles: Particles, soot_weight: float) -> Scalars:
    """1 − ρ / ρ_air = ΔT / (T_air + ΔT) for an ideal gas, less the weight of its soot."""
    heat, soot = particles["heat"][:, 0], particles["soot"][:, 0]
    return heat / (np.float32(AIR_TEMPERATURE) + heat) - np.float32(soot_weight) * soot


def _advect(
    particles: Particles, flow: FaceVelocities, cells: Columns, dt: float, last_dt: float
) -> Positions:
    """x + Δt (u(x) + (vⁿ⁺¹ − vⁿ) / 2) for equal steps, which is Adams and Bashforth's rule."""
    lead = np.float32(predictor.growth(dt, last_dt) / 2)
    gain = particles["velocity"] - particles["previous"]
    velocity = staggered.sample(particles["position"], flow, cells) + lead * gain
    return particles["position"] + np.float32(dt) * velocity
