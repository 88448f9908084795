"""The solver behind both of DFSPH's conditions: find pressures that keep density from rising.

Pressure is kept as p / ρ², in m²/s², and is never negative. Relaxed Jacobi iteration updates it.
Departure from the paper: the iteration has Nesterov's momentum, because Jacobi alone carries
pressure only one layer of particles deeper each time.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels import parallel_kernel, prange
from ...core.numbers import single
from ...core.types import Array
from ...core.vectors import add_scaled, dot, load, scale, store, subtract
from .boundaries import Boundary
from .fields import Fields
from .neighbours import Neighbours, pairs_of

MOST_ITERATIONS = 100
_RELAXATION = single(0.35)  # momentum diverges near the paper's 0.5


class Relief(NamedTuple):
    velocity: Array
    pressure: Array
    iterations: int
    error: float  # the mean compression before the last iteration, in rest densities


class Constraints(NamedTuple):
    """Where the particles are during one step."""

    position: Array
    neighbours: Neighbours
    fields: Fields
    boundary: Boundary
    dt: float

    def solve(
        self, velocity: Array, excess: Array, guess: Array, tolerance: float, least: int = 1
    ) -> Relief:
        """Change `velocity` until excess + Δt Dρ/Dt is on average at most `tolerance` above 0.

        `excess` (n,) is the density above rest that the step would end with if no particle moved.
        It starts from the pressures `guess`, and iterates at least `least` times.
        """
        dt, geometry = single(self.dt), self.geometry
        gain = self.fields.factor * (_RELAXATION / dt**2)
        corrected, errors = np.empty_like(velocity), np.empty_like(guess)
        trial = pressure = np.ascontiguousarray(guess)
        for iteration in range(1, MOST_ITERATIONS + 1):
            _push(*geometry, trial, dt, velocity, corrected)
            _predict_excess(*geometry, corrected, dt, excess, errors)
            error = float(np.maximum(errors, 0).mean())
            pressure, last = np.maximum(trial + gain * errors, 0), pressure
            if iteration >= least and not error > tolerance:
                break
            momentum = single((iteration - 1) / (iteration + 2))
            trial = np.maximum(pressure + momentum * (pressure - last), 0)
        _push(*geometry, pressure, dt, velocity, corrected)
        return Relief(corrected, pressure, iteration, error)

    @property
    def geometry(self) -> tuple[Array, Neighbours, Array, Array]:
        return self.position, self.neighbours, self.fields.slope, self.boundary.gradient


@parallel_kernel
def _push(
    position: Array,
    neighbours: Neighbours,
    slope: Array,
    solid: Array,
    pressure: Array,
    dt: float,
    before: Array,
    after: Array,
) -> None:
    """vᵢ −= Δt Σ V (pᵢ/ρᵢ² + pⱼ/ρⱼ²) ∇Wᵢⱼ. A pair's two forces are equal and opposite."""
    for index in prange(len(position)):
        point, own = load(position, index), pressure[index]
        gradient = scale(load(solid, index), own)
        for pair in pairs_of(neighbours, index):
            other = neighbours.others[pair]
            offset = subtract(point, load(position, other))
            gradient = add_scaled(gradient, offset, slope[pair] * (own + pressure[other]))
        store(after, index, add_scaled(load(before, index), gradient, -dt))


@parallel_kernel
def _predict_excess(
    position: Array,
    neighbours: Neighbours,
    slope: Array,
    solid: Array,
    velocity: Array,
    dt: float,
    excess: Array,
    predicted: Array,
) -> None:
    """Add Δt Dρᵢ/Dt = Δt Σ V (vᵢ − vⱼ) · ∇Wᵢⱼ."""
    for index in prange(len(position)):
        point, own = load(position, index), load(velocity, index)
        rate = dot(own, load(solid, index))
        for pair in pairs_of(neighbours, index):
            other = neighbours.others[pair]
            offset = subtract(point, load(position, other))
            rate += slope[pair] * dot(subtract(own, load(velocity, other)), offset)
        predicted[index] = excess[index] + dt * rate
