"""The room that a shape offers to the liquid during one frame."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....core.grid import Grid
from ....core.types import Distances, LevelSet, Mask
from ....geometry.body import Body
from ....geometry.level_set import Voxelising
from ....geometry.motion import polar
from ....geometry.placement import Placement
from ...scene.settings import Domain
from ...scene.setup import SceneForce, Setup
from . import matching
from .pull import Nearness, Parcels
from .sweep import Sweep, sweep_of

# Lengths in cells.
_THINNEST = 1.0  # thinner parts and open sheets are thickened to this, or no liquid would show
_COAT = 1.5  # the thickness of the liquid on a surface
_BRIM = 0.1  # how far a full shape swells, which makes up for the edges that liquid rounds off
HOLD = 0.5  # up to this far outside the shape, liquid has arrived
SHORE = 1.5  # and from there to here, other liquid counts as standing round the shape
_BAND = 2.0

_FINE_SAMPLES = 128  # along the domain, but at least one to a cell and at most two
_COARSE_SAMPLES = 32
_FEWEST_POINTS, _MOST_POINTS, _PARTICLES_PER_POINT = 16_384, 131_072, 8  # that are matched
_AMOUNTS = 256  # steps from empty to full, so that parcels serve for longer than one time step


class Division(NamedTuple):
    """A shape's parcels, and what is needed to match liquid to them."""

    parcels: Parcels
    tree: matching.Tree
    point_count: int  # how many were cut


