"""The sums over pairs of unequal particles (Shao, Zhang and Yang 2015, equations 6, 7 and 19).

A pair takes the mean of its two kernels, so its forces are equal and opposite. Lengths are in the
spacing of standard particles, and volumes in theirs. Departures: the kernel is the cubic spline,
and viscosity is weighed by it, not by its Laplacian, which for that spline changes its sign.

Four lanes hold a position and one over the particle's width, and two hold a kernel and its slope.
Eight hold all that is `Carried`. The plain version is in `test_the_sums_over_unequal_particles` of
tests/solvers/test_simd_kernels.py.
"""

from typing import NamedTuple

import numpy as np

from ....core.kernels import helper, parallel_kernel, prange
from ....core.lanes import LaneRows, Lanes, empty_rows, join, lanes, load4, load8, put, smaller
from ....core.numbers import HALF, ONE, ZERO, single
from ....core.types import Densities, Indices, Positions, Scalars, Vectors, Velocities
from ....geometry.types import Ranges
from ...sph.neighbours import Neighbours, pairs_of
from ...sph.smoothing_kernels import cubic, cubic_slope
from ...sph.types import PairValues, Pressures

_MOMENT = single(0.15)  # Σⱼ Vⱼ Wᵢⱼ (qⱼ − qᵢ) is so many squared widths times ∇²q
_DIFFUSION, _DENSITY = 6, 7  # lanes


class Carried(NamedTuple):
    velocity: Velocities
    vorticity: Vectors
    diffusion: Scalars  # the vorticity's ν Δt, over the squared spacing
    density: Densities


class Gains(NamedTuple):
    acceleration: Vectors  # −Σⱼ Vⱼ (pᵢ + pⱼ) h² ∇Wᵢⱼ
    velocity: Velocities  # Σⱼ εᵢⱼ Vⱼ Wᵢⱼ (vⱼ − vᵢ)
    vorticity: Vectors  # Δt ∇·(ν ∇ω)


class MixedPairs(NamedTuple):
    span: Ranges  # as in `Neighbours`
    others: Indices
    place: LaneRows  # the position, and one over the particle's width
    volume: Scalars
    weight: PairValues  # Wᵢⱼ, the mean of the two kernels
    slope: PairValues  # ∇Wᵢⱼ = slope · (xᵢ − xⱼ)


def measure_pairs(
    position: Positions, volume: Scalars, near: Neighbours
) -> tuple[MixedPairs, Densities]:
    """Evaluate the kernel for each pair. Also returns the densities, ρᵢ = Σⱼ Vⱼ Wᵢⱼ."""
    place = empty_rows(len(position))
    place[:, :3], place[:, 3] = position, 1 / np.cbrt(volume)
    pairs = MixedPairs(*near, place, volume, *np.empty((2, len(near.others)), np.float32))
    density = np.empty_like(volume)
    _measure_all(pairs, density)
    return pairs, density


def exchange(
    pairs: MixedPairs, pressure: Pressures, carried: Carried, xsph: float, mixing: float
) -> Gains:
    """The sums of equations 6, 7 and 19. h is the width of a pair's smaller particle.

    A pair may be only as stiff as that can bear. Its ε is `xsph`, plus that of the eddy viscosity
    ν = C² h |vⱼ − vᵢ|, which stops particles that stray from the flow. `mixing` is C² Δt / spacing.
    """
    count = len(pressure)
    acceleration, rows, sums = empty_rows(count), empty_rows(count, 8), empty_rows(count, 8)
    rows[:, :3], rows[:, 3:6], rows[:, _DIFFUSION], rows[:, _DENSITY] = carried
    _exchange_all(pairs, pressure, rows, single(xsph), single(mixing), acceleration, sums)
    return Gains(acceleration[:, :3], sums[:, :3], sums[:, 3:6])


@parallel_kernel
def _measure_all(pairs: MixedPairs, density: Densities) -> None:
    for index in prange(len(density)):
        density[index] = _measure(pairs, index)


@helper
def _measure(pairs: MixedPairs, index: int) -> float:
    place, density = load4(pairs.place, index), cubic(ZERO)
    for pair in pairs_of(pairs, index):
        other = load4(pairs.place, pairs.others[pair])
        squares = (place - other) * (place - other)
        distance = max(np.sqrt(squares[0] + squares[1] + squares[2]), single(1e-6))
        both = _kernel(distance, place[3])
        if other[3] != place[3]:
            both = HALF * (both + _kernel(distance, other[3]))
        pairs.weight[pair], pairs.slope[pair] = both[0], both[1] / distance
        density += pairs.volume[pairs.others[pair]] * both[0]
    return density


@helper
def _kernel(distance: float, per_width: float) -> Lanes:
    scaled = distance * per_width
    return lanes((cubic(scaled), cubic_slope(scaled) * per_width)) * per_width**3


@parallel_kernel
def _exchange_all(
    pairs: MixedPairs,
    pressure: Pressures,
    carried: LaneRows,
    xsph: float,
    mixing: float,
    acceleration: LaneRows,
    sums: LaneRows,
) -> None:
    for index in prange(len(pressure)):
        place, values = load4(pairs.place, index), load8(carried, index)
        pressure_sum = lanes((ZERO, ZERO, ZERO, ZERO))
        smoothing = join(pressure_sum, pressure_sum)
        for pair in pairs_of(pairs, index):
            other = pairs.others[pair]
            its_place, volume = load4(pairs.place, other), pairs.volume[other]
            width = ONE / max(place[3], its_place[3])
            both = (pressure[index] + pressure[other]) * width * width
            pressure_sum -= volume * both * pairs.slope[pair] * (place - its_place)
            its_values = load8(carried, other)
            weights = _weights(values, its_values, place[3], its_place[3], xsph, mixing)
            smoothing += volume * pairs.weight[pair] * weights * (its_values - values)
        put(acceleration, index, pressure_sum)
        put(sums, index, smoothing)


@helper
def _weights(
    own: Lanes, other: Lanes, per_width: float, its_per_width: float, xsph: float, mixing: float
) -> Lanes:
    """A pair's ε for each lane, which is ν Δt over the kernel's moment.

    It is limited so that a particle gets a mean of its neighbours, however they crowd. More would
    overshoot, and grow.
    """
    squares, finer = (other - own) * (other - own), max(per_width, its_per_width)
    calming = xsph + mixing / _MOMENT * finer * np.sqrt(squares[0] + squares[1] + squares[2])
    spreading = HALF / _MOMENT * (own[_DIFFUSION] + other[_DIFFUSION]) * per_width * its_per_width
    weights = lanes((calming, calming, calming, spreading, spreading, spreading, ZERO, ZERO))
    return smaller(weights, ONE / max(own[_DENSITY], other[_DENSITY]))
