"""Find the hollows that a new liquid leaves dry, such as that of a boat afloat in it.

Obstacles part the liquid into regions. One is a boat's if it rests on obstacles alone, and another
region lies round it as a pool. Round a glass there is no liquid, or only what overlaps its wall.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.types import (
    Array,
    CellIndices,
    DenseField,
    Indices,
    LevelSet,
    Mask,
    Positions,
    Scalars,
    Vector3,
)
from ....geometry import rays
from ....geometry.placement import Placement
from ....geometry.regions import dilated, find_regions
from ...scene import seams
from ...scene.actors import Actor
from ...scene.settings import Domain

# In volumes of a hollow: so much liquid round it is a pool, and no careless overlap.
_POOL, _POOL_OF_FLOATING, _POOL_BETWEEN_WALLS = 2.0, 1.0, 0.25
_AT_WALL = 2.0  # cells; a pool that is drawn by eye ends this near to a wall
_DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])


class Vessel(NamedTuple):
    actor: Actor
    placement: Placement

    @property
    def hollow(self) -> str:
        return "filled" if self.actor.is_container else self.actor.item.settings.hollow

    def vertices(self) -> Positions:
        corners = self.placement.tree.corners
        return self.placement.to_world(corners, corners[:0])[0]


def dry_sites(
    phi: LevelSet, sites: Grid, vessels: Sequence[Vessel], gravity: Vector3, domain: Domain
) -> Mask:
    """Which sites of a liquid's level set stay empty."""
    vessels = [one for one in vessels if _overlaps(one.placement, sites)]
    is_dry = np.zeros(sites.shape, bool)
    if gravity.any() and any(one.hollow != "filled" for one in vessels):
        is_dry |= _Parts(phi, sites, vessels, -gravity / np.linalg.norm(gravity), domain).dry()
    for vessel in vessels:
        if vessel.hollow == "dry":
            _add_enclosed(is_dry, phi, sites, vessel.placement)
    return is_dry


def is_enclosed(points: Positions, vessel: Placement) -> Mask:
    """Which points have the vessel on five sides of six."""
    return np.sum([rays.hits(vessel, points, way) for way in _DIRECTIONS], axis=0) >= 5


def _overlaps(obstacle: Placement, sites: Grid) -> bool:
    low, high = obstacle.bounds()
    return bool((low < sites.far_corner).all() and (high > sites.origin).all())


def _add_enclosed(is_dry: Mask, phi: LevelSet, sites: Grid, vessel: Placement) -> None:
    """Under water a hollow is no region of its own, so it is found by its walls."""
    for where, points in seams.blocks_of(sites, seams.span_of(vessel, sites)):
        near = phi[where] < sites.spacing
        is_dry[where][near] |= is_enclosed(points[near.ravel()], vessel)


