"""Write what Blender evaluates, frame by frame, as a scene file that bakes without Blender."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..baking.scene import SCENE_VERSION
from ..baking.scene_writer import write_document
from ..core.errors import InputError
from ..geometry.mesh import Mesh
from ..geometry.mesh_files import write_mesh
from ..geometry.motion_files import write_motion
from . import domains, playback
from .properties import OBJECT_SETTINGS, values_of
from .sections import read_sections

_HAS_GEOMETRY = {"MESH", "CURVE", "SURFACE", "FONT", "META"}


def export_scene(domain: Any, context: Any, folder: Path) -> Path:
    """Returns the scene file. Raises `InputError`, naming the object, if one cannot take part."""
    scene, members = context.scene, domains.members(domain, context.scene)
    start, end = domains.frame_range(domain, scene)
    if end < start:
        raise InputError(f"the bake ends at frame {end}, before it starts at frame {start}")
    recorders = [_Recorder(obj, folder, domains.metres_per_unit(scene)) for obj in members]
    with _scrubbing(context, [domain, *members], start, end):
        for frame in range(start, end + 1):
            scene.frame_set(frame)
            context.window_manager.progress_update(frame - start)
            depsgraph = context.evaluated_depsgraph_get()
            if frame == start:
                _check_domain(domain)
                sections = read_sections(domain, scene)
            elif read_sections(domain, scene) != sections:
                raise InputError(
                    f'the domain "{domain.name}" or the scene\'s gravity changes at frame {frame}; '
                    "both must stay as they are during a bake"
                )
            for recorder in recorders:
                recorder.record(frame, depsgraph)
    objects = [recorder.table(number) for number, recorder in enumerate(recorders)]
    return write_document({"version": SCENE_VERSION, **sections, "object": objects}, folder)


class _Recorder:
    """One object's motion, meshes and settings."""

    def __init__(self, obj: Any, folder: Path, metres_per_unit: float) -> None:
        self._object, self._folder, self._unit = obj, folder, metres_per_unit
        self._role = obj.undertow.role.lower()
        self._settings = [one for one in OBJECT_SETTINGS.values() if one.applies_to(self._role)]
        self._matrices: dict[int, Any] = {}
        self._values: dict[str, dict[int, Any]] = {}

    def record(self, frame: int, depsgraph: Any) -> None:
        obj = self._object.evaluated_get(depsgraph)
        if not obj.is_evaluated:
            raise InputError(f'"{obj.name}" is in a collection that is excluded or disabled')
        matrix = np.array(obj.matrix_world)
        if not np.isfinite(matrix).all():
            raise InputError(f'"{obj.name}" has a transform that is not a number at frame {frame}')
        matrix[:3] *= self._unit
        self._matrices[frame] = matrix

        values = values_of(obj.undertow, self._settings)
        if "velocity" in values:
            values["velocity"] = [part * self._unit for part in values["velocity"]]
        if "mesh" in self._values and not _may_deform(self._object):
            values["mesh"] = self._values["mesh"][frame - 1]
        else:
            values["mesh"] = self._save_mesh(obj, frame)
        for name, value in values.items():
            self._values.setdefault(name, {})[frame] = value

    def table(self, number: int) -> dict[str, Any]:
        table = {"name": self._object.name, "role": self._role, "motion": f"motion{number}.csv"}
        write_motion(
            self._folder / table["motion"], _turning_points(self._matrices, np.array_equal)
        )
        keys: dict[int, dict[str, Any]] = {}
        for name, by_frame in self._values.items():
            changes = _turning_points(by_frame, lambda a, b: a == b)
            if len(changes) == 1:
                (table[name],) = changes.values()
            else:
                for frame, value in changes.items():
                    keys.setdefault(frame, {"frame": frame})[name] = value
        return table | ({"key": [keys[frame] for frame in sorted(keys)]} if keys else {})

    def _save_mesh(self, obj: Any, frame: int) -> str:
        mesh = _evaluated_mesh(obj) if obj.type in _HAS_GEOMETRY else None
        if mesh is None or not len(mesh.triangles):
            raise InputError(f'"{obj.name}" has no faces at frame {frame}; set its role to None')
        if not np.isfinite(mesh.vertices).all():
            raise InputError(f'"{obj.name}" has a vertex that is not a number at frame {frame}')
        path = self._folder / f"{mesh.digest()}.ply"
        if not path.exists():
            write_mesh(path, mesh)
        return path.name


def _turning_points(samples: dict[int, Any], same: Callable[[Any, Any], bool]) -> dict[int, Any]:
    """The first sample and those beside a change. Keys at these frames give back all the others."""
    return {
        frame: value
        for frame, value in samples.items()
        if frame - 1 not in samples
        or not same(value, samples[frame - 1])
        or not same(value, samples.get(frame + 1, value))
    }


def _may_deform(obj: Any) -> bool:
    is_plain = obj.type == "MESH" and not obj.modifiers and not obj.parent
    return not is_plain or bool(obj.data.shape_keys or obj.data.animation_data)


def _evaluated_mesh(obj: Any) -> Mesh | None:
    mesh = obj.to_mesh()
    try:
        if mesh is None:
            return None
        vertices = np.empty(3 * len(mesh.vertices), np.float32)
        triangles = np.empty(3 * len(mesh.loop_triangles), np.int32)
        mesh.vertices.foreach_get("co", vertices)
        mesh.loop_triangles.foreach_get("vertices", triangles)
        return Mesh.of(vertices.reshape(-1, 3), triangles.reshape(-1, 3))
    finally:
        obj.to_mesh_clear()


def _check_domain(domain: Any) -> None:
    low, high = domains.world_bounds(domain)
    if not (high > low).all():
        raise InputError(f'the domain "{domain.name}" has no volume; it should be a box')
    axes = np.abs(np.array(domain.matrix_world)[:3, :3])
    if (axes.sum(axis=0) > 1.0001 * axes.max(axis=0)).any():
        raise InputError(
            f'the domain "{domain.name}" is rotated; its sides must follow the world\'s axes'
        )


@contextlib.contextmanager
def _scrubbing(context: Any, objects: list[Any], start: int, end: int) -> Iterator[None]:
    """Get the scene ready to be stepped through, and put it back as it was."""
    scene = context.scene
    frame, subframe = scene.frame_current, scene.frame_subframe
    hidden = [obj for obj in objects if obj.hide_viewport]  # Blender does not evaluate these
    for obj in objects:
        if obj.mode == "EDIT":
            obj.update_from_editmode()
        obj.update_tag()  # a script that sets one of our properties does not
    context.window_manager.progress_begin(0, max(end - start, 1))
    try:
        for obj in hidden:
            obj.hide_viewport = False
        with playback.paused(domains.domains_in(bpy.data.objects)):
            yield
    finally:
        for obj in hidden:
            obj.hide_viewport = True
        scene.frame_set(frame, subframe=subframe)
        context.window_manager.progress_end()
