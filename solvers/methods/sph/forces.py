"""The sums of Kelager 2006, chapter 4, with his three kernels.

Densities are in rest densities, so a particle's mass is its volume at rest.
"""

import numpy as np

from ....core.kernels import helper, parallel_kernel, prange
from ....core.lanes import padded
from ....core.numbers import ONE, ZERO, single
from ....core.types import Accelerations, Densities, Positions, Scalars, Vector, Vectors, Velocities
from ....core.vectors import add_scaled, length, load, scale, store, subtract
from ...sph.boundaries import Boundary
from ...sph.incompressibility import PressureSystem
from ...sph.kernel_sums import KernelSums
from ...sph.neighbours import Neighbours, pairs_of
from ...sph.smoothing_kernels import (
    poly6,
    poly6_laplacian,
    poly6_slope,
    spiky_slope,
    viscosity_laplacian,
)
from ...sph.types import PairValues

_SURFACE_THRESHOLD = single(0.33)  # ℓ times the support, as it is in tables 5.2 and 5.3


def sum_kernels(
    position: Positions,
    velocity: Velocities,
    neighbours: Neighbours,
    boundary: Boundary,
    spacing: float,
    support: float,
) -> KernelSums:
    """The density with poly6 (equation 4.6), and the slopes of the spiky kernel (equation 4.14).

    In place of XSPH's sum it has ∇²v = Σⱼ (m / ρⱼ) (vⱼ − vᵢ) ∇²W_viscosity (equation 4.17). The
    `support` is in spacings.
    """
    per_metre, mass = single(1 / (support * spacing)), single(support**-3)
    density = _densities(position, neighbours, per_metre, mass) + boundary.density
    slope, laplacian = np.empty(len(neighbours.others), np.float32), np.empty_like(velocity)
    _sum_pairs(position, velocity, density, neighbours, per_metre, mass, slope, laplacian)
    return KernelSums(padded(position), density, slope, np.zeros_like(density), laplacian)


@parallel_kernel
def _densities(
    position: Positions, neighbours: Neighbours, per_metre: float, mass: float
) -> Densities:
    density = np.empty(len(position), np.float32)
    for index in prange(len(position)):
        point, total = load(position, index), poly6(ZERO)
        for pair in pairs_of(neighbours, index):
            offset = subtract(point, load(position, neighbours.others[pair]))
            total += poly6(length(offset) * per_metre)
        density[index] = mass * total
    return density


@parallel_kernel
def _sum_pairs(
    position: Positions,
    velocity: Velocities,
    density: Densities,
    neighbours: Neighbours,
    per_metre: float,
    mass: float,
    slope: PairValues,
    laplacian: Vectors,
) -> None:
    factor = mass * per_metre * per_metre
    for index in prange(len(position)):
        point, v_i, total = load(position, index), load(velocity, index), (ZERO, ZERO, ZERO)
        for pair in pairs_of(neighbours, index):
            other = neighbours.others[pair]
            distance = length(subtract(point, load(position, other))) * per_metre
            slope[pair] = factor * spiky_slope(distance) / max(distance, single(1e-6))
            slip = subtract(load(velocity, other), v_i)
            total = add_scaled(total, slip, viscosity_laplacian(distance) / density[other])
        store(laplacian, index, scale(total, factor))


def surface_tension(
    system: PressureSystem, spacing: float, support: float, tension: float
) -> Accelerations:
    """f_surface / ρᵢ, from the colour field c = Σⱼ (m / ρⱼ) W_poly6 (equation 4.27).

    `tension` is σ / ρ₀, and the `support` is in spacings.
    """
    position, neighbours, density = system.position, system.neighbours, system.sums.density
    per_metre, volume = 1 / (support * spacing), single(support**-3) / density
    strength = single(tension * per_metre**2) / density
    return _surface_tension(position, volume, strength, neighbours, single(per_metre))


@parallel_kernel
def _surface_tension(
    position: Positions,
    volume: Scalars,
    strength: Scalars,
    neighbours: Neighbours,
    per_metre: float,
) -> Accelerations:
    acceleration = np.empty_like(position)
    for index in prange(len(position)):
        point, normal = load(position, index), (ZERO, ZERO, ZERO)
        laplacian = volume[index] * poly6_laplacian(ZERO)
        for pair in pairs_of(neighbours, index):
            other = neighbours.others[pair]
            offset = scale(subtract(point, load(position, other)), per_metre)
            distance = length(offset)
            away = scale(offset, ONE / max(distance, single(1e-6)))
            normal = add_scaled(normal, away, volume[other] * poly6_slope(distance))
            laplacian += volume[other] * poly6_laplacian(distance)
        store(acceleration, index, _along_normal(normal, -strength[index] * laplacian))
    return acceleration


@helper
def _along_normal(normal: Vector, size: float) -> Vector:
    """f_surface = −σ ∇²c n / |n| (equation 4.26), with n = ∇c, where |n| ≥ ℓ (equation 4.32).

    A shorter normal, as inside the liquid, has no direction to speak of.
    """
    steepness = length(normal)
    return scale(normal, size / steepness if steepness >= _SURFACE_THRESHOLD else ZERO)
