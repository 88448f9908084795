"""The obstacles as the solvers see them."""

import numpy as np

from ...core.ply import Frame
from ...geometry.mesh import Mesh, joined
from ...solvers.scene.obstacles import Obstacles
from ...surfacing.marching_cubes import march_box
from .scene import Scene


def mesh_obstacles(scene: Scene, frame: int) -> Frame:
    """The contours of their level sets, in the world."""
    parts = [Mesh.of(np.zeros((0, 3)), np.zeros((0, 3)))]
    for placement, _ in Obstacles(scene).at(frame, 0.0):
        phi = placement.complete().placed.phi
        coordinates, triangles = march_box(np.pad(phi, 1, constant_values=placement.grid.spacing))
        points, _ = placement.to_world(placement.grid.points(coordinates - 1), coordinates[:0])
        parts.append(Mesh.of(scene.domain.pose.points_out(points), triangles))
    whole = joined(parts)
    return Frame(whole.vertices, np.zeros_like(whole.vertices), whole.triangles)
