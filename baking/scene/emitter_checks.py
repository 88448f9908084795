"""Warn of emission from points, along normals or by weights that will not do what is meant."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...geometry.mesh import transform_points
from ...geometry.point_clouds import PointFile
from ...solvers.scene.actors import Actor
from ...solvers.scene.obstacles import Obstacles
from ...solvers.scene.setup import SceneObject
from .scene import Scene

_FEW_FILES = 3  # that are read in search of a finding; there may be one for every frame


def check_points(
    item: SceneObject, frames: Sequence[int], scene: Scene, obstacles: Obstacles
) -> Iterator[str]:
    """`frames` are those on which it gives anything, as far as it changes."""
    filled = [frame for frame in frames if item.shapes.held(frame).count]
    if not filled:
        is_late = any(file.count for file in item.shapes.values)
        when = f" on frame {frames[0]}, when it fills; enable it later, or make it an inflow"
        yield "has no points" + when * (is_late and item.settings.role == "liquid")
        return
    file: PointFile = item.shapes.held(filled[0])
    matrix = scene.domain.pose.matrix_in(item.motion.matrix(filled[0]))
    points = transform_points(matrix, file.points().positions)
    if item.last_key <= filled[0] and (obstacles.distances(points, filled[0], 0.0) < 0).all():
        yield "has all its points inside obstacles, where there is no room"
    if item.settings.role == "inflow" and _cannot_be_followed(item.shapes.values):
        yield (
            "has points that come and go, but no id and no velocities to follow them by, so "
            "they leave beads and not trails"
        )


def check_weights(actor: Actor, frames: Sequence[int]) -> Iterator[str]:
    files = {file.weights_digest: file for file in map(actor.item.shapes.held, frames)}
    if not any(np.any(file.weights()) for file in files.values()):
        yield "has a weight of 0 everywhere, so it gives nothing"


def _cannot_be_followed(files: Sequence[PointFile]) -> bool:
    pairs = [
        (one, other)
        for one, other in itertools.pairwise(files)
        if one.count and other.count and one.count != other.count
    ]
    clouds = (one.points() for one, _ in pairs[:_FEW_FILES])
    return any(cloud.ids is None and cloud.velocities is None for cloud in clouds)
