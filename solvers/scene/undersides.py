"""Find the space under the ground.

Sheets have no inside, and their normals mean nothing. So the domain is split into the regions that
sheets separate, and those regions are underground on which the sheets lie like a lid.
"""

from dataclasses import dataclass

import numpy as np

from ...core.grid import Grid
from ...core.types import Mask, Positions, Vector3
from ...geometry import rays
from ...geometry.mending import SHELL_OPENING
from ...geometry.placement import Placement
from ...geometry.regions import Regions, dilated, find_regions
from . import seams
from .actors import Actor
from .settings import Domain

# Cosines of the mean slope of the sheets over a region.
_LEVEL = 0.5  # 60°; a steeper sheet from the floor to the roof is a wall
_UPRIGHT = 0.05

_POCKET = 16  # samples, which are two cells' worth


@dataclass(frozen=True, eq=False)
class Underside:
    """What some sheets cover. Beyond its grid, all is as on the grid's side."""

    solids: tuple[Placement, ...]
    grid: Grid
    is_under: Mask  # grid.shape; it takes in all but the upper skin of the sheets' thickness

    def covers(self, points: Positions) -> Mask:
        """Which points (n, 3) are under it, as booleans."""
        indices = np.rint((points - self.grid.origin) / self.grid.spacing).astype(np.int64)
        return self.is_under[tuple(np.clip(indices, 0, np.array(self.grid.shape) - 1).T)]


@dataclass(frozen=True)
class Shadow:
    """What lies straight under the lowest layer of an obstacle that is always ground."""

    solids: tuple[Placement]
    up: tuple[float, ...]

    def covers(self, points: Positions) -> Mask:
        """As `Underside.covers`."""
        obstacle, up = self.solids[0], np.array(self.up)
        is_under = rays.hits(obstacle, points, up)
        is_under[is_under] = ~rays.hits(obstacle, points[is_under], -up)
        return is_under


def can_divide(obstacle: Actor, frame: int) -> bool:
    """Whether it has a wide open piece, however that is treated, and does not float."""
    mended = obstacle.body.mended(obstacle.item.shapes.held(frame))
    is_open = mended.backed < len(mended.mesh.triangles) or mended.opening > SHELL_OPENING
    return is_open and obstacle.item.settings.density is None


def may_cover(sheets: tuple[Placement, ...], other: Placement, domain: Domain) -> bool:
    """Sheets cover something beyond their box only if that cuts the domain in two."""
    boxes = np.array([one.box for one in sheets])
    low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    cuts_through = np.count_nonzero((low <= 0) & (high >= domain.size)) >= 2
    return bool(cuts_through or ((low <= other.box[1]) & (high >= other.box[0])).all())


def find_underside(
    sheets: tuple[Placement, ...], up: tuple[float, ...], domain: Domain
) -> Underside | None:
    """`up` is a unit vector. Sheets are as thick as they are simulated, which closes cracks."""
    spacing, bounds = domain.particle_spacing, np.array([one.bounds() for one in sheets])
    counts = np.ceil(domain.size / spacing - 1e-4)
    first = np.clip(np.floor(bounds[:, 0].min(axis=0) / spacing), 0, counts)
    end = np.clip(np.ceil(bounds[:, 1].max(axis=0) / spacing), 0, counts)
    if (first >= end).any() or ((first > 0) & (end < counts)).all():
        return None
    grid = Grid.at((first + 0.5) * spacing, spacing, end - first)
    regions = find_regions(~seams.solid_samples(grid, sheets, domain))
    is_under = _is_under(regions, np.array(up))
    if not is_under.any():
        return None
    # Folds, and the wedges at walls, are too narrow to have a side. They count as under.
    is_above = ~is_under & (regions.sums(regions.length) > _POCKET)
    return Underside(sheets, grid, ~dilated(regions.mask(is_above)))


def _is_under(regions: Regions, up: Vector3) -> Mask:
    """For each region, whether its sheets lie on it rather than stand beside it."""
    low, high = contacts = regions.contacts()
    # A region's surface is closed, so its sheets have the opposite vector area of its sides.
    normal = (low - high) / np.maximum(np.linalg.norm(low - high, axis=0), 1)
    axis = np.abs(up).argmax()
    # A partition stays one both in a tank that is tipped and in a domain that is turned round it.
    rise = np.minimum(np.einsum("i,in", up, normal), np.sign(up[axis]) * normal[axis])
    reaches_roof = contacts[int(up[axis] > 0), axis] > 0
    has_valley = (rise < -_LEVEL).any()  # then its steep banks are ground too
    return (rise > _LEVEL) | (rise > _UPRIGHT) & (has_valley | ~reaches_roof)
