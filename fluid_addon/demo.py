"""The demo: a keyframed tap pours over Suzanne while a paddle stirs."""

import math
import sys
from pathlib import Path
from typing import Any

import bpy
from mathutils import Vector

from ..core.errors import BakeError, InputError
from . import domains, materials

_TANK = Vector((1.0, 0.7, 0.8))  # m
_DEPTH = 0.09
_LAST_FRAME, _PICTURED_FRAME = 48, 38


def make_demo(folder: Path) -> None:
    """Leave demo.blend, its cache and demo.png in a folder."""
    blend, picture = (folder.absolute() / name for name in ("demo.blend", "demo.png"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene = bpy.context.scene
    scene.frame_end = _LAST_FRAME
    _add_pool()
    _add_suzanne()
    _add_tap()
    _add_paddle()
    _add_studio(scene)
    scene.render.filepath = f"//{picture.name}"
    try:
        bpy.ops.wm.save_as_mainfile(filepath=str(blend))
        bpy.ops.undertow.bake(restart=True)
        scene.frame_set(_PICTURED_FRAME)
        bpy.ops.wm.save_mainfile()
        print("Rendering with Cycles.", file=sys.stderr)
        bpy.ops.render.render(write_still=True)
    except RuntimeError as error:  # how operators fail
        raise BakeError(str(error).strip()) from None
    print(f"Open {blend}, or look at {picture}.", file=sys.stderr)


def _add_box(name: str, centre: Any, size: Any) -> Any:
    bpy.ops.mesh.primitive_cube_add(size=1, location=centre)
    return _named(name, scale=size)


def _named(name: str, scale: Any = None, material: Any = None) -> Any:
    obj = bpy.context.object
    obj.name = name
    if scale:
        obj.scale = scale
    if material:
        obj.data.materials.append(material)
        obj.data.shade_smooth()
        obj.data.set_sharp_from_angle(angle=math.radians(70))
    return obj


def _add_pool() -> None:
    _add_box("Pool", (0, 0, _DEPTH / 2), (_TANK.x, _TANK.y, _DEPTH))
    bpy.ops.undertow.quick_liquid()
    domain = domains.require_domain(bpy.context)
    domain.location, domain.dimensions = (0, 0, _TANK.z / 2), _TANK
    domain.undertow.domain.resolution = 80
    domain.undertow.solver.transfer = "APIC"


def _add_suzanne() -> None:
    bpy.ops.mesh.primitive_monkey_add(
        size=0.34, location=(-0.16, 0.04, 0.23), rotation=(-0.3, 0, 0.4)
    )
    suzanne = _named("Suzanne")
    suzanne.data.materials.append(materials.principled("Clay", (0.8, 0.22, 0.05), roughness=0.4))
    suzanne.data.shade_smooth()
    suzanne.modifiers.new("Subdivision", "SUBSURF").levels = 2
    suzanne.undertow.role = "OBSTACLE"
    suzanne.undertow.friction = 0.3


def _add_tap() -> None:
    bpy.ops.mesh.primitive_cylinder_add(radius=0.04, depth=0.04)
    tap = _named("Tap")
    tap.undertow.role = "INFLOW"
    tap.undertow.velocity = (0, 0, -0.7)
    for frame, x in (1, -0.27), (_PICTURED_FRAME - 8, -0.17), (_LAST_FRAME, -0.15):
        tap.location = (x, 0.04, 0.58)
        tap.keyframe_insert("location", frame=frame)
    for frame, is_open in (1, True), (_LAST_FRAME - 8, False):
        tap.undertow.enabled = is_open
        tap.keyframe_insert("undertow.enabled", frame=frame)
    bpy.ops.mesh.primitive_cylinder_add(radius=0.047, depth=0.6, location=(0, 0, 0.285))
    _named("Pipe", material=materials.principled("Pipe", (0.03, 0.03, 0.035), 0.3)).parent = tap


def _add_paddle() -> None:
    paddle = _add_box("Paddle", (0.28, -0.08, 0.12), (0.26, 0.02, 0.22))
    paddle.data.materials.append(materials.principled("Wood", (0.75, 0.5, 0.12), roughness=0.5))
    paddle.undertow.role = "OBSTACLE"
    for frame, turns in (1, 0.0), (_LAST_FRAME, 1.25):
        paddle.rotation_euler.z = turns * math.tau
        paddle.keyframe_insert("rotation_euler", frame=frame)


def _add_studio(scene: Any) -> None:
    bpy.ops.mesh.primitive_plane_add(size=30, location=(0, 0, -0.001))
    _named("Floor", material=materials.principled("Floor", (0.03, 0.09, 0.16), roughness=0.9))
    scene.world = bpy.data.worlds.new("Studio")
    scene.world.color = (0.55, 0.6, 0.65)
    if bpy.app.version >= (5, 0):
        scene.world.node_tree.nodes["Background"].inputs[0].default_value = (*scene.world.color, 1)
    target = Vector((0, 0, 0.2))
    for location, watts in ((-1.2, -1.2, 2.0), 55), ((-1.8, 1.0, 1.2), 30):
        bpy.ops.object.light_add(type="AREA", location=location)
        bpy.context.object.data.energy = watts
        _aim(bpy.context.object, target)
    bpy.ops.object.camera_add(location=(0.5, -1.85, 0.95))
    scene.camera = bpy.context.object
    _aim(scene.camera, target)
    scene.render.engine = "CYCLES"
    scene.render.resolution_x, scene.render.resolution_y = 840, 560
    scene.render.use_motion_blur, scene.render.motion_blur_shutter = True, 0.08
    scene.cycles.samples = 16
    scene.view_settings.view_transform = "Standard"


def _aim(obj: Any, target: Any) -> None:
    obj.rotation_euler = (obj.location - target).to_track_quat("Z", "Y").to_euler()
