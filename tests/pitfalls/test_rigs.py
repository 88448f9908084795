import bpy
import numpy as np
import pytest
import undertow
from blender_helpers import add_cube, export, key, read, shown_mesh
from helpers import GRAVITY, speeds, total

PUSH = 0.25


def by_parent(paddle):
    bpy.ops.object.empty_add()
    paddle.parent = bpy.context.object
    key(paddle.parent, "location", {1: (0, 0, 0), 8: (PUSH, 0, 0)})


def by_constraint(paddle):
    bpy.ops.object.empty_add()
    constraint = paddle.constraints.new("COPY_LOCATION")
    constraint.target, constraint.use_offset = bpy.context.object, True
    key(constraint.target, "location", {1: (0, 0, 0), 8: (PUSH, 0, 0)})


def by_driver(paddle):
    paddle.driver_add("delta_location", 0).driver.expression = f"(frame - 1) / 7 * {PUSH}"


def by_armature(paddle):
    bpy.ops.object.armature_add()
    rig = paddle.modifiers.new("Armature", "ARMATURE").object = bpy.context.object
    paddle.vertex_groups.new(name=rig.data.bones[0].name).add(range(8), 1, "REPLACE")
    key(rig.pose.bones[0], "location", {1: (0, 0, 0), 8: (PUSH, 0, 0)})


def by_shape_key(paddle):
    paddle.shape_key_add()
    moved = paddle.shape_key_add()
    for point in moved.data:
        point.co.x += PUSH
    key(moved, "value", {1: 0.0, 8: 1.0})


def by_remesh(paddle):
    by_shape_key(paddle)
    key(paddle.modifiers.new("Remesh", "REMESH"), "voxel_size", {1: 0.07, 8: 0.05})


@pytest.mark.parametrize(
    "rig", [by_parent, by_constraint, by_driver, by_armature, by_shape_key, by_remesh]
)
def test_04_any_rig_makes_waves(blender, method, tmp_path, rig):
    domain = add_cube("DOMAIN", "Tank", 1, (0.5, 0.2, 0.3))
    domain.scale, bpy.context.scene.frame_end = (1, 0.4, 0.6), 7
    domain.undertow.domain.resolution, domain.undertow.solver.method = 12, method.upper()
    add_cube("LIQUID", "Pool", 2, (0.5, 0.2, -0.75))
    rig(add_cube("OBSTACLE", "Paddle", 0.6, (-0.1, 0.2, 0.2)))
    cache = undertow.bake(export(domain, tmp_path), tmp_path / "cache", quiet=True)
    last = cache.particles(7)
    assert total(cache, "removed") == 0 and last.positions[:, 0].min() > 0.38
    assert last.positions[:, 2].max() > 0.32 and 0.5 < speeds(last).max() < 3


@pytest.mark.parametrize("case", ["rotated", "far", "centimetres"])
def test_06_blender_shows_liquid_where_its_obstacles_are(blender, method, case):
    unit = 0.01 if case == "centimetres" else 1.0
    bpy.context.scene.unit_settings.scale_length, bpy.context.scene.frame_end = unit, 12
    centre = np.array([1000.0 * (case == "far"), 0, 0])
    domain = add_cube("DOMAIN", "Tank", 1 / unit, centre)
    domain.scale, domain.rotation_euler = (
        (1.2, 0.8, 1),
        np.radians([30, 0, 30]) * (case == "rotated"),
    )
    domain.undertow.domain.resolution, domain.undertow.solver.method = 14, method.upper()
    add_cube("LIQUID", "Drop", 0.25 / unit, centre + np.array([0, 0, 0.2]) / unit)
    add_cube("OBSTACLE", "Floor", 4 / unit, centre - np.array([0, 0, 2.25]) / unit)
    bpy.ops.undertow.bake()
    shown = {f: (read(shown_mesh(domain, f).vertices, "co") - centre) * unit for f in (1, 6, 12)}
    fall = GRAVITY / 2 * (5 / 24) ** 2
    assert shown[1].mean(axis=0) == pytest.approx([0, 0, 0.2], abs=0.015)
    assert shown[6].mean(axis=0) == pytest.approx([0, 0, 0.2 - fall], abs=0.015)
    assert shown[12][:, 2].min() == pytest.approx(-0.25, abs=0.015)
    in_box = (shown[12] / unit + centre - domain.location) @ np.linalg.inv(
        domain.matrix_world.to_3x3()
    ).T
    assert np.abs(in_box * unit).max() < 0.501


def test_14_blenders_frame_rate_and_keyed_speed_reach_the_solver(domain, tmp_path):
    bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = 30, 1.001
    key(domain.undertow.time, "speed", {2: 1.0, 4: 0.0})
    clock = export(domain, tmp_path).clock
    seconds = [clock.seconds_after(frame) for frame in range(1, 6)]
    assert seconds == pytest.approx(np.array([1, 0.75, 0.25, 0, 0]) * 1.001 / 30)
