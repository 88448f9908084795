"""The sums of Ghost SPH, between the liquid and one kind of particle.

Departure: the kernel is Wendland's, W = 21 (1 − q)⁴ (1 + 4 q) / 2π H³ for q = r / H, with the
thesis's support H. Her cubic spline lets particles merge in pairs when it reaches so many of them
(Dehnen and Aly 2012).
"""

import math

import numpy as np

from ....core.kernels import helper, kernel, parallel_kernel, prange
from ....core.numbers import HALF, ONE, ZERO, signed, single
from ....core.types import (
    Accelerations,
    Densities,
    Indices,
    Positions,
    Scalars,
    Vector,
    Vectors,
    Velocities,
)
from ....core.vectors import add, add_scaled, dot, load, store, subtract
from ....surfacing.types import Matrices
from ...sph.neighbours import CHUNK, Neighbours, pairs_of
from ...sph.types import PairValues

SUPPORT = 3.0  # spacings. With 2, tension tears a film into strings
OWN_DENSITY = 21 / (2 * math.pi * SUPPORT**3)
_BATCH = CHUNK // 16  # particles whose pairs are one run, and stay in the processor's cache


class PairSums:
    """Liquid particles and their neighbours of one kind. Densities are in rest densities.

    The arrays of positions are followed as they change. The sums add to their last argument.
    """

    def __init__(
        self,
        liquid: Positions,
        others: Positions,
        masses: Scalars,
        neighbours: Neighbours,
        spacing: float,
    ) -> None:
        """`masses` are the others', in cubic spacings at rest density."""
        self._geometry, self._masses = (liquid, others, neighbours), masses * single(OWN_DENSITY)
        self._per_metre = single(1 / (SUPPORT * spacing))
        self._weight, self._slope = np.empty((2, len(neighbours.others)), np.float32)

    def add_density(self, density: Densities) -> None:
        """ρᵢ += Σⱼ mⱼ Wᵢⱼ (equation 3.1). It also evaluates the kernel for the other sums."""
        _add_density(
            *self._geometry, self._masses, self._per_metre, self._weight, self._slope, density
        )

    def add_pressure(self, of_liquid: Scalars, of_others: Scalars, velocity: Velocities) -> None:
        """−Σ m (pᵢ/ρᵢ² + pⱼ/ρⱼ²) ∇W, from Δt p/ρ² of the liquid and of the others."""
        _add_pressure(*self._geometry, self._slope, of_liquid, of_others, velocity)

    def add_gradient(self, gradient: Vectors) -> None:
        """Σ m ∇W, which is the force of a suction of 1 in the liquid alone."""
        suction = np.full(len(gradient), -1, np.float32)
        self.add_pressure(suction, np.zeros_like(self._masses), gradient)

    def add_xsph(
        self, of_liquid: Velocities, of_others: Velocities, epsilon: float, velocity: Velocities
    ) -> None:
        """vᵢ += ε Σⱼ (mⱼ / ρⱼ) (vⱼ − vᵢ) Wᵢⱼ (equation 3.2).

        It takes ρⱼ to be the rest density, so that momentum is conserved.
        """
        _add_xsph(self._geometry[2], self._weight, of_liquid, of_others, single(epsilon), velocity)

    def add_local_xsph(self, epsilon: Scalars, of_liquid: Velocities, out: Velocities) -> None:
        """The same within the liquid, where each pair takes the mean of its particles' own ε."""
        _add_local_xsph(self._geometry[2], self._weight, of_liquid, epsilon, out)

    def add_moment(self, moment: Matrices) -> None:
        """Mᵢ += Σⱼ mⱼ (xⱼ − xᵢ) ⊗ ∇Wᵢⱼ, which is the identity in a smooth liquid."""
        _add_moment(*self._geometry, self._slope, moment)

    def add_stress(self, of_liquid: Matrices, of_others: Matrices, out: Accelerations) -> None:
        """−Σ m (Sᵢ + Sⱼ) ∇W: the force of a pressure that is a symmetric matrix."""
        _add_stress(*self._geometry, self._slope, of_liquid, of_others, out)

    def nearest_liquid(self) -> Indices:
        """For each of the others, the nearest liquid particle, or -1 if it is in no pair."""
        return _nearest(*self._geometry)

    def nearest_other(self) -> Indices:
        """For each liquid particle, the nearest of others of equal mass, or -1 if none is near."""
        return _heaviest(self._geometry[2], self._weight)