class _Parts:
    """The regions of a liquid, in runs that rise along the axis that is nearest to `up`."""

    def __init__(
        self, phi: LevelSet, sites: Grid, vessels: Sequence[Vessel], up: Vector3, domain: Domain
    ) -> None:
        self._sites, self._vessels, self._up, self._domain = sites, vessels, up, domain
        self._axis = axis = int(np.abs(up).argmax())
        self._across = [other for other in range(3) if other != axis]
        is_solid = seams.solid_samples(sites, [one.placement for one in vessels], domain)
        is_free = (phi < 0) & ~is_solid
        for other, indices in enumerate(np.indices(sites.shape, np.int32, sparse=True)):
            places = sites.origin[other] + sites.spacing * indices
            is_free &= (places > 0) & (places < domain.size[other])
        self._regions = regions = find_regions(self._upright(is_free))

        def is_stopped(ends: CellIndices, step: int) -> Mask:
            i, j, k = ends.T
            return self._upright(is_solid)[i, j, np.clip(k + step, 0, regions.shape[2] - 1)]

        self._bottoms, self._tops = self._points(regions.first), self._points(regions.last)
        self._is_held = regions.sums(~is_stopped(regions.first, -1)) == 0
        self._is_surface = ~is_stopped(regions.last, 1)
        self._levels = self._heights(self._tops) - self._upright(phi)[tuple(regions.last.T)]
        self._volume, self._top = regions.sums(regions.length), regions.largest(self._levels)
        outline = self._tops[:, self._across].T
        self._low = -np.column_stack([regions.largest(-one) for one in outline])
        self._high = np.column_stack([regions.largest(one) for one in outline])

    def dry(self) -> Mask:
        """The dry sites, and those beside them, which a surface or a wall covers only in part."""
        is_dry = np.zeros(self._regions.total, bool)
        for region, runs in self._held():
            is_dry[region] = self._is_dry(region, runs)
        mask = np.zeros(self._sites.shape, bool)
        if is_dry.any():
            self._upright(mask)[:] = dilated(self._regions.mask(is_dry))
        return mask

    def _held(self) -> Iterator[tuple[int, Indices]]:
        """The regions that rest on obstacles alone, and their runs."""
        order = np.argsort(self._regions.region, kind="stable")
        edges = np.searchsorted(self._regions.region[order], np.arange(self._regions.total + 1))
        for region in np.flatnonzero(self._is_held):
            yield int(region), order[edges[region] : edges[region + 1]]

    def _is_dry(self, region: int, runs: Indices) -> bool:
        lowest = runs[self._heights(self._bottoms[runs]).argmin()]
        keel = self._bottoms[[lowest]]
        is_round = (self._low <= self._low[region]) & (self._high >= self._high[region])
        middle = (self._heights(keel)[0] + self._top[region]) / 2
        is_pool = is_round.all(axis=1) & (self._top > middle)
        is_pool[region] = False
        if not is_pool.any():
            return False
        hull = min(self._vessels, key=lambda one: one.placement.distances(keel)[0])
        if hull.hollow != "auto":
            return hull.hollow == "dry"
        floats = hull.actor.item.settings.density is not None
        least = np.full(len(is_pool), _POOL_OF_FLOATING if floats else _POOL)
        least[self._spans_domain(self._low, self._high)] = _POOL_BETWEEN_WALLS
        is_pool &= self._volume >= least * self._volume[region]
        if not is_pool.any() or self._is_land(hull, lowest, is_pool):
            return False
        surface = runs[self._is_surface[runs]]
        level = self._levels[surface].max() if len(surface) else self._top[is_pool].max()
        return self._has_rim_above(level, self._tops[runs])

    def _is_land(self, hull: Vessel, lowest: int, is_pool: Mask) -> bool:
        """Ground from wall to wall, with no pool under it. A pond in that fills as the sea does."""
        outline, first = hull.vertices()[:, self._across], self._regions.first
        if not self._spans_domain(outline.min(axis=0), outline.max(axis=0)):
            return False
        is_under = (first[:lowest, :2] == first[lowest, :2]).all(axis=1)
        return not is_pool[self._regions.region[:lowest][is_under]].any()

    def _has_rim_above(self, level: float, tops: Positions) -> bool:
        """Whether a wall of the hollow rises above a level.

        It asks the meshes themselves, because the thickened rim of a sunken cup may break the
        surface.
        """
        reach = self._domain.cell_size
        walls = [one for one in self._vessels if (one.placement.distances(tops) < reach).any()]
        if any(one.hollow == "filled" and not one.actor.is_container for one in walls):
            return False
        return any(self._heights(one.vertices()).max() > level + reach / 100 for one in walls)

    def _spans_domain(self, low: Array, high: Array) -> Mask:
        """Whether outlines (..., 2) reach from a side of the domain to the opposite one."""
        gap = _AT_WALL * self._domain.cell_size
        return ((low < gap) & (high > self._domain.size[self._across] - gap)).any(axis=-1)

    def _upright(self, field: DenseField) -> DenseField:
        """A view whose last axis points up."""
        return np.moveaxis(field, self._axis, 2)[..., :: 1 if self._up[self._axis] > 0 else -1]

    def _points(self, upright: CellIndices) -> Positions:
        indices = np.empty_like(upright)
        indices[:, [*self._across, self._axis]] = upright
        if self._up[self._axis] < 0:
            indices[:, self._axis] = self._regions.shape[2] - 1 - upright[:, 2]
        return self._sites.points(indices)

    def _heights(self, points: Positions) -> Scalars:
        return np.einsum("ni,i", points, self._up)
