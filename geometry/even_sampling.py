"""Fill a level set with evenly spread points that fit its surface tightly.

The four steps are Schechter's (2013, algorithms 5 and 6): sample the surface, relax it, sample the
volume, relax that. Lengths are in particle spacings, which are also the level set's.

Departures: the outermost points stand inside the surface, because a particle stands for the
liquid on both sides of it. And the count is made that of the volume, which chance does not give.
"""

import numpy as np

from ..core.kernels import helper, kernel
from ..core.numbers import single
from ..core.trilinear import coordinates, gather, gather_gradient, locate
from ..core.types import Array, Vector
from ..core.vectors import add_scaled, cross, dot, load, normalise, store, subtract
from . import poisson_disk
from .poisson_disk import RADIUS, STRIDE, Cloud, Dice, Growth, Region

_ATTEMPTS, HASTY_ATTEMPTS = 30, 8  # the second for what is sampled during the simulation
_CANDIDATES = 50  # for a point's new place in a sweep of relaxation
_SURFACE_SWEEPS, _VOLUME_SWEEPS = 5, 30
_INSET = 0.42  # half the thickness of the liquid that a layer of surface samples stands for
_RADII = RADIUS * 0.98 ** np.arange(8)  # a smaller one is used only while points are missing


def fill_evenly(
    phi: Array, random: np.random.Generator, layers: float = np.inf, relaxed: bool = True
) -> Array:
    """Points (n, 3) where `phi` is negative, to a depth of `layers`, in the field's coordinates."""
    region, dice = Region.between(phi, _INSET - layers, -_INSET), Dice.cast(random)
    count = round(float(np.clip(np.minimum(-phi, phi + layers) + 0.5, 0, 1).sum(dtype=float)))
    points = _sample_surface(region, dice)
    on_surface = len(points)
    if count and not on_surface and layers == np.inf:  # too thin to have an inside
        return top_up(phi, points, count, random)
    points = _relax(points, on_surface, region, dice, relaxed * _SURFACE_SWEEPS)
    points = _grow_to(count, points, region, _ATTEMPTS, random)
    return _relax(points, on_surface, region, dice, relaxed * _VOLUME_SWEEPS)


def top_up(phi: Array, taken: Array, count: int, random: np.random.Generator) -> Array:
    """Up to `count` points where `phi` is negative, clear of those `taken`. None is relaxed."""
    region, points = Region.between(phi, -np.inf, 0.0), taken.astype(np.float32)
    deepest = np.array(np.unravel_index(phi.argmin(), phi.shape), np.float32)
    if not (np.abs(points - deepest).max(axis=1) < RADIUS).any():
        points = np.vstack([points, deepest])  # a first seed
    return _grow_to(len(taken) + count, points, region, HASTY_ATTEMPTS, random)[len(taken) :]


def _grow_to(
    count: int, points: Array, region: Region, attempts: int, random: np.random.Generator
) -> Array:
    for radius in _RADII:
        if len(points) < count:
            found = poisson_disk.grow(points, points, region, Growth(radius, attempts), random)
            kept = np.sort(random.permutation(len(found))[: count - len(points)])
            points = np.concatenate([points, found[kept]])
    return points


def _sample_surface(region: Region, dice: Dice) -> Array:
    is_inside = region.phi <= region.surface
    nx, ny, nz = np.array(is_inside.shape) - 1
    corners = [is_inside[i : i + nx, j : j + ny, k : k + nz] for i, j, k in np.ndindex(2, 2, 2)]
    cut_cells = np.argwhere(np.any(corners, axis=0) & ~np.all(corners, axis=0))
    cloud = Cloud.of(np.zeros((0, 3)), region, room=8 * len(cut_cells))
    _walk_surface(cloud, (cut_cells + 0.5).astype(np.float32, order="C"), region, dice)
    return cloud.points[: cloud.used[0]]


