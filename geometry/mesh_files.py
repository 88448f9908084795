"""Read users' meshes: OBJ, STL and PLY."""

import io
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.ply import write_ply
from ..core.settings import LARGEST
from ..core.text import decode
from .mesh import Mesh

FORMATS = ("obj", "stl", "ply")


def read_mesh(path: Path) -> Mesh:
    file_type = path.suffix.lower().removeprefix(".")
    if file_type not in FORMATS:
        raise InputError(f"mesh {path} must be an OBJ, STL or PLY file")
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"mesh {path} does not exist") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read mesh {path}: {error}") from None
    mesh = _parse(content, file_type, path)
    if not mesh.triangles.size:
        raise InputError(f"mesh {path} has no faces")
    if mesh.vertices.shape[1:] != (3,) or not (np.abs(mesh.vertices) <= LARGEST).all():
        raise InputError(f"mesh {path} has a vertex that is not three finite numbers")
    if mesh.triangles.min() < 0 or mesh.triangles.max() >= len(mesh.vertices):
        raise InputError(f"mesh {path} has a face with a vertex that does not exist")
    return mesh


def write_mesh(path: Path, mesh: Mesh) -> None:
    write_ply(path, {"x y z": mesh.vertices}, mesh.triangles)


def _is_text(content: bytes, file_type: str) -> bool:
    if file_type == "stl":  # a binary one may start with "solid" too, so go by its length
        return len(content) != 84 + 50 * int.from_bytes(content[80:84], "little")
    return file_type == "obj" or "format ascii" in decode(content[:400], errors="replace")


def _parse(content: bytes, file_type: str, path: Path) -> Mesh:
    import trimesh  # takes a quarter of a second, and most scenes of boxes never need it

    if _is_text(content, file_type):
        # Only names and comments can be other than ASCII, and we use neither.
        content = decode(content, errors="replace").encode()
    try:
        loaded = trimesh.load(
            io.BytesIO(content), file_type, force="mesh", process=False, skip_materials=True
        )
        return Mesh.of(loaded.vertices, loaded.faces)
    except Exception as error:  # trimesh raises whatever the damage happens to cause
        raise InputError(f"mesh {path} is not a valid {file_type.upper()} file: {error}") from error
