"""The level set of liquid that lies on a solid about one particle deep. Lengths are in spacings.

Such particles stand at random, and further apart than in the bulk, so a round kernel draws them as
lumps and holes. Here each is a flat kernel that lies on the solid, and their sum is the film's
depth. At the distance t along the solid from a particle's foot, and the height h over it,

    depth = Σ V · 4 / (πR²) · max(1 − t² / R² − h² / H², 0)³

The surface is an isosurface of that sum. It is drawn too thick, so that it holds samples on any
slope, and `volume_correction` then thins it.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..core.bins import PlaneSpans, near_planes
from ..core.columns import Columns, plane_rows
from ..core.kernels import kernel, parallel_kernel, prange
from ..core.numbers import ONE, ZERO, single
from ..core.types import Array, CellIndices, Directions, Indices, Positions, Scalars, Vector3
from ..core.vectors import dot, load
from .bulk import Bulk
from .contact import Obstacle, gaps_to
from .film_weight import film_weight, near_walls, ramp
from .fitted_grid import FittedGrid
from .types import BoxSize, Sizes, SparseLevelSet

FlatKernels: TypeAlias = Annotated[Array, "(n, 7) float32: the foot's coordinates, normal and peak"]

_ON, _OFF = 0.9, 1.4  # gaps to a solid at which a particle lies on it in full, and not at all
_RADIUS, _ABOVE, _BELOW = single(3.0), single(1.9), single(0.7)  # R, and H on either side
_MAX_PENETRATION = 0.5  # how far the film may reach into an obstacle
_PEAK = 4 / (np.pi * _RADIUS**2)  # the depth that one particle adds where it lies
# The iso value. With a higher one, a single particle could slip between the samples.
_ISO_DEPTH = 0.64 * _PEAK
# That iso value would put a full film's edge over a spacing beyond its particles. So the film also
# ends this far from their weighted centre, which is where one particle's own edge lies.
_RIM = single(_RADIUS * np.sqrt(1 - (_ISO_DEPTH / _PEAK) ** (1 / 3)))
_SPACINGS_PER_ROOT = single(2.5)  # one over the slope of the depth's cube root at the film's top
# A film is thin, but as broad as a pool. To be bridged and smoothed like one, its particles count
# this many times more.
DENSITY_BOOST = 4


class Film(NamedTuple):
    """A row for each pair of a particle and a solid that it lies on."""

    particle: Indices
    foot: Positions  # the nearest point of the solid as it is simulated
    normal: Directions  # out of the solid
    volume: Scalars  # V: the part of the particle's volume that counts as film

    def take(self, rows: Indices) -> "Film":
        return Film(*(values.take(rows, 0) for values in self))


def find_film(
    points: Positions, sizes: Sizes, bulk: Bulk, box_size: BoxSize, obstacles: Sequence[Obstacle]
) -> Film:
    """The particles that lie as a film on a wall or an obstacle."""
    spacing = bulk.spacing
    found = list(near_walls(points, box_size, spacing, _OFF))
    for (simulated, _), rows, gaps in gaps_to(obstacles, points, spacing):
        near = rows[gaps < _OFF]
        found.append((near, gaps[gaps < _OFF], simulated.normals(points[near], spacing / 4)))
    near, gaps, normals = (np.concatenate(parts) for parts in zip(*found, strict=True))
    places = points.take(near, 0)
    weights = film_weight(places, gaps, normals, bulk) * ramp(gaps, _OFF, _ON)
    feet = places - (np.float32(spacing) * gaps)[:, None] * normals
    film = Film(near, feet, normals, weights * sizes[near] ** 3)
    return film.take(np.flatnonzero((weights > 0) & normals.any(axis=1)))


def merge_film(
    phi: SparseLevelSet,
    film: Film,
    samples: Columns,
    grid: FittedGrid,
    box_size: BoxSize,
    obstacles: Sequence[Obstacle],
    spacing: float,
) -> None:
    """Make `phi` the union of its own liquid and the film, in place."""
    if not len(film.particle):
        return
    film, step = _with_mirror_images(film, box_size, _RADIUS * spacing), grid.step / spacing
    coordinates = grid.coordinates(film.foot)
    order, spans = near_planes(coordinates, grid.unit_grid, int(_RADIUS / step[0] + 0.5))
    kernels = np.column_stack([coordinates, film.normal, _PEAK * film.volume]).astype(np.float32)[
        order
    ]
    was_dry = phi >= 0 if obstacles else None
    _merge_planes(kernels, spans, step.astype(np.float32), samples, phi)
    if was_dry is not None:  # the film on a floor must not reach through a thin wall
        wetted = np.flatnonzero(was_dry & (phi < 0))
        points = grid.points(_indices(wetted, samples))
        for _, rows, gaps in gaps_to(obstacles, points, spacing):
            phi[wetted[rows]] = np.maximum(phi[wetted[rows]], -gaps - _MAX_PENETRATION)


def _indices(rows: Indices, samples: Columns) -> CellIndices:
    """The samples that some rows of a field hold."""
    columns = np.searchsorted((samples.base + samples.high).ravel(), rows, side="right")
    return np.column_stack([*np.divmod(columns, samples.ny), rows - samples.base.ravel()[columns]])


def _with_mirror_images(film: Film, box_size: BoxSize, radius: float) -> Film:
    """The film and its reflections in the walls that it runs into, so it keeps its depth there."""
    for axis in range(3):
        for wall in 0.0, float(box_size[axis]):
            is_near = np.abs(film.foot[:, axis] - wall) < radius
            images = film.take(np.flatnonzero(is_near & (np.abs(film.normal[:, axis]) < 0.7)))
            images.foot[:, axis] = 2 * wall - images.foot[:, axis]
            images.normal[:, axis] *= -1
            film = Film(*map(np.concatenate, zip(film, images, strict=True)))
    return film


@parallel_kernel
def _merge_planes(
    kernels: FlatKernels, spans: PlaneSpans, step: Vector3, samples: Columns, phi: SparseLevelSet
) -> None:
    for turn in prange(samples.nx):
        i = samples.planes[turn]
        if spans[i, 0] < spans[i, 1]:
            _merge_plane(kernels[spans[i, 0] : spans[i, 1]], i, step, samples, phi)


@kernel
def _merge_plane(
    kernels: FlatKernels, i: int, step: Vector3, samples: Columns, phi: SparseLevelSet
) -> None:
    """Sum the kernels at each sample of plane i, and lower `phi` to the film's level set."""
    first, end = plane_rows(samples, i)
    depths = np.zeros(end - first, np.float32)
    moments = np.zeros((end - first, 3), np.float32)  # Σ depth · offset along the solid
    for index in range(len(kernels)):
        (x, y, z), normal = (
            load(kernels, index),
            (kernels[index, 3], kernels[index, 4], kernels[index, 5]),
        )
        dx = (single(i) - x) * step[0]
        disc = np.sqrt(max(_RADIUS * _RADIUS - dx * dx, ZERO))
        first_k, end_k = int(z - disc / step[2] + ONE), int(z + disc / step[2] + ONE)
        first_j, end_j = int(y - disc / step[1] + ONE), int(y + disc / step[1] + ONE)
        for j in range(max(first_j, 0), min(end_j, samples.ny)):
            base = samples.base[i, j] - first
            for k in range(max(first_k, samples.low[i, j]), min(end_k, samples.high[i, j])):
                offset = dx, (single(j) - y) * step[1], (single(k) - z) * step[2]
                height = dot(offset, normal)
                along = (dot(offset, offset) - height * height) * (ONE / (_RADIUS * _RADIUS))
                across = max(height * (ONE / _ABOVE), -height * (ONE / _BELOW))
                falloff = max(ONE - along - across * across, ZERO)
                depth = kernels[index, 6] * falloff * falloff * falloff
                depths[base + k] += depth
                for axis in range(3):
                    moments[base + k, axis] += depth * (offset[axis] - height * normal[axis])
    for row in range(len(depths)):
        if depths[row] > 0:
            value = _SPACINGS_PER_ROOT * (single(_ISO_DEPTH ** (1 / 3)) - np.cbrt(depths[row]))
            moment = load(moments, row)
            beyond_rim = np.sqrt(dot(moment, moment)) / depths[row] - _RIM
            phi[first + row] = min(phi[first + row], max(value, beyond_rim))
