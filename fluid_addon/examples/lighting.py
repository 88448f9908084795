"""A floor, lights, a camera and materials, for the demo and the examples."""

from typing import Any

import bpy
from mathutils import Vector

from ..new_data import add_object
from ..playback import materials

# Places are in the size of what is shown, from the middle of its floor. Watts are for a metre.
_LAMPS = ((-1.2, -1.2, 2.0), 55), ((-1.8, 1.0, 1.2), 30)
_CAMERA = 0.5, -1.85  # from the target, seen from above
_OPAQUE = {"clay": ((0.8, 0.3, 0.08), 0.4), "earth": ((0.16, 0.11, 0.06), 0.9)}
_FLOOR = [(-15, -15, 0), (15, -15, 0), (15, 15, 0), (-15, 15, 0)]


def add_light_rig(
    scene: Any, floor: Any, size: float, height: float, sky: float = 1.0, elevation: float = 0.75
) -> None:
    """The camera looks at a point that is `height` above `floor`. `sky` dims the world.

    The camera stands `elevation` times `size` above that point.
    """
    floor, size = Vector(floor), float(size)
    target, plane = floor + Vector((0, 0, height)), bpy.data.meshes.new("Floor")
    plane.from_pydata([size * Vector(corner) for corner in _FLOOR], [], [range(4)])
    plane.materials.append(materials.principled("Floor", (0.03, 0.09, 0.16), roughness=0.9))
    add_object(scene.collection, "Floor", plane).location = floor - Vector((0, 0, 0.001 * size))
    scene.world = bpy.data.worlds.new("Sky")
    scene.world.color = sky * Vector((0.55, 0.6, 0.65))
    if bpy.app.version >= (5, 0):
        scene.world.node_tree.nodes["Background"].inputs[0].default_value = (*scene.world.color, 1)
    for place, watts in _LAMPS:
        lamp = bpy.data.lights.new("Lamp", "AREA")
        lamp.energy, lamp.size = watts * size**2, size
        _aim(add_object(scene.collection, "Lamp", lamp), floor + size * Vector(place), target)
    scene.camera = add_object(scene.collection, "Camera", bpy.data.cameras.new("Camera"))
    scene.camera.data.clip_start, scene.camera.data.display_size = size / 100, size / 4
    _aim(scene.camera, target + size * Vector((*_CAMERA, elevation)), target)
    scene.render.engine = "CYCLES"
    scene.render.resolution_x, scene.render.resolution_y = 840, 560
    scene.cycles.samples = 16
    scene.view_settings.view_transform = "Standard"


def obstacle_material(look: str) -> Any:
    """`look` is clay, earth or glass."""
    if look == "glass":
        return materials.ready(look)
    return materials.principled(look.title(), *_OPAQUE[look])


def _aim(obj: Any, place: Any, target: Any) -> None:
    obj.location, obj.rotation_euler = place, (place - target).to_track_quat("Z", "Y").to_euler()
