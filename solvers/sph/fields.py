"""Density, and all else that follows from where a particle's neighbours are."""

from typing import NamedTuple

import numpy as np

from ...core.kernels import helper, parallel_kernel, prange
from ...core.numbers import ONE, ZERO, single
from ...core.types import Array
from ...core.vectors import add_scaled, dot, length, load, store, subtract
from .boundaries import Boundary
from .neighbours import Neighbours, pairs_of
from .smoothing_kernels import cubic, cubic_slope


class Fields(NamedTuple):
    """Densities are in rest densities, so a particle's mass is its volume V."""

    density: Array  # (n,)
    slope: Array  # of pairs: V ∇Wᵢⱼ = slope · (xᵢ − xⱼ)
    factor: Array  # (n,) α / ρ of Bender and Koschier: 1 / (|Σ V ∇W|² + Σ |V ∇W|²), in m²
    smoothing: Array  # (n, 3) Σ V W (vⱼ − vᵢ), the pull of XSPH


def measure_fields(
    position: Array, velocity: Array, neighbours: Neighbours, boundary: Boundary, spacing: float
) -> Fields:
    density, factor = np.empty((2, len(position)), np.float32)
    fields = Fields(
        density, np.empty(len(neighbours.others), np.float32), factor, np.empty_like(velocity)
    )
    _measure_all(position, velocity, neighbours, boundary, single(1 / spacing), fields)
    return fields


@parallel_kernel
def _measure_all(
    position: Array,
    velocity: Array,
    neighbours: Neighbours,
    boundary: Boundary,
    per_metre: float,
    out: Fields,
) -> None:
    for index in prange(len(position)):
        _measure(index, position, velocity, neighbours, boundary, per_metre, out)


@helper
def _measure(
    index: int,
    position: Array,
    velocity: Array,
    neighbours: Neighbours,
    boundary: Boundary,
    per_metre: float,
    out: Fields,
) -> None:
    point, own_velocity = load(position, index), load(velocity, index)
    density, gradient = cubic(ZERO) + boundary.density[index], load(boundary.gradient, index)
    squares, smoothing = ZERO, (ZERO, ZERO, ZERO)
    for pair in pairs_of(neighbours, index):
        other = neighbours.others[pair]
        offset = subtract(point, load(position, other))
        distance = max(length(offset) * per_metre, single(1e-6))
        weight, steepness = cubic(distance), cubic_slope(distance) * per_metre
        out.slope[pair] = slope = steepness * per_metre / distance
        density, squares = density + weight, squares + steepness * steepness
        gradient = add_scaled(gradient, offset, slope)
        smoothing = add_scaled(smoothing, subtract(load(velocity, other), own_velocity), weight)
    out.density[index] = density
    out.factor[index] = ONE / (dot(gradient, gradient) + squares + single(1e-3) * per_metre**2)
    store(out.smoothing, index, smoothing)
