"""Read a mesh file of any known format, and check what it holds."""

from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.files import read_bytes
from ...core.limits import MOST_MESH_BYTES, check_triangles
from ...core.ply import write_ply
from ...core.settings import LARGEST
from ..mesh import Mesh
from .obj import read_obj
from .ply_faces import read_ply
from .polygons import triangulate
from .stl import read_stl

_READERS = {".obj": read_obj, ".stl": read_stl, ".ply": read_ply}


def read_mesh(path: Path) -> Mesh:
    suffix = path.suffix.lower()
    if suffix not in _READERS:
        raise InputError(f"{path} must be an OBJ, STL or PLY file")
    try:
        vertices, sizes, corners = _READERS[suffix](read_bytes(path, MOST_MESH_BYTES))
        if not len(sizes):
            raise ValueError("it has no faces")
        check_triangles(int((sizes - 2).sum()))
        if sizes.min() < 3:
            raise ValueError(f"face {sizes.argmin() + 1} has under three corners")
        if corners.min() < 0 or corners.max() >= len(vertices):
            raise ValueError("a face has a vertex that does not exist")
        is_sound = (np.abs(vertices) <= LARGEST).all(axis=1)
        if not is_sound.all():
            raise ValueError(f"vertex {is_sound.argmin() + 1} is not three finite numbers")
        return Mesh.of(vertices, triangulate(vertices, sizes, corners)).without_loose_vertices()
    except (ValueError, OverflowError) as error:
        raise InputError(f"cannot read {path} as {suffix[1:].upper()}: {error}") from None


def write_mesh(path: Path, mesh: Mesh) -> None:
    write_ply(path, {"x y z": mesh.vertices}, mesh.triangles)
