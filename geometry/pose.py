"""Coordinates that are turned and shifted against the world's."""

from dataclasses import dataclass

import numpy as np

from ..core.types import Array


@dataclass(frozen=True, eq=False)
class Pose:
    """Points and vectors are arrays (..., 3), and keep their precision."""

    axes: Array  # (3, 3) a rotation, whose columns are the local axes in the world
    origin: Array

    def points_in(self, points: Array) -> Array:
        return self.vectors_in(_shift(points, -self.origin))

    def points_out(self, points: Array) -> Array:
        return _shift(self.vectors_out(points), self.origin)

    def vectors_in(self, vectors: Array) -> Array:
        return _turn(self.axes.T, vectors)

    def vectors_out(self, vectors: Array) -> Array:
        return _turn(self.axes, vectors)

    def of_samples(self, spacing: float) -> Array:
        """The matrix (4, 4) from the indices of cubes that start at the origin to their centres."""
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = (
            spacing * self.axes,
            self.points_out(np.full(3, spacing / 2)),
        )
        return matrix

    def matrix_in(self, matrix: Array) -> Array:
        """For a 4 × 4 matrix into the world, that into these coordinates."""
        local = matrix.copy()
        local[:3, :3] = self.vectors_in(matrix[:3, :3].T).T
        local[:3, 3] = self.points_in(matrix[:3, 3])
        return local


def _shift(points: Array, by: Array) -> Array:
    return points + by.astype(points.dtype) if by.any() else points


def _turn(rotation: Array, vectors: Array) -> Array:
    if np.array_equal(rotation, np.eye(3)):
        return vectors
    return np.einsum("ij,...j->...i", rotation.astype(vectors.dtype), vectors, order="C")
