"""The mirror images of points in the domain's walls."""

from typing import NamedTuple

import numpy as np

from ....core.types import Displacements, Indices, Positions, Vectors
from ...scene.settings import Domain
from .pairs import SUPPORT


class Images(NamedTuple):
    """An image of the point x is at signs · x + shift, axis by axis."""

    originals: Indices
    signs: Vectors
    shifts: Displacements

    def of_points(self, points: Positions) -> Positions:
        return self.of_vectors(points) + self.shifts

    def of_vectors(self, vectors: Vectors) -> Vectors:
        return vectors.take(self.originals, axis=0) * self.signs


def images_in_walls(points: Positions, domain: Domain) -> Images:
    """Those within the kernel's reach of the domain. Images of images fill its corners."""
    reach = SUPPORT * domain.particle_spacing
    low, high = domain.walls  # an open side is infinitely far away
    near = np.flatnonzero(((points < low + reach) | (points > high - reach)).any(axis=1))
    images = Images(near, np.ones((len(near), 3), np.float32), np.zeros((len(near), 3), np.float32))
    for axis in range(3):
        parts, along = [images], points[images.originals, axis]
        for wall in low[axis], high[axis]:
            chosen = np.flatnonzero(np.abs(along - wall) < reach)
            part = Images(*(one.take(chosen, axis=0) for one in images))
            part.signs[:, axis], part.shifts[:, axis] = -1, 2 * wall
            parts.append(part)
        images = Images(*map(np.concatenate, zip(*parts, strict=True)))
    return Images(*(one[len(near) :] for one in images))
