"""Where an object is at any moment, from keys or from sampled matrices."""

import bisect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core import dependencies
from ..core.settings import setting
from ..core.types import Matrix3, Point, Transform, Vector, Vector3

_CROSSES = [np.cross(np.eye(3), axis) for axis in np.eye(3)]  # K x = axis × x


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
        """The keys before and after a moment, and the fraction t of the way between them."""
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
        before, after, t = self.between(frame)
        if isinstance(before, tuple):
            return tuple(a + t * (b - a) for a, b in zip(before, after, strict=True))
        return before + t * (after - before)


class Motion(Protocol):
    def matrix(self, frame: float) -> Transform:
        """The matrix from the object's coordinates to the world's."""

    def inputs(self, frame: int) -> list[float]:
        """The numbers that decide the pose at a frame. They are the same on every machine."""


@dataclass(frozen=True)
class ObjectTransform:
    """An object's location, rotation and scale, as a scene file gives them."""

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

    base: ObjectTransform
    tracks: Mapping[str, Track]

    def _at(self, frame: float) -> ObjectTransform:
        keyed = {name: track.interpolated(frame) for name, track in self.tracks.items()}
        return ObjectTransform(**(vars(self.base) | keyed))

    def inputs(self, frame: int) -> list[float]:
        now = self._at(frame)
        return [*now.location, *now.rotation, *now.scale]

    def matrix(self, frame: float) -> Transform:
        now = self._at(frame)
        return _affine(euler_rotation(now.rotation) @ np.diag(now.scale), np.array(now.location))


@dataclass(frozen=True)
class SampledMotion:
    """Matrices at frames. Between two of them the object turns the short way round.

    Each is split into a rotation R and a stretch. The stretch and the translation are interpolated
    linearly, and the rotation spherically.
    """

    samples: Track

    def inputs(self, frame: int) -> list[float]:
        before, after, t = self.samples.between(frame)
        change = [] if np.array_equal(before, after) else [*after.ravel().tolist(), t]
        return [*before.ravel().tolist(), *change]

    def matrix(self, frame: float) -> Transform:
        before, after, t = self.samples.between(frame)
        if np.array_equal(before, after):
            return before
        rotation_before, stretch_before = polar(before)
        rotation_after, stretch_after = polar(after)
        rotation = _slerp(rotation_before, rotation_after, t)
        stretch = stretch_before + t * (stretch_after - stretch_before)
        return _affine(rotation @ stretch, (before + t * (after - before))[:3, 3])


def euler_rotation(degrees: Vector) -> Matrix3:
    """R = Rz Ry Rx, for XYZ Euler angles as in Blender.

    Each factor is I + sin θ K + (1 − cos θ) K², where K x = axis × x (Rodrigues' formula).
    """
    # scipy goes through a quaternion, and so does not leave the axis of a turn exactly in place.
    # The floor of a domain that is turned about Z then moves by 1e-16 m at a third of all angles,
    # which changes the fingerprint of its cache.
    x, y, z = (
        np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
        for angle, cross in zip(np.radians(degrees), _CROSSES, strict=True)
    )
    return z @ y @ x


def polar(matrix: Matrix3 | Transform) -> tuple[Matrix3, Matrix3]:
    """The polar decomposition A = R S of the linear part, into a rotation and a stretch.

    With the singular value decomposition A = U Σ Vᵀ, R = ± U Vᵀ and S = Rᵀ A. The sign is the one
    that makes det R = 1, so a mirroring goes to the stretch.
    """
    # `scipy.linalg.polar` would replace only the next two lines, and is slower (40 µs against 32).
    # Blender calls this for every domain, and the import would cost it 0.1 s and 16 MB.
    left, _, right = np.linalg.svd(matrix[:3, :3])
    rotation = left @ right
    rotation *= np.sign(np.linalg.det(rotation))
    return rotation, rotation.T @ matrix[:3, :3]


def _affine(linear: Matrix3, translation: Point) -> Transform:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, translation
    return matrix


def rotation_by(vector: Vector3) -> Matrix3:
    """The rotation about `vector` by its length, in radians."""
    return _scipy_rotation().from_rotvec(vector).as_matrix()


def _slerp(start: Matrix3, end: Matrix3, t: float) -> Matrix3:
    """R(t) = exp(t log(R₁ R₀ᵀ)) R₀ turns from R₀ to R₁ at a steady rate, the short way round."""
    if np.array_equal(start, end):  # an object that only travels needs no scipy
        return start
    return rotation_by(t * _scipy_rotation().from_matrix(end @ start.T).as_rotvec()) @ start


def _scipy_rotation() -> Any:
    dependencies.require(["scipy.spatial.transform"])
    from scipy.spatial.transform import Rotation

    return Rotation
