"""DFSPH's two conditions, Dρ/Dt ≤ 0 and ρ ≤ ρ₀. `sph/incompressibility.py` solves for both."""

from typing import NamedTuple

import numpy as np

from ....core.types import Displacements, Indices, Scalars, Velocities
from ...grid.solids import Solids
from ...grid.world import World
from ...scene.constraints import Constraint, HeldParticles
from ...scene.particles import Particles
from ...scene.tick import Tick, UnstableStepError
from ...sph.boundaries import measure_boundary
from ...sph.incompressibility import PressureSystem
from ...sph.kernel_sums import sum_kernels
from ...sph.neighbours import Neighbours

_WARM_START = np.float32(0.5)  # the rest only undid that step's own error, and would keep it alive
_LARGE_ERROR = 0.02  # the density error beyond which particles are moved instead of pushed
# Particles leave a pump with the error that it excused. Undone at once, that would kick the liquid.
_ERROR_AT_PUMPS = 0.002
_SPARSE = 20  # neighbours; with fewer, a particle is at the surface and may close in on others
_LONGEST_SHIFT = 0.25  # spacings


class Accuracy(NamedTuple):
    tolerance: float  # the mean compression that a full step may leave, in rest densities
    # Of a full step. A short one, as in slow motion, must undo compression no faster than that.
    step_fraction: np.float32

    @classmethod
    def of(cls, percent: float, tick: Tick) -> "Accuracy":
        return cls(percent / 100, np.float32(min(tick.step_fraction, 1)))


def measure_system(
    particles: Particles,
    neighbours: Neighbours,
    solids: Solids,
    held: HeldParticles,
    world: World,
    tick: Tick,
) -> PressureSystem:
    """ρᵢ = Σⱼ m Wᵢⱼ with the solids' part, and how it answers to pressure."""
    position, spacing = particles["position"], world.domain.particle_spacing
    with world.timed("solids"):
        boundary = measure_boundary(position, solids)
    with world.timed("density"):
        sums = sum_kernels(position, particles["velocity"], neighbours, boundary, spacing)
    return PressureSystem(position, neighbours, sums, boundary, tick.dt, held)


def correct_divergence(
    particles: Particles, system: PressureSystem, bodies: Constraint | None, accuracy: Accuracy
) -> Velocities:
    """The velocities with which no density rises. The particles keep the pressure that it took."""
    span = system.neighbours.span
    is_sparse = span[:, 1] - span[:, 0] < _SPARSE
    excess = np.where(is_sparse, np.minimum(system.sums.density - 1, 0), 0)
    velocity = particles["velocity"]
    return _solve(particles, "divergence_pressure", velocity, excess, system, bodies, accuracy)[0]


def correct_density(
    particles: Particles,
    velocity: Velocities,
    system: PressureSystem,
    bodies: Constraint | None,
    accuracy: Accuracy,
) -> tuple[Velocities, int]:
    """The velocities with which the step ends at rest density, and the iterations.

    The particles keep the pressure that it took, and as their load the mean of both pressures' sum
    over about a full step.
    """
    excess = system.sums.density - 1
    most = np.full_like(excess, _LARGE_ERROR)
    most[_beside_pumps(system)] = _ERROR_AT_PUMPS
    excess = np.minimum(excess, accuracy.step_fraction * np.clip(excess, 0, most))
    solved = _solve(particles, "pressure", velocity, excess, system, bodies, accuracy)
    gained = particles["pressure"] + particles["divergence_pressure"]  # times the step's fraction
    particles["load"] = (1 - accuracy.step_fraction) * particles["load"] + gained
    return solved


def shift_compressed(
    system: PressureSystem, accuracy: Accuracy, spacing: float
) -> Displacements | float:
    """The moves that take apart the particles which are too compressed for `correct_density`."""
    excess = system.sums.density - 1
    if excess.max() < 2 * _LARGE_ERROR:
        return 0.0
    still, no_pressure, held = np.zeros_like(system.position), np.zeros_like(excess), system.held
    system = system._replace(held=held._replace(velocities=0 * held.velocities))
    solution = system.solve(still, excess - _LARGE_ERROR, no_pressure, accuracy.tolerance, least=3)
    limit = _LONGEST_SHIFT * spacing
    return np.clip(solution.velocity * np.float32(system.dt), -limit, limit)


def _beside_pumps(system: PressureSystem) -> Indices:
    """The neighbours of the held particles. Most come several times."""
    first, end = system.neighbours.span[system.held.indices].astype(np.int64).T
    counts = end - first
    pairs = np.repeat(end - np.cumsum(counts), counts) + np.arange(counts.sum(), dtype=np.int64)
    return system.neighbours.others[pairs]


def _solve(
    particles: Particles,
    kept_as: str,
    velocity: Velocities,
    excess: Scalars,
    system: PressureSystem,
    bodies: Constraint | None,
    accuracy: Accuracy,
) -> tuple[Velocities, int]:
    """Solve from a warm start, and keep the pressure for the next."""
    excess = excess + np.float32(system.dt) * system.boundary.compression  # by moving solids
    guess = _WARM_START * particles[kept_as][:, 0]
    tolerance = float(accuracy.step_fraction) * accuracy.tolerance
    solution = system.solve(velocity, excess, guess, tolerance, bodies=bodies)
    if not solution.error <= accuracy.tolerance:
        raise UnstableStepError("the liquid could not be kept from compressing")
    particles[kept_as] = accuracy.step_fraction * solution.pressure[:, None]
    return solution.velocity, solution.iterations
