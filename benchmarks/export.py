"""What an export of 250 frames costs: time for a still terrain, and disk for a rigged figure."""

import math
import tempfile
import time
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import undertow
from undertow.fluid_addon.export.export import export_scene

FRAMES = 250
_BONES = 8


def add_pool() -> Any:
    """Returns the domain."""
    bpy.ops.mesh.primitive_cube_add(size=1)
    bpy.context.object.undertow.role = "LIQUID"
    bpy.ops.mesh.primitive_cube_add(size=4)
    bpy.context.object.undertow.role = "DOMAIN"
    return bpy.context.object


def add_terrain(cuts: int = 448) -> None:
    """200,000 faces, with a live Displace modifier."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=cuts, y_subdivisions=cuts, size=4)
    terrain = bpy.context.object
    terrain.undertow.role = "OBSTACLE"
    terrain.modifiers.new("Displace", "DISPLACE").texture = bpy.data.textures.new("Hills", "CLOUDS")


def add_figure() -> None:
    """A body of 25,000 quads, 1.8 m tall. It walks, and each bone sways at its own pace."""
    bpy.ops.mesh.primitive_uv_sphere_add(segments=160, ring_count=158, radius=0.9)
    figure, length = bpy.context.object, 1.8 / _BONES
    figure.scale = 0.3, 0.2, 1
    bpy.ops.object.transform_apply()
    figure.undertow.role = "OBSTACLE"
    bpy.ops.object.armature_add(enter_editmode=True)
    rig, parent = bpy.context.object, None
    rig.data.edit_bones.remove(rig.data.edit_bones[0])
    heights = np.array([vertex.co.z for vertex in figure.data.vertices])
    for number in range(_BONES):
        bone, foot = rig.data.edit_bones.new(f"Bone{number}"), number * length - 0.9
        bone.head, bone.tail, bone.parent = (0, 0, foot), (0, 0, foot + length), parent
        parent, group = bone, figure.vertex_groups.new(name=bone.name)
        weights = 1 - np.abs(heights - foot - length / 2) / length
        for row in np.flatnonzero(weights > 0):
            group.add([int(row)], weights[row], "REPLACE")
    bpy.ops.object.mode_set(mode="OBJECT")
    figure.modifiers.new("Armature", "ARMATURE").object = rig
    for frame in range(1, FRAMES + 5, 4):
        rig.location.x = 3 * frame / FRAMES - 1.5
        rig.keyframe_insert("location", frame=frame)
        for number, bone in enumerate(rig.pose.bones):
            phase = frame * (0.2 + 0.013 * number) + number
            bone.rotation_mode = "XYZ"
            bone.rotation_euler = 0.3 * math.sin(phase), 0.2 * math.cos(phase), 0
            bone.keyframe_insert("rotation_euler", frame=frame)


def cost(domain: Any, frames: int) -> tuple[float, float]:
    """An export's processor seconds, and its megabytes."""
    bpy.context.scene.frame_end = frames
    bpy.context.view_layer.update()
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        export_scene(domain, bpy.context, Path(folder))
        seconds = time.process_time() - start
        return seconds, sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6


def main() -> None:
    undertow.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    domain = add_pool()
    add_terrain()
    one, many = (min(cost(domain, frames)[0] for _ in range(3)) for frames in (1, FRAMES))
    print(f"terrain: 1 frame {one:.2f} s, {FRAMES} frames {many:.2f} s, ratio {many / one:.2f}")
    bpy.ops.wm.read_homefile(use_empty=True)
    domain = add_pool()
    add_figure()
    seconds, megabytes = cost(domain, FRAMES)
    print(f"figure: {FRAMES} frames {seconds:.1f} s, {megabytes:.1f} MB")
    undertow.unregister()


if __name__ == "__main__":
    main()
