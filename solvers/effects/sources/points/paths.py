"""Follow the points of a cloud from one file to the next."""

from typing import NamedTuple

import numpy as np

from .....core import dependencies
from .....core.types import Displacements, Distances, Indices, Mask, Positions, Velocities
from .....geometry.point_clouds import PointCloud


class Paths(NamedTuple):
    """The points of the first file, and how they change until the second.

    One that the second lacks stays as it is until then.
    """

    start: PointCloud
    moves: Displacements
    velocity_changes: Velocities  # zero unless both files have velocities
    growth: Distances  # zero unless both have radii


def follow(start: PointCloud, end: PointCloud, seconds: float) -> Paths:
    """`seconds` is the animation's time between the two, or 0 if they are the same."""
    count = len(start.positions)
    paths = Paths(start, np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(count))
    if seconds and count and len(end.positions):
        old, new = _pairs(start, end, seconds)
        paths.moves[old] = end.positions[new] - start.positions[old]
        if start.velocities is not None and end.velocities is not None:
            paths.velocity_changes[old] = end.velocities[new] - start.velocities[old]
        if start.radii is not None and end.radii is not None:
            paths.growth[old] = end.radii[new] - start.radii[old]
    return paths


def _pairs(start: PointCloud, end: PointCloud, seconds: float) -> tuple[Indices, Indices]:
    """The rows that the same points have in both: by their ids, their velocities or their order."""
    if start.ids is not None and end.ids is not None and _are_distinct(start.ids, end.ids):
        return np.intersect1d(start.ids, end.ids, assume_unique=True, return_indices=True)[1:]
    if (
        start.velocities is not None
        and end.velocities is not None
        and (start.velocities.any() or end.velocities.any())
    ):
        return _meeting_halfway(
            (start.positions, seconds * start.velocities), (end.positions, seconds * end.velocities)
        )
    rows = np.arange(len(start.positions) * (len(start.positions) == len(end.positions)))
    return rows, rows


def _are_distinct(*all_ids: Indices) -> bool:
    return all(len(np.unique(ids)) == len(ids) for ids in all_ids)


def _meeting_halfway(
    start: tuple[Positions, Displacements], end: tuple[Positions, Displacements]
) -> tuple[Indices, Indices]:
    """Each side has its points, and how far their velocities would take them in the whole time.

    Under a steady acceleration, x₀ + v₀ Δt / 2 = x₁ − v₁ Δt / 2. So the same point is found where
    the two meet, whichever others have been born or have died.
    """
    dependencies.require(["scipy.spatial"])
    from scipy.spatial import KDTree

    (before, forward), (after, backward) = start, end
    # A tree cannot part points that coincide, as newborn ones may, so it gets one of each.
    middles, rows = np.unique(_as_records(after - backward / 2), return_index=True)
    tree = KDTree(middles.view(np.float32).reshape(-1, 3), balanced_tree=False, compact_nodes=False)
    misses, nearest = tree.query(before + forward / 2)
    new = rows[nearest]
    is_same = _is_plausible(misses, forward, backward[new])
    return np.flatnonzero(is_same), new[is_same]


def _as_records(points: Positions) -> Positions:
    return np.ascontiguousarray(points, np.float32).view("V12")[:, 0]


def _is_plausible(misses: Distances, forward: Displacements, backward: Displacements) -> Mask:
    """A bounce or a sharp turn makes the halves miss, but not by more than their own lengths."""
    lengths = np.linalg.norm(forward, axis=1) + np.linalg.norm(backward, axis=1)
    return misses <= lengths / 2