@kernel
def _walk_surface(cloud: Cloud, centres: Array, region: Region, dice: Dice) -> None:
    """Algorithm 5: find a seed in each cell that the surface cuts, and walk on from it."""
    for cell in range(len(centres)):
        here, is_walking, misses = load(centres, cell), False, 0
        normal = here
        while misses < _ATTEMPTS and cloud.used[0] < len(cloud.points):
            direction, stride = poisson_disk.roll(dice), single(0.5)
            if is_walking:
                direction, stride = _unit(cross(direction, normal)), single(STRIDE * RADIUS)
            point, its_normal, has_landed = _project(add_scaled(here, direction, stride), region)
            misses += 1
            if has_landed and poisson_disk.is_clear(cloud, region, point, RADIUS):
                poisson_disk.insert(cloud, region, point)
                here, normal, is_walking, misses = point, its_normal, True, 0


@helper
def _unit(vector: Vector) -> Vector:
    x, y, z = normalise(vector)
    return single(x), single(y), single(z)


@helper
def _project(point: Vector, region: Region) -> tuple[Vector, Vector, bool]:
    """The nearest point on the region's surface, the normal there, and whether it was found."""
    grid, normal = poisson_disk.grid_of(region), point
    for _ in range(4):
        stencil = locate(grid, coordinates(grid, point))
        height = single(gather(region.phi, stencil) - region.surface)
        normal = _unit(gather_gradient(region.phi, stencil))
        if abs(height) < 0.01:
            return point, normal, poisson_disk.is_in_box(region, point)
        point = add_scaled(point, normal, -height)
    return point, normal, False


def _relax(points: Array, on_surface: int, region: Region, dice: Dice, sweeps: int) -> Array:
    """Algorithm 6: move each point in turn further from its nearest neighbour."""
    cloud = Cloud.of(points, region, room=0)
    for _ in range(sweeps):
        _sweep(cloud, on_surface, region, dice)
        poisson_disk.relink(cloud, region)
    return cloud.points


@kernel
def _sweep(cloud: Cloud, on_surface: int, region: Region, dice: Dice) -> None:
    near = np.empty((128, 3), np.float32)
    for index in range(cloud.used[0]):
        best = start = load(cloud.points, index)
        count = _gather_near(cloud, region, index, near)
        best_gap = _squared_gap(best, near, count, 0.0)
        for turn in range(_CANDIDATES):
            reach = single(RADIUS * (1 - turn / _CANDIDATES))
            point, is_allowed = add_scaled(start, poisson_disk.roll(dice), reach), True
            if index < on_surface:
                point, _, is_allowed = _project(point, region)
            gap = _squared_gap(point, near, count, best_gap)
            if gap > best_gap and index >= on_surface and not poisson_disk.contains(region, point):
                point, _, is_allowed = _project(point, region)
                gap = _squared_gap(point, near, count, best_gap)
            if is_allowed and gap > best_gap:
                best, best_gap = point, gap
        store(cloud.points, index, best)


@helper
def _gather_near(cloud: Cloud, region: Region, index: int, near: Array) -> int:
    """Copy the other points within two radii into `near`, and count them."""
    point, count = load(cloud.points, index), 0
    own_i, own_j, own_k = poisson_disk.cell_of(cloud, region, point)
    for i in range(own_i - 2, own_i + 3):
        for j in range(own_j - 2, own_j + 3):
            for k in range(own_k - 2, own_k + 3):
                other = cloud.latest[i, j, k]
                while other >= 0 and count < len(near):
                    offset = subtract(point, load(cloud.points, other))
                    store(near, count, load(cloud.points, other))
                    count += (other != index) & (dot(offset, offset) < 4 * RADIUS**2)
                    other = cloud.earlier[other]
    return count


@helper
def _squared_gap(point: Vector, near: Array, count: int, to_beat: float) -> float:
    """The squared distance to the nearest of some points, or any that is at most `to_beat`."""
    least = 4 * RADIUS**2
    for index in range(count):
        offset = subtract(point, load(near, index))
        least = min(least, dot(offset, offset))
        if least <= to_beat:
            break
    return least
