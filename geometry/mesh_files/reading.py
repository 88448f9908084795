"""Read a mesh file of any known format, and check what it holds."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.files import read_bytes
from ...core.limits import MOST_MESH_BYTES, check_triangles
from ...core.ply import write_ply
from ...core.settings import LARGEST
from ...core.types import Fractions
from ..mesh import Mesh
from .gltf import read_gltf
from .obj import read_obj
from .ply_faces import read_ply
from .polygons import Polygons, triangulate
from .stl import read_stl

_READERS = {".obj": read_obj, ".stl": read_stl, ".ply": read_ply}
_GLTF = ".gltf", ".glb"


class Model(NamedTuple):
    mesh: Mesh  # along the file's own axes
    y_up_writer: str  # as in `Polygons`
    weights: Fractions | None = None  # of the vertices


def is_gltf(path: Path) -> bool:
    return path.suffix.lower() in _GLTF


def read_mesh(path: Path) -> Mesh:
    return read_model(path).mesh


def read_model(path: Path, weight_property: str | None = None) -> Model:
    suffix = path.suffix.lower()
    if suffix not in (*_READERS, *_GLTF):
        raise InputError(f"{path} must be an OBJ, STL or PLY file, or glTF (.gltf or .glb)")
    content = read_bytes(path, MOST_MESH_BYTES)
    try:
        if not content:
            raise ValueError("it is empty")
        polygons = read_gltf(content, path.parent) if is_gltf(path) else _READERS[suffix](content)
        mesh = _checked(polygons)
        weights = None if weight_property is None else _weights(polygons, weight_property)
        return Model(mesh, polygons.y_up_writer, weights)
    except (ValueError, OverflowError) as error:
        raise InputError(f"cannot read {path} as {suffix[1:].upper()}: {error}") from None


def write_mesh(path: Path, mesh: Mesh) -> None:
    write_ply(path, {"x y z": mesh.vertices}, mesh.triangles)


def _checked(polygons: Polygons) -> Mesh:
    vertices, sizes, corners, *_ = polygons
    if not len(sizes):
        raise ValueError("it has no faces")
    check_triangles(int((sizes - 2).sum(dtype=np.int64)))
    if sizes.min() < 3:
        raise ValueError(f"face {sizes.argmin() + 1} has under three corners")
    if corners.min() < 0 or corners.max() >= len(vertices):
        raise ValueError("a face has a vertex that does not exist")
    is_sound = (np.abs(vertices) <= LARGEST).all(axis=1)
    if not is_sound.all():
        raise ValueError(f"vertex {is_sound.argmin() + 1} is not three finite numbers")
    return Mesh.of(vertices, triangulate(vertices, sizes, corners)).without_loose_vertices()


def _weights(polygons: Polygons, name: str) -> Fractions:
    """Those of the vertices that faces use."""
    if name.lower() not in polygons.properties:
        others = ", ".join(one for one in polygons.properties if one not in ("x", "y", "z"))
        advice = f"they have {others:.200}" if others else "weights need a PLY file that has it"
        raise ValueError(f"its vertices have no property {name!r}; {advice}")
    weights = polygons.properties[name.lower()].astype(np.float64)
    is_sound = (weights >= 0) & (weights <= 1)
    if not is_sound.all():
        first = is_sound.argmin()
        raise ValueError(f"the {name} of vertex {first + 1} is {weights[first]:g}, not from 0 to 1")
    return weights[np.unique(polygons.corners)]
