"""Keep a domain's latest export for its next job, for as long as the scene stays the same.

Blender tells of most edits (see `updates`). A script can make some without a word to it, and an
edit of the scene's own settings looks like any click, so those are found by a digest.
"""

import hashlib
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...baking.scene.scene_writer import SCENE_FILE
from ...core.errors import InputError
from ...core.files import new_folder
from .. import domains
from ..animation import keyed_curves_of
from .sections import read_sections
from .subject import Subject, foreign_handlers
from .updates import Watch

_PLAIN = {"BOOLEAN", "INT", "FLOAT", "STRING", "ENUM"}
# For each type of attribute: its field, and how many numbers that holds.
_FIELDS = {
    "FLOAT": ("value", 1),
    "FLOAT_VECTOR": ("vector", 3),
    "FLOAT_COLOR": ("color", 4),
    "BYTE_COLOR": ("color", 4),
}


class SharedExport:
    """The folder of an export that is begun or finished, and what it is an export of."""

    def __init__(self, subject: Subject) -> None:
        self._watch = Watch(subject)
        self.take_digest(subject)
        self.folder = new_folder(Path(bpy.app.tempdir), "export")
        self.scene_file = self.folder / SCENE_FILE
        self.warnings: list[str] = []
        self.can_be_reused = False  # until it is finished

    def take_digest(self, subject: Subject) -> None:
        self._digest = _digest(subject)

    def stands_for(self, subject: Subject) -> bool:
        subject.view_layer.update()  # so that the watch hears of a script's last edits
        return not self._watch.has_changed and self._digest == _digest(subject)

    def delete(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)  # Blender deletes the rest when it quits


_kept: dict[tuple[int, bool], SharedExport] = {}


def find(subject: Subject) -> SharedExport | None:
    kept = _kept.get(_key(subject))
    is_whole = kept and kept.can_be_reused and kept.scene_file.exists()
    return kept if kept and is_whole and kept.stands_for(subject) else None


def begin(subject: Subject) -> SharedExport:
    """It replaces the domain's last one, which no bake may be reading."""
    if last := _kept.pop(_key(subject), None):
        last.delete()
    shared = _kept[_key(subject)] = SharedExport(subject)
    return shared


def delete_all() -> None:
    while _kept:
        _kept.popitem()[1].delete()


def _key(subject: Subject) -> tuple[int, bool]:
    """The export of one frame for Show Obstacles does not replace that of all frames."""
    return subject.domain.session_uid, len(subject.frames) == 1


def _digest(subject: Subject) -> bytes:
    digest = hashlib.sha256()
    for part in _of_scene(subject):
        digest.update(repr(part).encode())
    for block in sorted([subject.scene, *subject.blocks], key=lambda one: one.session_uid):
        digest.update(repr([block.session_uid, block.name_full, *_of_block(block)]).encode())
    return digest.digest()


def _of_scene(subject: Subject) -> Iterator[Any]:
    scene, render = subject.scene, subject.scene.render
    try:
        yield read_sections(subject.domain, scene)
    except InputError as error:  # the export lists it with the other problems
        yield str(error)
    yield subject.frames, subject.view_layer.name, [id(one) for one in foreign_handlers()]
    yield scene.frame_start, scene.frame_end, domains.metres_per_unit(scene)
    yield tuple(scene.gravity), scene.use_gravity, render.frame_map_old, render.frame_map_new
    yield render.use_simplify, render.simplify_subdivision, render.simplify_child_particles
    yield [(member.name, member.role) for member in subject.members]
    if subject.is_simulated and (world := scene.rigidbody_world):
        yield _settings(world), _settings(world.effector_weights)
        yield world.point_cache.frame_start, world.point_cache.frame_end


def _of_block(block: Any) -> Iterator[Any]:
    """What `block["name"] = value` and `foreach_set` can change."""
    owners = [block]
    if isinstance(block, bpy.types.Object):
        owners += [one for one in block.modifiers if one.type == "NODES"]
        owners += block.pose.bones if block.pose else []
        if block.undertow.role != "DOMAIN":
            yield _settings(block.undertow), _settings(block.undertow.force)
        yield block.animation_data is None and [tuple(row) for row in block.matrix_basis]
    yield from map(_custom_properties, owners)
    for curve in keyed_curves_of(block):
        keys = curve.keyframe_points
        yield [_checksum(keys, name, 2) for name in ("co", "handle_left", "handle_right")]
    for attribute in getattr(block, "attributes", ()):
        if attribute.data_type in _FIELDS:
            yield _checksum(attribute.data, *_FIELDS[attribute.data_type])
    for shape in getattr(block, "key_blocks", ()):
        yield _checksum(shape.data, "co", 3)
    for spline in getattr(block, "splines", ()):
        yield _checksum(spline.points, "co", 4), _checksum(spline.bezier_points, "co", 3)
    if isinstance(block, bpy.types.Lattice):
        yield _checksum(block.points, "co_deform", 3)


def _custom_properties(owner: Any) -> list[Any]:
    """Without the groups that add-ons keep there, whose edits Blender tells of."""
    try:
        items = owner.items()
    except TypeError:  # from Blender 5.2, a modifier's inputs are no custom properties
        return []
    return [
        (name, value.to_list() if hasattr(value, "to_list") else value)
        for name, value in items
        if not hasattr(value, "to_dict")
    ]


def _settings(struct: Any) -> list[Any]:
    plain = (one for one in struct.bl_rna.properties if one.type in _PLAIN)
    values = ((getattr(struct, one.identifier), getattr(one, "is_array", False)) for one in plain)
    return [tuple(value) if is_array else value for value, is_array in values]


def _checksum(collection: Any, name: str, width: int) -> int:
    values = np.empty(width * len(collection), np.float32)
    collection.foreach_get(name, values)
    return zlib.crc32(values.data)
