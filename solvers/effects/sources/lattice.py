"""The lattice, half a cell apart, on whose sites new particles are born."""

from typing import NamedTuple

import numpy as np

from ....core.bins import nearest_sample
from ....core.grid import Grid
from ....core.kernels import kernel
from ....core.trilinear import coordinates
from ....core.types import (
    CellIndices,
    DenseField,
    Distances,
    Indices,
    Mask,
    Point,
    Positions,
    Scalars,
    Vector3,
    Vectors,
    Velocities,
)
from ....core.vectors import load
from ...scene.particles import Particles
from ...scene.settings import Domain

# In spacings. Rows that are left straight part into ridges when the flow stretches them, but a
# surface that is shaken as hard is rough.
_JITTER_AT_SURFACE, _JITTER_INSIDE = 0.15, 0.5
# Steps of a sequence that spreads evenly along every axis: powers of the root of x⁴ = x + 1.
EVEN_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)
GOLDEN_STEP = (5**0.5 - 1) / 2  # the same along one axis
# Beside a full half space a site has 9 neighbours, and in a slot one site wide it has 18.
_MOST_AROUND = 19


class Births(NamedTuple):
    positions: Positions
    velocities: Velocities


NO_BIRTHS = Births(np.zeros((0, 3)), np.zeros((0, 3)))


def sites_in(low: Point, high: Point, domain: Domain, shift: Vector3 | float = 0.0) -> Grid:
    """The sites round the part of a box that is in the domain, on a lattice moved by `shift`."""
    spacing = domain.particle_spacing
    low, high = np.clip(low, 0, domain.size), np.clip(high, 0, domain.size)
    return Grid.covering(low, high, spacing, anchor=spacing / 2 + shift)


def all_indices(sites: Grid) -> CellIndices:
    return np.indices(sites.shape, np.int32).reshape(3, -1).T


def depth_in_domain(points: Positions, domain: Domain) -> Distances:
    """How far each point is from the nearest side; negative outside."""
    return np.minimum(points, domain.size - points).min(axis=1)


class Jitter(NamedTuple):
    random: np.random.Generator
    scale: float  # m: the spacing, times the fraction of disorder that the solver wants

    def shake(self, points: Positions, depth: Vectors | float = 0.0) -> Positions:
        """Shake sites that lie `depth` spacings from the surface along each axis."""
        amount = np.interp(depth, [0.5, 1.5], [_JITTER_AT_SURFACE, _JITTER_INSIDE])
        return points + amount * self.scale * self.random.uniform(-1, 1, points.shape)


def vacancies(sites: Grid, particles: Particles) -> Mask:
    """Which sites can take a particle.

    Liquid that has been stirred leaves some sites empty and others crowded. So an empty site
    counts only if the liquid round it is not already as dense as it should be.
    """
    counts = count_at(sites, particles)
    return (counts < 0.5) & (sum_around(counts) <= _MOST_AROUND)


def shortfall(sites: Grid, particles: Particles, region: Indices) -> Indices:
    """The vacancies that bring a region up to one particle a site, as places in `region`.

    `region` holds flat indices of sites. Beside walls and air, every empty site is a vacancy. To
    fill them all, while the crowded ones stay so, would make liquid out of disorder.
    """
    counts = count_at(sites, particles)
    return emptiest(counts.ravel()[region], sum_around(counts).ravel()[region])


def emptiest(present: Scalars, around: Scalars) -> Indices:
    """The `shortfall` of some sites, from how many particles are on each and on the 27 round it."""
    vacant = np.flatnonzero((present < 0.5) & (around <= _MOST_AROUND))
    missing = max(round(len(present) - float(present.sum(dtype=float))), 0)
    return np.sort(vacant[np.argsort(around[vacant], kind="stable")[:missing]])


def take_turns(serials: Indices, shares: Scalars) -> Indices:
    """Give each number to a row of `shares`, in proportion to those, and evenly in time."""
    ends = np.cumsum(shares)
    return np.searchsorted(ends, (1 - serials * GOLDEN_STEP % 1) * ends[-1])


def count_at(sites: Grid, particles: Particles) -> DenseField:
    """How many standard particles' worth each site is the nearest to."""
    counts = np.zeros(sites.shape, np.float32)
    _count(sites, particles["position"], particles.relative_volumes(), counts)
    return counts


def sum_around(values: DenseField) -> DenseField:
    """The sums over blocks of 27 sites."""
    sums = np.pad(values, 1, mode="edge")
    for axis in range(3):
        rows = np.moveaxis(sums, axis, 0)
        sums = np.moveaxis(rows[:-2] + rows[1:-1] + rows[2:], 0, axis)
    return sums


@kernel
def _count(sites: Grid, position: Positions, volumes: Scalars, counts: DenseField) -> None:
    for index in range(len(position)):
        point = load(position, index)
        x, y, z = coordinates(sites, point)
        if min(x, y, z) > -0.5 and max(x - sites.nx, y - sites.ny, z - sites.nz) < -0.5:
            counts[nearest_sample(sites, point)] += volumes[index]
