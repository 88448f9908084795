"""Files of the points that an object emits from. This module imports without numba."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.files import read_bytes
from ..core.limits import MOST_MESH_BYTES
from ..core.settings import LARGEST
from ..core.types import Array, Distances, Positions, Vector, Velocities
from . import mesh
from .content_names import short_hash, write_by_content
from .particle_files.ply_points import RADIUS_NAMES, VELOCITY_NAMES, read_ply
from .types import Attribute, Labels


class PointCloud(NamedTuple):
    """In the object's own coordinates."""

    positions: Positions
    velocities: Velocities | None = None  # per second of the animation, whatever `time.speed` is
    radii: Distances | None = None
    ids: Labels | None = None  # by which a point is known on other frames


@dataclass(frozen=True)
class PointFile:
    """Two are equal if their points are. It keeps none of them, as there may be one a frame."""

    digest: str
    path: Path = field(compare=False)
    count: int = field(compare=False)
    bounds: tuple[Vector, Vector] = field(compare=False)  # of the spheres

    @classmethod
    def open(cls, path: Path, radius: float) -> "PointFile":
        """`radius` is that of all points, or 0 if they have their own."""
        cloud = read_points(path)
        centres = cloud.positions if len(cloud.positions) else np.zeros((1, 3))
        reach = radius or (0.0 if cloud.radii is None else cloud.radii.max(initial=0.0))
        bounds = tuple(centres.min(axis=0) - reach), tuple(centres.max(axis=0) + reach)
        return cls(short_hash(_encode(cloud)), path, len(cloud.positions), bounds)

    def load(self) -> mesh.Mesh:
        """The box round the points, which stands in wherever a mesh is asked for."""
        return mesh.box(*self.bounds)

    def points(self) -> PointCloud:
        cloud = read_points(self.path)
        if short_hash(_encode(cloud)) != self.digest:
            raise InputError(f"point cloud {self.path} has changed since the scene was loaded")
        return cloud


def read_points(path: Path) -> PointCloud:
    if path.suffix.lower() != ".ply":
        raise InputError(f"{path} must be a PLY file")
    try:
        if not (content := read_bytes(path, MOST_MESH_BYTES)):
            raise ValueError("it is empty")
        return _checked(*read_ply(content))
    except (ValueError, OverflowError) as error:
        raise InputError(f"cannot read {path} as a point cloud: {error}") from None


def write_points(folder: Path, cloud: PointCloud) -> str:
    """Returns the file's name."""
    return write_by_content(folder, _encode(cloud), ".ply")


def holds_points(path: Path, cloud: PointCloud) -> bool:
    return _encode(read_points(path)) == _encode(cloud)


def _checked(positions: Positions, attributes: dict[str, Attribute]) -> PointCloud:
    def find(names: tuple[str, ...], width: int, what: str) -> Array | None:
        found = [attributes[name] for name in names if name in attributes]
        found = [values for values in found if values.shape[1] == width]
        return _finite(found[0], what) if found else None

    velocities = find(VELOCITY_NAMES, 3, "velocity")
    radii, ids = find(RADIUS_NAMES, 1, "radius"), find(("id",), 1, "id")
    if velocities is None and attributes.keys() & {"vx", "vy", "vz"}:
        raise ValueError("a velocity needs all of vx, vy and vz")
    if radii is not None and (radii < 0).any():
        raise ValueError(f"the radius of point {radii.argmin() + 1} is negative")
    return PointCloud(
        _finite(positions, "position").astype(np.float32),
        None if velocities is None else velocities.astype(np.float32),
        None if radii is None else radii[:, 0].astype(np.float32),
        None if ids is None else ids[:, 0].astype(np.int64).astype(np.int32),
    )


def _finite(values: Attribute, what: str) -> Attribute:
    is_sound = np.abs(values) <= LARGEST
    if not is_sound.all():
        raise ValueError(f"the {what} of point {is_sound.all(axis=1).argmin() + 1} is not finite")
    return values


def _encode(cloud: PointCloud) -> bytes:
    """As a binary PLY file."""
    columns: dict[str, Array] = {}
    for names, values in zip(("x y z", "vx vy vz", "radius", "id"), cloud, strict=True):
        if values is not None:
            table = np.asarray(values, "<i4" if names == "id" else "<f4")
            columns |= zip(names.split(), table.reshape(-1, len(names.split())).T, strict=True)
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(cloud.positions)}"]
    lines += [f"property {'int' if name == 'id' else 'float'} {name}" for name in columns]
    header = "\n".join([*lines, "end_header\n"]).encode()
    return header + np.rec.fromarrays(list(columns.values())).tobytes()