class Target:
    """The part of a shape that is in the domain, as it stands in the middle of a frame."""

    def __init__(self, domain: Domain, grid: Grid, phi: LevelSet, sweep: Sweep | None) -> None:
        self.grid, self.is_moving = grid, sweep is not None
        self.sample_volume = (grid.spacing / domain.particle_spacing) ** 3  # in particles
        self._domain, self._phi, self._sweep = domain, phi, sweep

        # A sample stands for a small cube, and its point is put anywhere in that. Otherwise whole
        # layers of them would lie on one cut, and would all count as inside or all as outside.
        cell, cells = domain.cell_size, np.argwhere(phi < SHORE * domain.cell_size)
        jitter = grid.spacing * (np.random.default_rng(0).random((len(cells), 4)) - 0.5)
        points = (grid.points(cells) + jitter[:, :3]).astype(np.float32)
        distance = phi[tuple(cells.T)]
        is_in_domain = ((points > 0) & (points < domain.size)).all(axis=1)
        is_inside = is_in_domain & (distance + jitter[:, 3] < _BRIM * cell)
        self.shore = points[is_in_domain & (distance > HOLD * cell)]
        self._cells, self._points = tuple(cells[is_inside].T), points[is_inside]
        self._dither = jitter[is_inside, 3]
        self.capacity = len(self._points) * self.sample_volume  # in particles
        self._division: tuple[int, Division] | None = None

    @functools.cached_property
    def nearness(self) -> tuple[Grid, Nearness]:
        """The grid is the coarse one."""
        size = self._domain.size
        grid = Grid.covering(np.zeros(3), size, float(size.max()) / _COARSE_SAMPLES)
        is_empty = np.ones(grid.shape, bool)
        is_empty[tuple(np.rint(self._points / grid.spacing).astype(np.int64).T)] = False
        coarse = ndimage.distance_transform_edt(is_empty, grid.spacing).astype(np.float32)
        return grid, Nearness(self._phi, coarse, _BAND * self._domain.cell_size)

    def divide(self, amount: float) -> Division:
        """Cut as much of the shape into parcels as so many particles fill."""
        steps = min(math.ceil(_AMOUNTS * amount / self.capacity), _AMOUNTS)
        if self._division is None or self._division[0] != steps:
            self._division = steps, self._divide(steps / _AMOUNTS)
        return self._division[1]

    def _divide(self, fraction: float) -> Division:
        is_filled, level = self._deepest(fraction)
        points = self._points[is_filled]
        amount = len(points) * self.sample_volume
        wanted = np.clip(amount // _PARTICLES_PER_POINT, _FEWEST_POINTS, _MOST_POINTS)
        count = int(min(wanted, len(points)))
        tree, leaves = matching.lead(points[matching.even_sample(np.ones(len(points)), count)])
        # A box round a few points is smaller than the room that they stand for.
        margin = np.full(3, self._domain.particle_spacing * (amount / count) ** (1 / 3) / 2)
        low, high = leaves.low - margin, leaves.high + margin
        velocity = acceleration = np.zeros_like(low)
        if self._sweep:
            velocity, acceleration = self._sweep.at(leaves.member)
        parcels = Parcels(low, high, leaves.member, velocity, acceleration, level)
        return Division(parcels, tree, count)

    def _deepest(self, fraction: float) -> tuple[Mask, float]:
        """That fraction of the points, and the distance at which it ends.

        So with too little liquid, the shape is whole but thinner.
        """
        distance = self._phi[self._cells] + self._dither
        if np.quantile(distance, fraction) < 0:
            distance = self._distances_from_outside
        level = float(np.quantile(distance, fraction))
        return distance <= level, level

    @functools.cached_property
    def _distances_from_outside(self) -> Distances:
        """Unlike the mesh's own, they go on beyond the band, and ignore faces in the interior."""
        depth = ndimage.distance_transform_edt(self._phi < 0, self.grid.spacing)[self._cells]
        return np.minimum(self._phi[self._cells], self.grid.spacing - depth) + self._dither


class Targets:
    """Makes a force's `Target` for each frame, and keeps it for as long as the mesh stays put."""

    def __init__(self, item: SceneForce, setup: Setup) -> None:
        self._item, self._setup, cell = item, setup, setup.domain.cell_size
        self._coat = _COAT * cell if item.settings.fill == "surface" else 0.0
        self._spacing = float(np.clip(setup.domain.size.max() / _FINE_SAMPLES, cell / 2, cell))
        self._band = _BAND * cell + self._spacing / 2
        # A mesh that deforms is voxelised for every frame, so it has to make do with fewer samples.
        self._rigid, self._deforming = self._body(self._spacing), self._body(cell)
        self._still = functools.lru_cache(maxsize=1)(self._make)
        self.at = functools.lru_cache(maxsize=1)(self._at)

    def _body(self, spacing: float) -> Body:
        item, domain = self._item, self._setup.domain
        thinnest = 0.0 if self._coat else _THINNEST * domain.cell_size
        options = Voxelising(spacing, self._coat + self._band, thinnest)
        region, seconds_after = (domain.pose, domain.size), self._setup.clock.seconds_after
        return Body(item.shapes, item.motion, region, options, seconds_after, treat_as="auto")

    def _at(self, frame: int) -> Target:
        if self._rigid.is_still(frame):
            return self._still(self._rigid.place(frame, 0.0))
        body = self._deforming if self._deforms(frame) else self._rigid
        sweep = sweep_of(body, frame, self._setup.clock, frame == self._setup.time.start)
        return self._make(sweep.placement, sweep)

    def _deforms(self, frame: int) -> bool:
        before, after, _ = self._item.shapes.between(frame + 0.5)
        start, end = (polar(self._item.motion.matrix(one))[1] for one in (frame, frame + 1))
        return before != after or bool(np.abs(end - start).max() > 1e-4 * np.abs(start).max())

    def _make(self, placement: Placement, sweep: Sweep | None = None) -> Target:
        domain = self._setup.domain
        low, high = (np.clip(bound, 0, domain.size) for bound in placement.bounds())
        grid = Grid.covering(low, high, self._spacing)
        indices = np.moveaxis(np.indices(grid.shape, np.float32), 0, -1).reshape(-1, 3)
        samples = grid.origin.astype(np.float32) + np.float32(grid.spacing) * indices
        phi = placement.distances(samples).reshape(grid.shape)
        if self._coat:  # it lies on the outside, so that the mesh may be an obstacle too
            phi = np.abs(phi - np.float32(self._coat / 2)) - np.float32(self._coat / 2)
        return Target(domain, grid, np.minimum(phi, np.float32(self._band)), sweep)
