"""The liquid and the solids of one frame, as whitewater feels them."""

from collections.abc import Sequence

import numpy as np

from ...core.types import Array
from ...geometry.body import Placement
from ...surfacing.averages import Averages
from ...surfacing.bulk import Bulk
from ..settings import Domain

_BLUR_REACH = 4.5  # spacings, across which the crowding falls from 1 to 0 at a surface


class Medium:
    def __init__(
        self, position: Array, velocity: Array, obstacles: Sequence[Placement], domain: Domain
    ) -> None:
        """There must be some liquid."""
        self.spacing, self._obstacles = domain.particle_spacing, obstacles
        averages = Averages(position, np.ones(len(position), np.float32), self.spacing, domain.size)
        self._bulk = Bulk(averages, velocity, self.spacing)

    def crowding(self, points: Array) -> Array:
        """As `Bulk.crowding`, but an obstacle does not count as air."""
        crowding = self._bulk.crowding(points)
        if self._obstacles:
            gaps = np.min([obstacle.distances(points) for obstacle in self._obstacles], axis=0)
            crowding /= np.clip(0.5 + gaps / np.float32(_BLUR_REACH * self.spacing), 0.5, 1)
        return crowding

    def velocities(self, points: Array) -> tuple[Array, Array]:
        """The liquid's, and whether it has one there."""
        velocities, crowding = self._bulk.interpolate(points)
        return velocities, crowding > 0

    def normals(self, points: Array) -> Array:
        slopes = self._bulk.slopes(points)
        return slopes / -np.sqrt(np.einsum("ni,ni->n", slopes, slopes) + np.float32(1e-20))[:, None]

    def to_surface(self, points: Array, crowding: Array) -> Array:
        """The way (n, 3) to the surface. It is zero on a sheet too thin to have one."""
        slopes = self._bulk.slopes(points)
        squares = np.einsum("ni,ni->n", slopes, slopes)
        flat = np.float32((_BLUR_REACH * self.spacing) ** -2)
        return slopes * ((0.5 - crowding) * np.minimum(squares / flat, 1) / flat)[:, None]
