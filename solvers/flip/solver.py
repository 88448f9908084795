"""The FLIP solver: particles carry the liquid, and a grid keeps it incompressible."""

import math

import numpy as np

from ...core.stopwatch import Stopwatch
from ...core.types import Array
from ..grid import collisions, cuts, density, extension, laplacian, liquid, pressure, staggered
from ..grid.multigrid import PoissonSolver
from ..grid.solids import SolidSampler
from ..obstacles import Obstacles
from ..particles import Particles
from ..protocol import Tick, shortest_step
from ..setup import Setup
from . import advection, leapfrog, transfer

# Of sqrt(Δx / g). The shortest surface wave turns unstable near 1.4.
_GRAVITY_STEP = 0.8


class FlipSolver:
    def __init__(self, setup: Setup, obstacles: Obstacles, stopwatch: Stopwatch) -> None:
        self._domain, self._settings = setup.domain, setup.solver
        self._timed = stopwatch
        self._gravity = setup.domain.local_gravity.astype(np.float32)
        self._solids = SolidSampler(obstacles, setup.domain)
        self._last_dt = 0.0
        is_apic = setup.solver.transfer == "apic"
        self.particles = Particles(lag=3, gradient=9) if is_apic else Particles(lag=3)

    def step(self, tick: Tick) -> dict[str, int]:
        particles, timed, dt = self.particles, self._timed, tick.dt
        kick_seconds, self._last_dt = (self._last_dt + dt) / 2, dt
        if not len(particles):
            return {}
        fall = self._gravity * np.float32(kick_seconds)

        with timed("sort"):
            travel = particles.top_speed() * dt
            window = staggered.window(particles["position"], travel, self._domain)
            layers = 2 + int(travel / 2 / window.spacing)  # as far as a path's midpoint may look
            cells, slabs = transfer.sort(particles, window, margin=layers)
        with timed("solids"):
            solids = self._solids.at(window, tick.frame, tick.start)
            cut = cuts.cut(cells, solids)
        with timed("to grid"):
            splat = transfer.to_grid(particles, slabs, cells)
            fullness = liquid.measure_fullness(splat.filled, cells, cut.openness)
        with timed("pressure"):
            matrix = laplacian.assemble(fullness, cells, cut.openness)
            wet = laplacian.extent(matrix, cells).widened(1)  # spray needs no extrapolation
            # A cut cell's faces may be beyond the particles' reach.
            extension.extrapolate(splat.velocity, cells.narrowed(wet), splat.layer_of, 1)
            velocity = staggered.accelerated(splat.velocity, fall)
            inflow = pressure.net_inflow(matrix, velocity, cells, cut, solids)
            crowding = density.excess(matrix, splat.filled, fullness, cells, cut)
            potentials, iterations = PoissonSolver(matrix, window.shape).solve(
                (inflow, crowding), (pressure.TOLERANCE, density.TOLERANCE)
            )
            gradient = pressure.Gradient(matrix, fullness, cells, cut.openness)
            gradient.subtract(potentials[:, 0], velocity)
        with timed("extend"):
            extension.extend(
                velocity, matrix, cells.narrowed(wet.widened(layers)), cut.openness, layers
            )
            extension.constrain(velocity, matrix, cells, cut, solids)
        with timed("to particles"):
            kick = transfer.Kick(splat.velocity, velocity, fullness, fall)
            before = particles["velocity"]
            immersed = transfer.to_particles(particles, kick, cells, self._flip_ratio(tick))
        with timed("advect"):
            pace = cells.spacing / dt  # the density's displacement joins the flow for this step
            gradient.subtract(
                potentials[:, 1] * np.float32(pace), velocity, density.LONGEST_SHIFT * pace
            )
            start, after = particles["position"], particles["velocity"]
            end = particles["position"] = advection.advect(
                start, after, immersed, velocity, cells, dt
            )
        with timed("solids"):
            solids = self._solids.at(window, tick.frame, tick.end)
        with timed("collide"):
            is_buried = collisions.collide(start, end, after, solids, dt)
            limit = math.hypot(*self._domain.gravity) * dt / 2
            particles["lag"] = leapfrog.lag(before, after, dt / 2 / kick_seconds, limit)
            particles.remove(is_buried)
        return {"pressure_iterations": iterations}

    def stable_step(self, obstacle_speed: float) -> float:
        cell_size = self._domain.cell_size
        by_speed = self.particles.top_speed() / (self._settings.cfl * cell_size)
        by_gravity = math.sqrt(math.hypot(*self._domain.gravity) / cell_size) / _GRAVITY_STEP
        return shortest_step(by_speed, by_gravity)

    def add(self, positions: Array, velocities: Array) -> None:
        lag = self._gravity * np.float32(self._last_dt / 2)
        self.particles.append(position=positions, velocity=velocities - lag, lag=lag)

    def velocities(self) -> Array:
        return self.particles["velocity"] + self.particles["lag"]

    def save(self) -> dict[str, Array]:
        return self.particles.arrays | {"last_dt": np.array(self._last_dt)}

    def restore(self, state: dict[str, Array]) -> None:
        self.particles.arrays = {name: state[name] for name in self.particles.arrays}
        self._last_dt = float(state["last_dt"])

    def _flip_ratio(self, tick: Tick) -> float:
        """The setting holds for a full step. Shorter ones, as in slow motion, must damp less."""
        if self._settings.transfer == "apic":
            return 0.0
        return self._settings.flip_ratio**tick.share
