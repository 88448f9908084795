"""What the solvers that have only particles share."""

import numpy as np

from ...core.grid import Grid
from ...core.stopwatch import Stopwatch
from ...core.types import Array
from ..grid import collisions
from ..grid.solids import SolidSampler
from ..obstacles import Obstacles
from ..particles import Particles
from ..protocol import Tick
from ..setup import Setup


class ParticleSolver:
    def __init__(
        self, setup: Setup, obstacles: Obstacles, stopwatch: Stopwatch, particles: Particles
    ) -> None:
        self._domain, self._settings, self._timed = setup.domain, setup.solver, stopwatch
        self._solids = SolidSampler(obstacles, setup.domain)
        self._gravity = setup.domain.local_gravity.astype(np.float32)
        self.particles = particles
        self._numbers: dict[str, float] = {}  # the state that is no particle's

    def add(self, positions: Array, velocities: Array) -> None:
        self.particles.append(position=positions, velocity=velocities)

    def velocities(self) -> Array:
        return self.particles["velocity"]

    def save(self) -> dict[str, Array]:
        numbers = {name: np.array(number) for name, number in self._numbers.items()}
        return self.particles.arrays | numbers

    def restore(self, state: dict[str, Array]) -> None:
        self.particles.arrays = {name: state[name] for name in self.particles.arrays}
        self._numbers = {name: float(state[name]) for name in self._numbers}

    def _arrive(self, end: Array, velocity: Array, cells: Grid, tick: Tick) -> None:
        """End a step: move the particles as far towards `end` as the solids let them."""
        particles, solids = self.particles, self._solids.at(cells, tick.frame, tick.end)
        is_buried = collisions.collide(particles["position"], end, velocity, solids, tick.dt)
        particles["position"], particles["velocity"] = end, velocity
        particles.remove(is_buried)

    def _pressure_at_bottom(self) -> float:
        """p / ρ under a pool with the liquid's centre of mass, in m²/s²."""
        potential = np.einsum("ni,i", self.particles["position"], -self._gravity)
        return 2 * float(np.mean(potential - potential.min())) if len(potential) else 0.0
