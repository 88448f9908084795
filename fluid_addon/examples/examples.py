"""Build an example's scene file as a new Blender scene, with all that is in it editable."""

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...baking.scene.scene import Scene, section_tables
from ...baking.scene.scene_reader import load_scene
from ...core.errors import InputError
from ...core.settings import to_table
from ...geometry.mesh import Mesh, box
from ...geometry.motion import KeyedMotion, Track
from ...solvers.scene.method import VOLUME
from ...solvers.scene.setup import Item
from ..animation import curves_of
from ..export import force_fields
from ..new_data import add_object, new_mesh
from ..playback import eevee, playback
from ..properties.values import set_values
from .lighting import add_light_rig, obstacle_material

FOLDER = Path(__file__).parents[2] / "examples"
_PLACING = {"location": "location", "rotation": "rotation_euler", "scale": "scale"}


@functools.cache
def summaries() -> dict[str, str]:
    """By name, the sentence that each file starts with."""
    paths = sorted(FOLDER.glob("*.toml"))
    return {path.stem: path.read_text("utf-8").partition("\n")[0].strip("# .") for path in paths}


def load_example(name: str, overrides: Mapping[str, Any] | None = None) -> Scene:
    if name not in summaries():
        raise InputError(f"there is no example {name!r}; there are {', '.join(summaries())}")
    return load_scene(FOLDER / f"{name}.toml", overrides)


def build(example: Scene, context: Any) -> Any:
    """Returns the domain. The scenes that are open stay as they are."""
    scene, time = bpy.data.scenes.new(example.path.stem.title()), example.time
    (context.window or context.window_manager.windows[0]).scene = scene
    scene.render.fps, scene.frame_start, scene.frame_end = round(time.fps), time.start, time.end
    _key(scene, "gravity", example.gravities)
    domain = _add_domain(example, scene)
    view = example.document.get("notes", {})
    for item in example.objects:
        _add_member(item, scene, view.get("looks", {}).get(item.settings.name, "clay"))
    for force in example.forces:
        if force.settings.field == "shape":
            _add_shape(force, scene)
        else:
            _add_force(force, scene, context)
    (low, high), size = (example.domain.min, example.domain.max), example.domain.size
    floor = (*np.add(low, high)[:2] / 2, low[2])
    span = max(size[0], size[1], 1.4 * size[2]) / view.get("zoom", 1.0)
    sky = 0.1 if VOLUME in example.method.stages else 1  # smoke shows best against the dark
    add_light_rig(
        scene, floor, span, view.get("height", 0.3) * size[2], sky, view.get("elevation", 0.75)
    )
    scene.frame_set(time.start)
    playback.ensure_outputs(domain, example.method, example.has_color, example.has_whitewater)
    eevee.turn_on_refraction(scene)
    scene.view_layers[0].objects.active = domain
    return domain


def _add_domain(example: Scene, scene: Any) -> Any:
    domain = _add_mesh(scene, f"{scene.name} Domain", box(example.domain.min, example.domain.max))
    domain.undertow.role = "DOMAIN"
    for section in section_tables():
        set_values(getattr(domain.undertow, section), to_table(getattr(example, section)))
    _key(domain.undertow.time, "speed", example.clock.speeds)
    return domain


def _add_member(item: Item[Any], scene: Any, look: str) -> None:
    obj = _add_mesh(scene, item.settings.name, item.shapes.values[0].load())
    values = to_table(item.settings)
    del values["name"]
    set_values(obj.undertow, values)
    _place(obj, item)
    if len(item.shapes.frames) > 1:
        _add_shape_keys(obj, item.shapes)
    _key_settings(obj.undertow, item)
    if item.settings.role == "obstacle":
        obj.data.materials.append(obstacle_material(look))
        obj.data.shade_smooth()
        obj.data.set_sharp_from_angle(angle=math.radians(50))


def _add_shape(item: Item[Any], scene: Any) -> None:
    obj = _add_mesh(scene, item.settings.name, item.shapes.values[0].load())
    force_fields.write_shape(obj, item.settings)
    _place(obj, item)
    _key_settings(obj.undertow.force, item)


def _key_settings(group: Any, item: Item[Any]) -> None:
    for name, track in item.tracks.items():
        if isinstance(track.values[0], bool):  # before its first key, it has the object's value
            keys = dict(zip(track.frames, track.values, strict=True))
            track = Track.of({track.frames[0] - 1: getattr(item.settings, name)} | keys)
        _key(group, name, track)


def _add_force(item: Item[Any], scene: Any, context: Any) -> None:
    settings, curve = item.settings, None
    if item.curves:
        curve, points = bpy.data.curves.new(settings.name, "CURVE"), item.curves.values[0]
        curve.dimensions, corners = "3D", curve.splines.new("POLY").points
        corners.add(len(points) - 1)
        corners.foreach_set("co", [part for point in points for part in (*point, 1.0)])
    obj = add_object(scene.collection, settings.name, curve)
    with context.temp_override(object=obj, active_object=obj):
        bpy.ops.object.forcefield_toggle()
    force_fields.write_field(obj, settings)
    _place(obj, item)
    if item.shapes.frames:
        volume = _add_mesh(scene, f"{settings.name} volume", item.shapes.values[0].load())
        volume.parent, volume.display_type, volume.hide_render = obj, "WIRE", True
        obj.undertow.force.volume = volume


def _add_shape_keys(obj: Any, shapes: Track) -> None:
    """The meshes must be poses of one."""
    obj.shape_key_add(name="Basis")
    for shape in dict.fromkeys(shapes.values):
        key = obj.shape_key_add(name=shape.path.stem)
        key.data.foreach_set("co", shape.load().vertices.astype(np.float32).ravel())
        _key(key, "value", Track(shapes.frames, tuple(one == shape for one in shapes.values)))


def _add_mesh(scene: Any, name: str, shape: Mesh) -> Any:
    return add_object(scene.collection, name, new_mesh(name, shape))


def _place(obj: Any, item: Item[Any]) -> None:
    assert isinstance(item.motion, KeyedMotion), "the examples have no sampled motion"
    for name, theirs in _PLACING.items():
        track = item.motion.tracks.get(name) or Track.of({0: getattr(item.motion.base, name)})
        if name == "rotation":
            track = Track(track.frames, tuple(map(np.radians, track.values)))
        _key(obj, theirs, track)


def _key(owner: Any, name: str, track: Track) -> None:
    """A track with one value needs no keyframes."""
    for frame, value in zip(track.frames, track.values, strict=True):
        setattr(owner, name, value)
        if len(track.frames) > 1:
            owner.keyframe_insert(name, frame=frame)
    for curve in curves_of(owner.id_data):
        for point in curve.keyframe_points:
            point.interpolation = "CONSTANT" if point.interpolation == "CONSTANT" else "LINEAR"
