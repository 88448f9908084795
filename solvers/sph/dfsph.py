"""Divergence-free SPH (Bender and Koschier 2015 and 2017), with boundaries from level sets.

Departure from the paper: density far above rest, as where an inflow adds particles under water, is
relieved by moving particles without speeding them up. Pressure would shoot them apart.
"""

import math

import numpy as np

from ...core.stopwatch import Stopwatch
from ...core.types import Array
from ..grid import staggered
from ..obstacles import Obstacles
from ..particles import Particles
from ..protocol import Tick, UnstableStepError, shortest_step
from ..setup import Setup
from .boundaries import measure_boundary
from .fields import measure_fields
from .incompressibility import Constraints
from .neighbours import find_neighbours
from .particle_solver import ParticleSolver

_COURANT = 0.5  # spacings that the fastest particle may move in a step
_GRAVITY_STEP = 0.1  # of sqrt(spacing / g); longer steps need more iterations than they save
_PRESSURE_STEP = 0.3  # of spacing / sqrt(p / ρ)
_WARM_START = np.float32(0.5)  # the rest only undid that step's own error, and would keep it alive
_CROWDED = 0.02  # excess density beyond which particles are moved instead of pushed
_SPARSE = 20  # neighbours; with fewer, a particle is at the surface and may close in on others
_LONGEST_SHIFT = 0.25  # spacings


class DfsphSolver(ParticleSolver):
    def __init__(self, setup: Setup, obstacles: Obstacles, stopwatch: Stopwatch) -> None:
        super().__init__(setup, obstacles, stopwatch, Particles(pressure=1, divergence_pressure=1))
        self._tolerance = setup.solver.density_error / 100

    def step(self, tick: Tick) -> dict[str, int]:
        particles, timed, dt = self.particles, self._timed, np.float32(tick.dt)
        if not len(particles):
            return {}
        spacing = self._domain.particle_spacing

        with timed("neighbours"):
            cells = staggered.window(particles["position"], spacing, self._domain)
            neighbours = find_neighbours(particles, cells, spacing)
            position, velocity = particles["position"], particles["velocity"]
        with timed("solids"):
            boundary = measure_boundary(position, self._solids.at(cells, tick.frame, tick.start))
        with timed("density"):
            fields = measure_fields(position, velocity, neighbours, boundary, spacing)
            constraints = Constraints(position, neighbours, fields, boundary, tick.dt)
            # A short step, as in slow motion, must undo compression no faster than a full one.
            pace = np.float32(min(tick.share, 1))
            excess, squeezed = fields.density - 1, dt * boundary.compression
        with timed("divergence"):
            is_sparse = neighbours.span[:, 1] - neighbours.span[:, 0] < _SPARSE
            unchanged = np.where(is_sparse, np.minimum(excess, 0), 0) + squeezed
            velocity, _ = self._solve(constraints, velocity, unchanged, pace, "divergence_pressure")
        with timed("forces"):
            smoothing = np.float32(self._settings.xsph * tick.share)
            velocity += smoothing * fields.smoothing + dt * self._gravity
        with timed("pressure"):
            to_rest = np.minimum(excess, pace * np.clip(excess, 0, _CROWDED)) + squeezed
            velocity, iterations = self._solve(constraints, velocity, to_rest, pace, "pressure")
            end = position + dt * velocity + self._uncrowding(constraints, excess)
        with timed("collide"):
            self._arrive(end, velocity, cells, tick)
        if not particles.top_speed() * tick.dt < 3 * _COURANT * spacing:
            raise UnstableStepError("a particle jumped past its neighbours")
        return {"pressure_iterations": iterations}

    def _solve(
        self,
        constraints: Constraints,
        velocity: Array,
        excess: Array,
        pace: np.float32,
        kept_as: str,
    ) -> tuple[Array, int]:
        """Solve from a warm start, and keep the pressure for the next."""
        guess = _WARM_START * self.particles[kept_as][:, 0]
        relief = constraints.solve(velocity, excess, guess, float(pace) * self._tolerance)
        if not relief.error <= self._tolerance:
            raise UnstableStepError("the liquid could not be kept from compressing")
        self.particles[kept_as] = pace * relief.pressure[:, None]
        return relief.velocity, relief.iterations

    def _uncrowding(self, constraints: Constraints, excess: Array) -> Array | float:
        """The displacements that take crowded particles apart."""
        if excess.max() < 2 * _CROWDED:
            return 0.0
        still, no_pressure = np.zeros_like(constraints.position), np.zeros_like(excess)
        relief = constraints.solve(still, excess - _CROWDED, no_pressure, self._tolerance, least=3)
        limit = _LONGEST_SHIFT * self._domain.particle_spacing
        return np.clip(relief.velocity * np.float32(constraints.dt), -limit, limit)

    def stable_step(self, obstacle_speed: float) -> float:
        spacing, speed = self._domain.particle_spacing, self.particles.top_speed()
        by_gravity = math.sqrt(math.hypot(*self._domain.gravity) / spacing) / _GRAVITY_STEP
        # Pressure acts along the pairs as they were, so long steps make deep water buckle.
        # The hydrostatic pressure stands in: steps that follow the real one set the water ringing.
        by_pressure = math.sqrt(self._pressure_at_bottom()) / (_PRESSURE_STEP * spacing)
        return shortest_step(speed / (_COURANT * spacing), by_gravity, by_pressure)
