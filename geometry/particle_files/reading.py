"""Read a particle file of any known format, and check what it holds."""

import gzip
import io
import zlib
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.files import read_bytes
from ...core.limits import MOST_PARTICLE_BYTES
from ...core.ply import Frame
from ...core.settings import LARGEST
from ...core.types import Array
from .bgeo import read_bgeo
from .ply_points import read_ply
from .vtk import read_vtk

READERS = {".ply": read_ply, ".vtk": read_vtk, ".bgeo": read_bgeo}
_VELOCITY_NAMES = "velocity", "velocities", "vel", "v"
_RADIUS_NAMES = "radius", "pscale"


def plain_name(path: Path) -> Path:
    """Without the .gz that a packed file may have."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def read_particles(path: Path) -> Frame:
    """Velocities are zero where the file has none."""
    suffix = plain_name(path).suffix.lower()
    if suffix not in READERS:
        raise InputError(f"{path} must be a PLY, legacy VTK or classic BGEO file")
    try:
        positions, attributes = READERS[suffix](_content(path))
        return _frame(positions, {name.lower(): values for name, values in attributes.items()})
    except (OSError, EOFError, zlib.error, ValueError, OverflowError) as error:
        raise InputError(f"cannot read {path} as {suffix[1:].upper()}: {error}") from None


def _content(path: Path) -> bytes:
    content = read_bytes(path, MOST_PARTICLE_BYTES)
    if not content.startswith(b"\x1f\x8b"):
        return content
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(content)) as file:
        while part := file.read(2**24):
            if unpacked.write(part) and unpacked.tell() > MOST_PARTICLE_BYTES:
                raise ValueError(f"it unpacks to over {MOST_PARTICLE_BYTES / 1e9:g} GB")
    return unpacked.getvalue()


def _frame(positions: Array, attributes: dict[str, Array]) -> Frame:
    velocities = _find(attributes, _VELOCITY_NAMES, positions.shape)
    radii = _find(attributes, _RADIUS_NAMES, (len(positions), 1))
    positions = _checked(positions, "position")
    velocities = (
        np.zeros_like(positions) if velocities is None else _checked(velocities, "velocity")
    )
    if radii is not None:
        radii = _checked(radii, "radius")[:, 0]
        if (radii <= 0).any():
            raise ValueError(f"the radius of particle {radii.argmin() + 1} is not above 0")
    return Frame(positions, velocities, radii=radii)


def _find(attributes: dict[str, Array], names: tuple[str, ...], shape: tuple) -> Array | None:
    found = (attributes[name] for name in names if name in attributes)
    return next((values for values in found if values.shape == shape), None)


def _checked(values: Array, what: str) -> Array:
    is_sound = (np.abs(values) <= LARGEST).all(axis=1)
    if not is_sound.all():
        raise ValueError(f"the {what} of particle {is_sound.argmin() + 1} is not a finite number")
    return np.ascontiguousarray(values, np.float32)
