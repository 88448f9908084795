"""The meshes of the everyday shots, at any fineness: a figure that walks, a valley and a glass.

`props.py FOLDER` writes the coarse ones that the examples use. The benchmarks ask for fine ones.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from undertow.core.types import Distances, Matrix3, Positions, Scalars, Triangles, Vector, Vector3
from undertow.geometry.mesh import Mesh
from undertow.geometry.mesh_files.reading import write_mesh
from undertow.geometry.motion import euler_rotation
from undertow.surfacing.marching_cubes import march_box

EXAMPLE_POSES = 8  # in one stride of both legs
_BLEND = 0.02  # m over which limbs melt into each other, and share their vertices


class Bone(NamedTuple):
    """A limb that tapers from its joint to its end. It swings about Y, as the figure faces +X."""

    joint: Vector
    end: Vector
    radii: tuple[float, float]
    parent: int = -1
    bend: float = 0.0  # degrees: the mean angle to its parent
    swing: float = 0.0  # degrees to either side of that
    phase: float = 0.0  # of a stride

    def distances(self, points: Positions) -> Distances:
        offsets, axis = points - self.joint, np.subtract(self.end, self.joint)
        along = np.clip(offsets @ axis / (axis @ axis), 0, 1)
        to_axis = np.linalg.norm(offsets - along[:, None] * axis, axis=1)
        return to_axis - np.interp(along, [0, 1], self.radii)


def _skeleton() -> list[Bone]:
    bones = [
        Bone((0, 0, 1.0), (0, 0, 1.32), (0.13, 0.14)),
        Bone((0, -0.17, 1.42), (0, 0.17, 1.42), (0.06, 0.06)),
        Bone((0, 0, 1.45), (0.01, 0, 1.6), (0.05, 0.05)),
        Bone((0.02, 0, 1.62), (0.01, 0, 1.68), (0.08, 0.095)),
    ]
    for side, step in (-1, 0.0), (1, 0.5):
        hip, knee, ankle = (0, 0.1 * side, 0.92), (0, 0.12 * side, 0.5), (0, 0.13 * side, 0.07)
        shoulder, elbow = (0, 0.2 * side, 1.41), (0, 0.28 * side, 1.13)
        thigh = len(bones)
        bones += [
            Bone(hip, knee, (0.085, 0.06), -1, -10, 22, step),
            Bone(knee, ankle, (0.06, 0.045), thigh, 22, 20, step + 0.25),
            Bone(ankle, (0.15, 0.13 * side, 0.04), (0.05, 0.04), thigh + 1),
            Bone(shoulder, elbow, (0.05, 0.04), -1, 0, 20, step + 0.5),
            Bone(elbow, (0, 0.33 * side, 0.83), (0.04, 0.035), thigh + 3, -35, 12, step + 0.5),
        ]
    return bones


class Figure:
    """A person of 1.78 m, who walks on the spot by linear blend skinning, as an armature does."""

    def __init__(self, triangles: int) -> None:
        self._bones = _skeleton()
        spacing = np.sqrt(4.9 / triangles)  # found by counting what marching cubes makes
        low, high = np.array([[-0.25, -0.47, -0.1], [0.3, 0.47, 1.9]])
        samples = np.stack(
            np.meshgrid(*map(np.arange, low, high, [spacing] * 3), indexing="ij"), -1
        )
        phi = -_BLEND * np.log(self._nearness(samples.reshape(-1, 3)).sum(axis=0))
        coordinates, faces = march_box(phi.reshape(samples.shape[:3]).astype(np.float32))
        self.rest = Mesh.of(low + spacing * coordinates, faces)
        nearness = self._nearness(self.rest.vertices)
        self._weights = nearness / nearness.sum(axis=0)

    def posed(self, phase: float) -> Mesh:
        """At a fraction of a stride."""
        poses: list[tuple[Matrix3, Vector3]] = []
        vertices = np.zeros_like(self.rest.vertices)
        for bone, weights in zip(self._bones, self._weights, strict=True):
            angle = bone.bend + bone.swing * np.sin(2 * np.pi * (phase + bone.phase))
            turn = euler_rotation((0, angle, 0))
            outer_turn, outer_shift = poses[bone.parent] if bone.parent >= 0 else (np.eye(3), 0)
            shift = outer_turn @ (bone.joint - turn @ bone.joint) + outer_shift
            poses.append((outer_turn @ turn, shift))
            vertices += weights[:, None] * (self.rest.vertices @ poses[-1][0].T + shift)
        return Mesh(vertices, self.rest.triangles)

    def _nearness(self, points: Positions) -> Scalars:
        return np.exp(-np.array([bone.distances(points) for bone in self._bones]) / _BLEND)


def valley(faces: int) -> Mesh:
    """A sheet of quads, 6.4 by 3.4 m, with a winding and stony bed that falls towards +X."""
    across = round(np.sqrt(faces / 2))
    x, y = np.meshgrid(
        np.linspace(-0.2, 6.2, 2 * across + 1), np.linspace(-1.7, 1.7, across + 1), indexing="ij"
    )
    off_centre = y - 0.35 * np.sin(2 * np.pi * x / 5) * np.clip(x, 0, 1)
    z = 0.45 - 0.06 * x + 0.75 * (1 - np.exp(-((off_centre / 1.05) ** 4)))
    random = np.random.default_rng(1)
    for wavelength in np.geomspace(1.5, 0.1, 24):
        heading, phase = random.uniform(0, 2 * np.pi, 2)
        along = x * np.cos(heading) + y * np.sin(heading)
        z += 0.012 * wavelength * np.sin(2 * np.pi * along / wavelength + phase)
    for at_x, at_y, radius in (2.0, 0.35, 0.22), (3.3, -0.45, 0.26), (4.6, 0.05, 0.2):
        z += 2 * radius * np.exp(-((((x - at_x) ** 2 + (y - at_y) ** 2) / radius**2) ** 2))
    return Mesh.of(np.stack([x, y, z], -1).reshape(-1, 3), _grid_triangles(_numbered(x)))


def glass(segments: int = 48) -> Mesh:
    """A tumbler 11 cm high, with a heavy foot."""
    outline = np.array([(0, 0), (32, 0), (34, 2), (42, 109), (40, 110), (38, 109), (30, 14)])
    radius, height = np.vstack([outline, [(26, 11), (0, 11)]]).T / 1000
    angle = np.linspace(0, 2 * np.pi, segments, endpoint=False)[:, None]
    x, y, z = np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle), height)
    numbers = _numbered(x)
    numbers[:, radius == 0] = numbers[0, radius == 0]
    triangles = _grid_triangles(np.vstack([numbers, numbers[:1]]))
    has_area = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    mesh = Mesh.of(np.stack([x, y, z], -1).reshape(-1, 3), triangles[has_area])
    return mesh.without_loose_vertices()


def _numbered(grid: Scalars) -> Triangles:
    return np.arange(grid.size, dtype=np.int64).reshape(grid.shape)


def _grid_triangles(numbers: Triangles) -> Triangles:
    quads = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], -1)
    return quads[..., [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


def write_examples(folder: Path) -> None:
    figure = Figure(4_000)
    for pose in range(EXAMPLE_POSES):
        write_mesh(folder / f"stride{pose}.ply", figure.posed(pose / EXAMPLE_POSES))
    write_mesh(folder / "valley.ply", valley(7_200))
    write_mesh(folder / "glass.ply", glass())


if __name__ == "__main__":
    write_examples(Path(sys.argv[1]))
