"""Write the frames of a mesh that may deform. This module imports without numba.

The first frame of each topology is a PLY file, and the later ones are differences from it. All are
named by their content.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.ply import write_ply
from ..core.types import Array, Fractions, Triangles
from .content_names import short_hash, write_by_content
from .mesh import Mesh
from .mesh_files import deformation
from .mesh_files.deformation import WEIGHT, WEIGHT_STEP
from .mesh_library import MeshLibrary, MeshOptions, digest_weights

_MOST_PLAIN_VERTICES = 256  # so small a mesh is not worth rounding


class _Base(NamedTuple):
    mesh: Mesh
    stem: str
    digest: str


class MeshWriter:
    """Takes one object's meshes in the order of their frames."""

    def __init__(self, folder: Path, tolerance: float = math.inf) -> None:
        """A coordinate is rounded by at most `tolerance`, and 1/65,536 of the mesh's length."""
        self._folder, self._tolerance = folder, tolerance
        self._base: _Base | None = None
        self._names: dict[tuple[str, str], str] = {}

    def write(self, mesh: Mesh, weights: Fractions | None = None) -> str:
        """Returns the file's name. The mesh must have no loose vertices."""
        mesh, weights = _as_stored(mesh, weights)
        digests = mesh.digest(), digest_weights(weights)
        if digests not in self._names:
            self._names[digests] = self._write(mesh, weights, digests)
        return self._names[digests]

    def _write(self, mesh: Mesh, weights: Fractions | None, digests: tuple[str, str]) -> str:
        base = self._base
        if (
            base
            and len(mesh.vertices) > _MOST_PLAIN_VERTICES
            and _is_same_topology(base.mesh, mesh)
        ):
            names = *digests, base.stem, base.digest
            content = deformation.pack(mesh, weights, base.mesh, names, self._tolerance)
            return write_by_content(self._folder, content, deformation.SUFFIX)
        columns = {"x y z": mesh.vertices} | ({} if weights is None else {WEIGHT: weights[:, None]})
        stem = short_hash("".join(digests).encode()) if digests[1] else digests[0]
        write_ply(self._folder / f"{stem}.ply", columns, mesh.triangles)
        self._base = _Base(mesh, stem, digests[0])
        return f"{stem}.ply"


def holds(path: Path, mesh: Mesh, weights: Fractions | None = None, noise: float = 0.0) -> bool:
    """Whether a file stands for a mesh, or for one whose coordinates are within `noise` of it."""
    mesh, weights = _as_stored(mesh, weights)
    options = MeshOptions(weight_property=None if weights is None else WEIGHT)
    file = MeshLibrary().open(path, options, is_keyed=False)
    if file.weights_digest != digest_weights(weights):
        return False
    if file.digest == mesh.digest() or not noise:
        return file.digest == mesh.digest()
    rounding = deformation.read_deformation(path).header.step if file.base else 0.0
    stored = file.load()
    return _is_same_topology(stored, mesh) and bool(
        np.abs(stored.vertices - mesh.vertices).max() <= noise + rounding
    )


def _as_stored(mesh: Mesh, weights: Fractions | None) -> tuple[Mesh, Fractions | None]:
    """As a PLY file gives them back."""
    if weights is not None:
        weights = np.clip(np.nan_to_num(np.asarray(weights, np.float64)), 0, 1)
        weights = np.rint(weights / WEIGHT_STEP) * WEIGHT_STEP + 0.0
    return Mesh.of(mesh.vertices.astype(np.float32), mesh.triangles), weights


def _is_same_topology(one: Mesh, other: Mesh) -> bool:
    """Blender cuts a polygon into other triangles as it bends, which does not count.

    A run of changed triangles is a polygon cut anew if it has the outline that it had, and two
    more vertices than triangles, so that none lies inside it.
    """
    if one.vertices.shape != other.vertices.shape or one.triangles.shape != other.triangles.shape:
        return False
    changed = np.unique(np.flatnonzero(one.triangles != other.triangles) // 3)
    if not len(changed):
        return True
    old, new = one.triangles[changed], other.triangles[changed]
    ends = np.cumsum(_outlines(old, len(one.vertices)) - _outlines(new, len(one.vertices))) == 0
    polygons = (np.cumsum(ends, dtype=np.int64) - ends)[:, None]
    vertices = np.unique(polygons << 32 | np.hstack([old, new]))
    return bool(ends[-1]) and len(vertices) == len(changed) + 2 * np.count_nonzero(ends)


def _outlines(triangles: Triangles, vertices: int) -> Array:
    """A hash of each triangle's edges. In a sum, an edge that is walked both ways cancels."""
    x, y = np.random.default_rng(0).integers(2**63, size=(2, vertices), dtype=np.uint64)
    following = triangles[:, [1, 2, 0]]
    return (x[triangles] * y[following] - x[following] * y[triangles]).sum(axis=1)