@parallel_kernel
def _add_density(
    liquid: Positions,
    others: Positions,
    neighbours: Neighbours,
    masses: Scalars,
    per_metre: float,
    weight: PairValues,
    slope: PairValues,
    density: Densities,
) -> None:
    for turn in prange(-(-len(liquid) // _BATCH)):
        # Three plain loops, so that the middle one is vectorised: over twice as fast as one loop.
        first, end = signed(turn) * _BATCH, min((signed(turn) + 1) * _BATCH, len(liquid))
        for index in range(first, end):
            point = load(liquid, index)
            for pair in pairs_of(neighbours, index):
                offset = subtract(point, load(others, neighbours.others[pair]))
                weight[pair], slope[pair] = dot(offset, offset), masses[neighbours.others[pair]]
        for pair in range(neighbours.span[first, 0], neighbours.span[end - 1, 1]):
            distance = math.sqrt(weight[pair]) * per_metre
            falloff = max(ONE - distance, ZERO)
            cubed = slope[pair] * falloff * falloff * falloff
            weight[pair] = cubed * falloff * (ONE + single(4) * distance)
            slope[pair] = cubed * single(-20) * per_metre * per_metre
        for index in range(first, end):
            total = ZERO
            for pair in pairs_of(neighbours, index):
                total += weight[pair]
            density[index] += total


@parallel_kernel
def _add_pressure(
    liquid: Positions,
    others: Positions,
    neighbours: Neighbours,
    slope: PairValues,
    of_liquid: Scalars,
    of_others: Scalars,
    velocity: Velocities,
) -> None:
    for index in prange(len(liquid)):
        point, change = load(liquid, index), (ZERO, ZERO, ZERO)
        for pair in pairs_of(neighbours, index):
            other = neighbours.others[pair]
            offset = subtract(point, load(others, other))
            change = add_scaled(change, offset, slope[pair] * (of_liquid[index] + of_others[other]))
        store(velocity, index, subtract(load(velocity, index), change))


@parallel_kernel
def _add_xsph(
    neighbours: Neighbours,
    weight: PairValues,
    of_liquid: Velocities,
    of_others: Velocities,
    epsilon: float,
    out: Velocities,
) -> None:
    for index in prange(len(of_liquid)):
        velocity, xsph_sum = load(of_liquid, index), (ZERO, ZERO, ZERO)
        for pair in pairs_of(neighbours, index):
            slip = subtract(load(of_others, neighbours.others[pair]), velocity)
            xsph_sum = add_scaled(xsph_sum, slip, weight[pair])
        store(out, index, add_scaled(load(out, index), xsph_sum, epsilon))


@parallel_kernel
def _add_local_xsph(
    neighbours: Neighbours,
    weight: PairValues,
    of_liquid: Velocities,
    epsilon: Scalars,
    out: Velocities,
) -> None:
    for index in prange(len(of_liquid)):
        velocity, total = load(of_liquid, index), (ZERO, ZERO, ZERO)
        for pair in pairs_of(neighbours, index):
            other = neighbours.others[pair]
            slip = subtract(load(of_liquid, other), velocity)
            total = add_scaled(total, slip, weight[pair] * (epsilon[index] + epsilon[other]))
        store(out, index, add_scaled(load(out, index), total, HALF))


@parallel_kernel
def _add_moment(
    liquid: Positions, others: Positions, neighbours: Neighbours, slope: PairValues, out: Matrices
) -> None:
    for index in prange(len(liquid)):
        point, moment = load(liquid, index), out[index]
        x, y, z = load(moment, 0), load(moment, 1), load(moment, 2)
        for pair in pairs_of(neighbours, index):
            offset = subtract(point, load(others, neighbours.others[pair]))
            x = add_scaled(x, offset, -slope[pair] * offset[0])
            y = add_scaled(y, offset, -slope[pair] * offset[1])
            z = add_scaled(z, offset, -slope[pair] * offset[2])
        store(moment, 0, x)
        store(moment, 1, y)
        store(moment, 2, z)


@parallel_kernel
def _add_stress(
    liquid: Positions,
    others: Positions,
    neighbours: Neighbours,
    slope: PairValues,
    of_liquid: Matrices,
    of_others: Matrices,
    out: Accelerations,
) -> None:
    for index in prange(len(liquid)):
        point, total, gradient = load(liquid, index), (ZERO, ZERO, ZERO), (ZERO, ZERO, ZERO)
        for pair in pairs_of(neighbours, index):
            other = neighbours.others[pair]
            offset = subtract(point, load(others, other))
            total = add_scaled(total, _times(of_others, other, offset), slope[pair])
            gradient = add_scaled(gradient, offset, slope[pair])
        total = add(total, _times(of_liquid, index, gradient))
        store(out, index, subtract(load(out, index), total))


@helper
def _times(matrices: Matrices, index: int, vector: Vector) -> Vector:
    matrix = matrices[index]
    return dot(load(matrix, 0), vector), dot(load(matrix, 1), vector), dot(load(matrix, 2), vector)


@parallel_kernel
def _heaviest(neighbours: Neighbours, weight: PairValues) -> Indices:
    heaviest = np.empty(len(neighbours.span), np.int64)
    for index in prange(len(heaviest)):
        best, most = -1, ZERO
        for pair in pairs_of(neighbours, index):
            if weight[pair] > most:
                best, most = signed(neighbours.others[pair]), weight[pair]
        heaviest[index] = best
    return heaviest


@kernel
def _nearest(liquid: Positions, others: Positions, neighbours: Neighbours) -> Indices:
    nearest, least = np.full(len(others), -1), np.full(len(others), np.inf, np.float32)
    for index in range(len(liquid)):
        point = load(liquid, index)
        for pair in pairs_of(neighbours, index):
            other = neighbours.others[pair]
            offset = subtract(point, load(others, other))
            squared = dot(offset, offset)
            nearest[other] += (index - nearest[other]) * (squared < least[other])
            least[other] = min(squared, least[other])
    return nearest
