"""The vertices of a PLY file, with all their properties."""

import numpy as np

from ...core.types import Array
from ..ply_elements import PlyFile, positions

_VELOCITIES = ("vx", "vy", "vz"), ("velocity_x", "velocity_y", "velocity_z")


def read_ply(content: bytes) -> tuple[Array, dict[str, Array]]:
    """Positions (n, 3), and the vertices' properties (n, width) by name."""
    (vertices,) = PlyFile(content).read("vertex")
    columns = {name: values[:, None] for name, values in vertices.numbers.items()}
    for names in _VELOCITIES:
        if columns.keys() >= set(names):
            columns["velocity"] = np.hstack([columns[name] for name in names])
    return positions(vertices), columns
