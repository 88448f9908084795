"""Where an object is at any moment, from keys or from sampled matrices."""

import bisect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.settings import setting
from ..core.types import Array, Vector


@dataclass(frozen=True)
class Track:
    """The keys of one value, at whole frames in rising order. The first and last ones hold."""

    frames: tuple[int, ...]
    values: tuple[Any, ...]

    @classmethod
    def of(cls, keys: Mapping[int, Any]) -> "Track":
        frames = tuple(sorted(keys))
        return cls(frames, tuple(keys[frame] for frame in frames))

    def between(self, frame: float) -> tuple[Any, Any, float]:
        """The keys before and after a moment, and how far it has come from one to the other."""
        after = bisect.bisect_right(self.frames, frame)
        if after in (0, len(self.frames)) or frame == self.frames[after - 1]:
            held = self.values[max(after - 1, 0)]
            return held, held, 0.0
        start, end = self.frames[after - 1], self.frames[after]
        return self.values[after - 1], self.values[after], (frame - start) / (end - start)

    def held(self, frame: float) -> Any:
        return self.between(frame)[0]

    def interpolated(self, frame: float) -> Any:
        """The value at a moment, for tracks of numbers or of vectors."""
        before, after, share = self.between(frame)
        if isinstance(before, tuple):
            return tuple(a + share * (b - a) for a, b in zip(before, after, strict=True))
        return before + share * (after - before)


class Motion(Protocol):
    def matrix(self, frame: float) -> Array:
        """The 4 × 4 matrix from the object's coordinates to the world's."""

    def inputs(self, frame: int) -> list[float]:
        """The numbers that decide the pose at a frame. They are the same on every machine."""


@dataclass(frozen=True)
class Transform:
    location: Vector = setting(
        "Location", "Where the object's origin stands", default=(0.0, 0.0, 0.0), unit="m",
        keyable=True,
    )  # fmt: skip
    rotation: Vector = setting(
        "Rotation", "XYZ Euler angles, as in Blender", default=(0.0, 0.0, 0.0), unit="degrees",
        keyable=True,
    )  # fmt: skip
    scale: Vector = setting(
        "Scale", "Stretch along the object's own axes", default=(1.0, 1.0, 1.0), keyable=True
    )


@dataclass(frozen=True)
class KeyedMotion:
    """Location, Euler angles and scale, each interpolated on its own as Blender's curves are."""

    base: Transform
    tracks: Mapping[str, Track]

    def _at(self, frame: float) -> Transform:
        keyed = {name: track.interpolated(frame) for name, track in self.tracks.items()}
        return Transform(**(vars(self.base) | keyed))

    def inputs(self, frame: int) -> list[float]:
        now = self._at(frame)
        return [*now.location, *now.rotation, *now.scale]

    def matrix(self, frame: float) -> Array:
        now = self._at(frame)
        return _affine(euler_rotation(now.rotation) @ np.diag(now.scale), np.array(now.location))


@dataclass(frozen=True)
class SampledMotion:
    """Matrices (4, 4) at frames. Between two of them the object turns the short way round."""

    samples: Track

    def inputs(self, frame: int) -> list[float]:
        before, after, share = self.samples.between(frame)
        change = [] if np.array_equal(before, after) else [*after.ravel().tolist(), share]
        return [*before.ravel().tolist(), *change]

    def matrix(self, frame: float) -> Array:
        before, after, share = self.samples.between(frame)
        if np.array_equal(before, after):
            return before
        turn_before, stretch_before = polar(before)
        turn_after, stretch_after = polar(after)
        turn = rotation_by(share * _rotation_vector(turn_after @ turn_before.T)) @ turn_before
        stretch = stretch_before + share * (stretch_after - stretch_before)
        return _affine(turn @ stretch, (before + share * (after - before))[:3, 3])


def euler_rotation(degrees: Vector) -> Array:
    """XYZ Euler angles, as in Blender."""
    x, y, z = (rotation_by(axis) for axis in np.diag(np.radians(degrees)))
    return z @ y @ x


def polar(matrix: Array) -> tuple[Array, Array]:
    """Split the linear part into rotation @ stretch. A mirroring goes to the stretch."""
    left, _, right = np.linalg.svd(matrix[:3, :3])
    rotation = left @ right
    rotation *= np.sign(np.linalg.det(rotation))
    return rotation, rotation.T @ matrix[:3, :3]


def _affine(linear: Array, translation: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, translation
    return matrix


def rotation_by(vector: Array) -> Array:
    """The rotation about `vector` by its length (Rodrigues)."""
    angle = float(np.linalg.norm(vector))
    if angle == 0:
        return np.eye(3)
    skew = np.cross(np.eye(3), vector / angle)
    return np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew


def _rotation_vector(rotation: Array) -> Array:
    """The inverse of `rotation_by`. The axis is found as a null vector, which holds at 180° too."""
    axis = np.linalg.svd(rotation - np.eye(3))[2][-1]
    skew = (rotation - rotation.T) / 2
    sine = axis @ (skew[2, 1], skew[0, 2], skew[1, 0])
    return axis * np.arctan2(sine, (np.trace(rotation) - 1) / 2)
