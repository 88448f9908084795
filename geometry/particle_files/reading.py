"""Read a particle file of any known format, and check what it holds."""

import gzip
import io
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.files import read_bytes
from ...core.limits import MOST_PARTICLE_BYTES
from ...core.ply import Frame
from ...core.settings import LARGEST
from ...core.types import Positions, Velocities
from ..types import Attribute
from .bgeo import read_bgeo
from .ply_points import RADIUS_NAMES, VELOCITY_NAMES, read_ply
from .vtk import read_vtk
from .vtk_xml import read_vtk_xml

READERS = {".ply": read_ply, ".vtk": read_vtk, ".bgeo": read_bgeo}
READERS |= {".vtu": read_vtk_xml, ".vtp": read_vtk_xml}
FORMATS = "PLY, VTK, VTU, VTP or classic BGEO"
_OTHER_VECTORS = "n", "normal", "normals", "cd", "color", "colour", "rgb"


def plain_name(path: Path) -> Path:
    """Without the .gz that a packed file may have."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def read_particles(
    path: Path, velocity: str | None = None, notice: Callable[[str], None] = lambda _: None
) -> Frame:
    """`velocity` names that attribute. Where a file has none of the usual ones, it is zero."""
    suffix = plain_name(path).suffix.lower()
    if suffix not in READERS:
        raise InputError(f"{path} must be a {FORMATS} file")
    try:
        if not (content := _content(path)):
            raise ValueError("it is empty")
        positions, attributes = READERS[suffix](content)
        return _frame(positions, _velocities(attributes, positions, velocity, notice), attributes)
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


def _velocities(
    attributes: dict[str, Attribute],
    positions: Positions,
    name: str | None,
    notice: Callable[[str], None],
) -> Velocities | None:
    vectors = [one for one, values in attributes.items() if values.shape == positions.shape]
    if name in vectors:
        return attributes[name]
    found = _find(attributes, (name.lower(),) if name else VELOCITY_NAMES, positions.shape)
    if found is not None or not len(positions):
        return found
    if name:
        others = f"it has {', '.join(vectors):.200}" if vectors else "it has none"
        raise ValueError(f"it has no vector named {name}; {others}")
    if likely := [one for one in vectors if one.lower() not in _OTHER_VECTORS]:
        notice(
            f"no vector is named velocity, so the surface has none; the particles have "
            f"{', '.join(likely):.200}, and --velocity {likely[0]:.40} would use that"
        )
    return None


def _frame(
    positions: Positions, velocities: Velocities | None, attributes: dict[str, Attribute]
) -> Frame:
    if positions.shape[1] != 3:
        raise ValueError("its points have not three coordinates each")
    radii = _find(attributes, RADIUS_NAMES, (len(positions), 1))
    positions = _checked(positions, "position")
    velocities = (
        np.zeros_like(positions) if velocities is None else _checked(velocities, "velocity")
    )
    if radii is not None:
        radii = _checked(radii, "radius")[:, 0]
        if (radii <= 0).any():
            raise ValueError(f"the radius of particle {radii.argmin() + 1} is not above 0")
    return Frame(positions, velocities, radii=radii)


def _find(
    attributes: dict[str, Attribute], names: tuple[str, ...], shape: tuple
) -> Attribute | None:
    found = (values for name in names for one, values in attributes.items() if one.lower() == name)
    return next((values for values in found if values.shape == shape), None)


def _checked(values: Attribute, what: str) -> Attribute:
    is_sound = (np.abs(values) <= LARGEST).all(axis=1)
    if not is_sound.all():
        raise ValueError(f"the {what} of particle {is_sound.argmin() + 1} is not a finite number")
    return np.ascontiguousarray(values, np.float32)
