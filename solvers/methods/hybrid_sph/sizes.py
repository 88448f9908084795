"""Split particles near obstacles, and merge them away from those (Shao et al. 2015, 4.1).

Volumes are whole 64ths of a standard particle. Departures: the distances go by each particle's own
size, since the paper's would fill a band four particles thick with the smallest ones. Children are
laid along the obstacle in place of being rejected, and merging is the adaptive solvers'.
"""

from typing import NamedTuple

import numpy as np

from ....core.kernels import parallel_kernel, prange
from ....core.types import Directions, Positions, Scalars, Velocities
from ....core.vectors import load, store
from ...grid.adaptive import layers, resampling
from ...grid.solids import Solids, obstacle_distance, obstacle_normal, obstacle_velocity
from ...scene.obstacles import CLEARANCE
from ...scene.particles import Particles

PARTS = 64
VOLUMES = np.array([1, 8, PARTS], np.float32)  # the most at each level
# In cells, between two levels. As in the paper, merging waits for twice the distance.
SPLITS_WITHIN = np.array([0.35, 0.7], np.float32)
_MERGES_BEYOND = 2 * SPLITS_WITHIN


class NearestObstacle(NamedTuple):
    """For each particle. The vectors are zero where it is too far off to split or merge any."""

    distance: Scalars  # cells
    normal: Directions
    velocity: Velocities  # the obstacle's


def find_nearest_obstacle(position: Positions, solids: Solids) -> NearestObstacle:
    far = np.full(len(position), np.inf, np.float32)
    nearest = NearestObstacle(far, np.zeros_like(position), np.zeros_like(position))
    if solids.phi.size:
        _measure(position, solids, _MERGES_BEYOND[-1], *nearest)
    return nearest


def resize(particles: Particles, solids: Solids) -> None:
    if not solids.phi.size and particles["volume"].min() == PARTS:
        return
    nearest = find_nearest_obstacle(particles["position"], solids)
    keeps, grows = (
        (nearest.distance > near).view(np.uint8) + (nearest.distance > far)
        for near, far in (SPLITS_WITHIN, _MERGES_BEYOND)
    )
    walls = solids.walls + CLEARANCE * solids.spacing * np.array([[1], [-1]])
    sizes, targets = layers.Sizes(VOLUMES, VOLUMES), layers.TargetLayers(keeps, grows)
    resampling.resample(particles, targets, nearest.normal, sizes, solids.spacing / 8, walls)


@parallel_kernel
def _measure(
    position: Positions,
    solids: Solids,
    reach: float,
    distance: Scalars,
    normal: Directions,
    velocity: Velocities,
) -> None:
    for index in prange(len(position)):
        point = load(position, index)
        distance[index] = obstacle_distance(point, solids) / solids.spacing
        if distance[index] < reach:
            store(normal, index, obstacle_normal(point, solids))
            store(velocity, index, obstacle_velocity(point, solids))
