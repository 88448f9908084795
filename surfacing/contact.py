"""Close the gap between a surface and the solids that its liquid touches.

Particles keep clear of solids, and thin obstacles are simulated thicker than they are. A renderer
would show the film of air that this leaves as a mirror.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.types import (
    Directions,
    Displacements,
    Fractions,
    Indices,
    Positions,
    Scalars,
    Triangles,
    Vectors,
)
from ..geometry.culling import points_near
from ..geometry.placement import Placement
from .bulk import Bulk
from .enclosed import measure_rings
from .film_weight import MAX_FILM_DEPTH, film_weight, ramp, shallowness
from .types import BoxSize, ScaledLengths

# Vertices are pulled fully onto a solid within the first gap, and not at all beyond the second.
# Both are in spacings from the solid as it is simulated.
_TOUCHING, _APART = 0.7, 1.2
_OVERLAP = 0.04  # spacings that liquid reaches into an obstacle; more would pierce thin glass
# This fraction of the gap is kept. Pressed quite flat, folds would be coplanar and render black.
_RELIEF_KEPT = 0.004
# Cosines between the normals of the liquid and the solid: no pull above the first, and full pull
# below the second.
_AVERTED, _FACING = 0.6, 0.2


class Obstacle(NamedTuple):
    simulated: Placement
    backed: int  # its triangles up to this index have solid behind them; the others are sheets


class Contact(NamedTuple):
    """A surface that has met the obstacles. Each array has a row for each vertex."""

    vertices: Positions
    thinness: Fractions  # as `Bulk.thinness`
    height: ScaledLengths  # spacings over the nearest obstacle; infinite if none is near
    film_weight: Fractions  # how far it is part of a film on an obstacle
    lift: Vectors  # spacings from that obstacle to the vertex, times `film_weight`


class NearestObstacle(NamedTuple):
    """The obstacle that is nearest to each of some points."""

    gap: ScaledLengths  # to the obstacle as it is simulated
    padding: ScaledLengths  # from there on to its own mesh, where the liquid is drawn
    normal: Directions  # out of it


def meet_walls(
    vertices: Positions, triangles: Triangles, box_size: BoxSize, spacing: float
) -> Positions:
    """The vertices, with those that face a nearby wall pulled onto it."""
    vertices = vertices.astype(np.float32)
    normals = _unit(measure_rings(vertices, triangles, spacing)[:, :3])
    is_high = vertices > box_size / 2
    gaps = np.where(is_high, box_size - vertices, vertices) / spacing
    pull = _pull(gaps, np.where(is_high, -normals, normals))
    gaps = spacing * np.maximum((1 - pull) * gaps, _RELIEF_KEPT * (gaps + 1))
    return np.where(is_high, box_size - gaps, gaps).astype(np.float32)


def meet_obstacles(
    vertices: Positions, triangles: Triangles, obstacles: Sequence[Obstacle], bulk: Bulk
) -> Contact:
    """Pull the vertices that face a nearby obstacle onto its mesh, and find those of films."""
    spacing, thinness = bulk.spacing, bulk.gather(bulk.thinness, vertices)
    heights = np.full(len(vertices), np.inf, np.float32)
    moved, lift = vertices.copy(), np.zeros_like(vertices)
    film_weights = np.zeros(len(vertices), np.float32)
    areas = measure_rings(vertices, triangles, spacing)[:, :3] if obstacles else vertices[:0]
    for obstacle, near, gaps in gaps_to(obstacles, vertices, spacing):
        is_near = gaps < np.where(thinness[near] > 0, MAX_FILM_DEPTH, _APART)
        if not is_near.any():
            continue
        near = near[is_near]
        gaps, outward = gaps[is_near], obstacle.simulated.normals(vertices[near], spacing / 4)
        to_contact = _to_contact(obstacle, moved[near], outward, spacing)
        across = -np.einsum("ni,ni->n", to_contact, outward) / spacing
        pull = (1 - _RELIEF_KEPT) * _pull(gaps, np.einsum("ni,ni->n", _unit(areas[near]), outward))
        # A film is carried across the padding whole, top and all, so that it keeps its depth.
        # Thick liquid only stretches its near side across.
        carry = (
            thinness[near] * shallowness(gaps) * np.clip(across - gaps, 0, np.maximum(across, 0))
        )
        moved[near] += (
            pull[:, None] * to_contact - (spacing * (1 - pull) * carry)[:, None] * outward
        )
        height = (1 - pull) * np.maximum(across - carry, 0)
        heights[near] = np.minimum(heights[near], height)
        weight = thinness[near] * film_weight(vertices[near], gaps, outward, bulk)
        film_weights[near] = np.maximum(film_weights[near], weight)
        lift[near] += (weight * height)[:, None] * outward
    return Contact(moved, thinness, heights, film_weights, lift)


def nearest_obstacle(
    points: Positions, obstacles: Sequence[Obstacle], spacing: float
) -> NearestObstacle:
    """Where no obstacle is within `MAX_FILM_DEPTH`, the normal is zero."""
    gaps, padding = np.full(len(points), MAX_FILM_DEPTH), np.zeros(len(points))
    normals = np.zeros((len(points), 3))
    for obstacle, rows, its_gaps in gaps_to(obstacles, points, spacing):
        is_nearer = its_gaps < gaps[rows]
        if len(near := rows[is_nearer]):
            gaps[near] = its_gaps[is_nearer]
            normals[near] = outward = obstacle.simulated.normals(points[near], spacing / 4)
            to_contact = _to_contact(obstacle, points[near], outward, spacing)
            padding[near] = -np.einsum("ni,ni->n", to_contact, outward) / spacing - gaps[near]
    return NearestObstacle(gaps, padding, normals)


def gaps_to(
    obstacles: Sequence[Obstacle], points: Positions, spacing: float
) -> Iterator[tuple[Obstacle, Indices, ScaledLengths]]:
    """Each obstacle that is felt at any of the points, with those points and their gaps."""
    for number, rows in points_near([one.simulated for one in obstacles], points):
        obstacle = obstacles[number]
        yield obstacle, rows, obstacle.simulated.distances(points.take(rows, 0)) / spacing


def _to_contact(
    obstacle: Obstacle, points: Positions, outward: Directions, spacing: float
) -> Displacements:
    """From each point to where liquid that touches the obstacle is drawn."""
    feet, faces = obstacle.simulated.nearest_points(points)
    # Liquid stops just short of a sheet, because it would show on the other side.
    overlap = np.where(faces < obstacle.backed, _OVERLAP, -_OVERLAP)[:, None]
    return feet - overlap * spacing * outward - points


def _pull(gaps: ScaledLengths, cosines: Scalars) -> Fractions:
    """The fraction of the way that vertices move to a solid. The outer side of a film stays."""
    return ramp(gaps, _APART, _TOUCHING) * ramp(cosines, _AVERTED, _FACING)


def _unit(vectors: Vectors) -> Directions:
    return vectors / np.maximum(np.sqrt(np.einsum("ni,ni->n", vectors, vectors)), 1e-30)[:, None]
