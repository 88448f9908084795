"""Density, and all else that follows from where a particle's neighbours are."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels import helper, kernel, parallel_kernel, prange
from ...core.lanes import lanes, load4, padded
from ...core.numbers import ONE, ZERO, signed, single, unsigned
from ...core.types import Array
from ...core.vectors import load, store
from .boundaries import Boundary
from .neighbours import CHUNK, Neighbours, pairs_of
from .smoothing_kernels import cubic, cubic_slope


class Fields(NamedTuple):
    """Densities are in rest densities, so a particle's mass is its volume V."""

    position: Array  # (n, 4) in lanes
    density: Array  # (n,)
    slope: Array  # of pairs: V ∇Wᵢⱼ = slope · (xᵢ − xⱼ)
    factor: Array  # (n,) α / ρ of Bender and Koschier: 1 / (|Σ V ∇W|² + Σ |V ∇W|²), in m²
    smoothing: Array  # (n, 3) Σ V W (vⱼ − vᵢ), the pull of XSPH


def measure_fields(
    position: Array, velocity: Array, neighbours: Neighbours, boundary: Boundary, spacing: float
) -> Fields:
    density, factor = np.empty((2, len(position)), np.float32)
    slope = np.empty(len(neighbours.others), np.float32)
    fields = Fields(padded(position), density, slope, factor, np.empty_like(velocity))
    _measure_all(padded(velocity), neighbours, boundary, single(1 / spacing), fields)
    return fields


@parallel_kernel
def _measure_all(
    velocity: Array, neighbours: Neighbours, boundary: Boundary, per_metre: float, out: Fields
) -> None:
    for chunk in prange(-(-len(velocity) // CHUNK)):
        first = signed(chunk) * CHUNK
        _measure_chunk(
            first, min(first + CHUNK, len(velocity)), velocity, neighbours, boundary, per_metre, out
        )


@kernel
def _measure_chunk(
    first: int,
    end: int,
    velocity: Array,
    neighbours: Neighbours,
    boundary: Boundary,
    per_metre: float,
    out: Fields,
) -> None:
    """In three loops, so that the one with the roots and divisions can be vectorised."""
    for index in range(unsigned(first), unsigned(end)):
        point = load4(out.position, index)
        for pair in pairs_of(neighbours, index):
            offset = point - load4(out.position, neighbours.others[pair])
            squares = offset * offset
            out.slope[pair] = squares[0] + squares[1] + squares[2]
    first_pair = neighbours.span[first, 0]
    slopes = out.slope[first_pair : neighbours.span[end - 1, 1]]
    weights = np.empty_like(slopes)
    for place in range(len(slopes)):
        distance = max(math.sqrt(slopes[place]) * per_metre, single(1e-6))
        weights[place] = cubic(distance)
        slopes[place] = cubic_slope(distance) * (per_metre * per_metre) / distance
    for index in range(unsigned(first), unsigned(end)):
        _add_up(index, velocity, neighbours, boundary, weights, first_pair, per_metre, out)


@helper
def _add_up(
    index: int,
    velocity: Array,
    neighbours: Neighbours,
    boundary: Boundary,
    weights: Array,
    first_pair: int,
    per_metre: float,
    out: Fields,
) -> None:
    point, own_velocity = load4(out.position, index), load4(velocity, index)
    density, gradient = (
        cubic(ZERO) + boundary.density[index],
        lanes((*load(boundary.gradient, index), ZERO)),
    )
    squares = smoothing = lanes((ZERO, ZERO, ZERO, ZERO))
    for pair in pairs_of(neighbours, index):
        other, weight = neighbours.others[pair], weights[pair - first_pair]
        term = out.slope[pair] * (point - load4(out.position, other))
        density, gradient, squares = density + weight, gradient + term, squares + term * term
        smoothing += weight * (load4(velocity, other) - own_velocity)
    squares += gradient * gradient
    out.density[index] = density
    out.factor[index] = ONE / (squares[0] + squares[1] + squares[2] + single(1e-3) * per_metre**2)
    store(out.smoothing, index, (smoothing[0], smoothing[1], smoothing[2]))
