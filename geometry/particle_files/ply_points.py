"""The vertices of a PLY file, with all their properties."""

import re

import numpy as np

from ...core.types import Positions
from ..ply_elements import PlyFile, positions
from ..types import Attribute

VELOCITY_NAMES = "velocity", "velocities", "vel", "v"
RADIUS_NAMES = "radius", "pscale"
_FIRST_OF_THREE = re.compile(r"(.+?)[_.:]?([x0])")  # as in vx, velocity_x and velocity:0


def read_ply(content: bytes) -> tuple[Positions, dict[str, Attribute]]:
    """The positions, and the vertices' properties by name."""
    (vertices,) = PlyFile(content).read("vertex")
    columns = {name: values[:, None] for name, values in vertices.numbers.items()}
    vectors = {"uvw": ["u", "v", "w"]}
    for first in filter(None, map(_FIRST_OF_THREE.fullmatch, columns)):
        vectors[first[1]] = [first[0][:-1] + end for end in ("xyz" if first[2] == "x" else "012")]
    for name, parts in vectors.items():
        if columns.keys() >= set(parts):
            columns[name] = np.hstack([columns[part] for part in parts])
    return positions(vertices), columns
