"""How the inside of a moving or deforming shape moves during a frame."""

from typing import NamedTuple

import numpy as np

from ....core.types import Accelerations, Positions, Triangles, Vectors, Velocities
from ....geometry.body import Body
from ....geometry.mesh import Mesh, transform_points
from ....geometry.placement import Placement
from ...scene.clock import Clock


class Sweep(NamedTuple):
    placement: Placement  # in the middle of the frame, as the `vertices` are
    vertices: Positions
    triangles: Triangles
    velocity: Velocities  # of the vertices
    acceleration: Accelerations

    def at(self, points: Positions) -> tuple[Velocities, Accelerations]:
        points = np.asarray(points, np.float64)
        faces = self.triangles[self.placement.nearest_points(points)[1]]
        velocity = self._extend(self.velocity, points, faces)
        return velocity, self._extend(self.acceleration, points, faces)

    def _extend(self, values: Vectors, points: Positions, nearest: Triangles) -> Vectors:
        """The affine field that fits the vertices' values best, and what the nearest face adds.

        The nearest face alone would be wrong deep inside a thick shape that turns.
        """
        centre = self.vertices.mean(axis=0)
        terms = np.column_stack([self.vertices - centre, np.ones(len(values))])
        normal, moments = (np.einsum("ni,nj->ij", terms, one) for one in (terms, values))
        fit = np.linalg.lstsq(normal, moments, rcond=1e-12)[0].T
        rest = values - transform_points(fit, terms[:, :3])
        return transform_points(fit, points - centre) + rest[nearest].mean(axis=1)


def sweep_of(body: Body, frame: int, clock: Clock, is_first: bool) -> Sweep:
    """The acceleration is that since the frame before, as a bake may not look further ahead."""
    seconds_before = 0.0 if is_first else clock.seconds_after(frame - 1)
    earlier = body.mesh(frame - 1) if seconds_before else None
    start, end, seconds = body.mesh(frame), body.mesh(frame, 1.0), clock.seconds_after(frame)
    velocity = (end.vertices - start.vertices) / seconds
    acceleration = np.zeros_like(velocity)
    if earlier and _is_same_topology(earlier, start):
        acceleration = (velocity - (start.vertices - earlier.vertices) / seconds_before) / seconds
    middle = (start.vertices + end.vertices) / 2
    return Sweep(body.place(frame, 0.5), middle, start.triangles, velocity, acceleration)


def _is_same_topology(one: Mesh, other: Mesh) -> bool:
    return len(one.vertices) == len(other.vertices) and np.array_equal(
        one.triangles, other.triangles
    )
