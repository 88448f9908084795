"""Write scene files."""

import copy
import re
from pathlib import Path
from typing import Any

import tomli_w

from ...core.files import write_unless_same
from ...geometry.content_names import write_by_content
from ...geometry.mesh_files.deformation import is_deformation, read_deformation
from ...geometry.mesh_files.reading import is_gltf, read_mesh, write_mesh
from ...geometry.mesh_library import stood_up
from .scene import FILE_KEYS, Scene

SCENE_FILE = "scene.toml"
COPIED_FILE = re.compile(r"scene\.toml|[0-9a-f]{16}\.(obj|stl|ply|dfm|csv)")


def write_document(document: dict[str, Any], folder: Path) -> Path:
    write_unless_same(folder / SCENE_FILE, tomli_w.dumps(document).encode())
    return folder / SCENE_FILE


def copy_scene(scene: Scene, folder: Path) -> set[str]:
    """Write a scene with all the files that it names. Returns the names written.

    Files are named by their content. So no name from a user reaches the file system, and the
    scene that was in the folder before stays whole until the new one replaces it.
    """
    document, names = copy.deepcopy(scene.document), {SCENE_FILE}
    places = [
        (item, table, key, scene.file(table[key]))
        for item in (*document["object"], *document.get("force", []))
        for table in (item, *item.get("key", []))
        for key in table.keys() & FILE_KEYS
    ]
    # A base keeps the name by which its deformations know it, which also comes from its content.
    bases = {
        read_deformation(source).base_path
        for _, _, key, source in places
        if key == "mesh" and is_deformation(source)
    }
    for base in bases:
        write_unless_same(folder / base.name, base.read_bytes())
        names.add(base.name)
    for item, table, key, source in places:
        if source in bases:
            table[key] = source.name
        elif key == "mesh" and is_gltf(source):
            table[key] = _convert(source, item.get("up_axis", "auto"), folder)
        else:
            suffix = ".csv" if key == "motion" else source.suffix.lower()
            table[key] = write_by_content(folder, source.read_bytes(), suffix)
        names.add(table[key])
    write_document(document, folder)
    return names


def _convert(gltf: Path, up_axis: str, folder: Path) -> str:
    """As a PLY file, which names no further files, and which a farm reads without trimesh."""
    mesh = read_mesh(gltf)
    if up_axis.strip().lower() == "auto":  # which for a PLY file means Z
        mesh = stood_up(mesh)
    write_mesh(folder / f"{mesh.digest()}.ply", mesh)
    return f"{mesh.digest()}.ply"
