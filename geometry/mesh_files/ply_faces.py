"""The polygons of a PLY file."""

import numpy as np

from ...core.limits import check_triangles
from ..ply_elements import PlyFile, positions
from .polygons import Polygons


def read_ply(content: bytes) -> Polygons:
    file = PlyFile(content)
    if "face" not in file.counts:
        raise ValueError("it has no faces")
    check_triangles(file.counts["face"])
    vertices, faces = file.read("vertex", "face")
    lists = faces.lists.get("vertex_indices") or faces.lists.get("vertex_index")
    if lists is None or lists.values.dtype.kind == "f":
        raise ValueError("its faces have no list of whole numbers named vertex_indices")
    corners = lists.values.astype(np.int64)
    return Polygons(positions(vertices), lists.sizes, corners, properties=vertices.numbers)
