import bpy
import numpy as np
import pytest
from blender_helpers import add_cube, cache_of, exported, key
from helpers import digests
from undertow import load_scene
from undertow.baking.scene.idle_settings import find_idle_settings
from undertow.fluid_addon.export.export import export_scene
from undertow.fluid_addon.export.sections import limits_of_material


def test_motion_is_what_blender_evaluates(domain, tmp_path):
    cube = add_cube("OBSTACLE", name='../a"b:水')
    bpy.ops.object.empty_add()
    cube.parent = bpy.context.object
    key(cube.parent, "rotation_euler", {2: (0, 0, 0), 5: (0.3, 0, 2)})
    cube.hide_viewport = True
    bpy.context.scene.frame_set(4)
    item = exported(domain, tmp_path, cube.name)
    assert cube.hide_viewport and bpy.context.scene.frame_current == 4
    cube.hide_viewport = False
    for frame in range(1, 7):
        bpy.context.scene.frame_set(frame)
        assert np.allclose(item.motion.matrix(frame), cube.matrix_world)


def test_keyed_settings_are_exported(domain, tmp_path):
    settings = add_cube("INFLOW").undertow
    settings.use_flow_rate = True
    key(settings, "flow_rate", {2: 0.0, 4: 0.01})
    key(settings, "velocity", {1: (0, 0, 0), 6: (0, 0, -2)})
    key(settings, "enabled", {1: True, 5: False})
    item = exported(domain, tmp_path, "Cube")
    for frame in range(1, 7):
        bpy.context.scene.frame_set(frame)
        now = item.settings_at(frame)
        assert now.enabled == settings.enabled == (frame < 5)
        assert (now.flow_rate, *now.velocity) == pytest.approx(
            (settings.flow_rate, *settings.velocity)
        )


def test_a_deforming_mesh_is_exported_for_the_frames_on_which_it_changes(domain, tmp_path):
    cube = add_cube("OBSTACLE")
    cube.shape_key_add()
    wide = cube.shape_key_add()
    for point in wide.data:
        point.co.x *= 3
    key(wide, "value", {2: 0.0, 4: 1.0})
    shapes = exported(domain, tmp_path, "Cube").shapes
    widths = [np.ptp(shapes.held(frame).load().vertices[:, 0]) for frame in range(1, 7)]
    assert widths == pytest.approx([0.3, 0.3, 0.6, 0.9, 0.9, 0.9])
    assert shapes.frames == (1, 2, 3, 4)


def test_a_longer_range_resumes_to_the_same_bytes_though_motion_starts_late(domain):
    key(add_cube("OBSTACLE"), "location", {6: (1.2, 2, 2.6), 9: (1.0, 2, 2.7)})
    bpy.ops.undertow.bake()
    bpy.context.scene.frame_end = 10
    bpy.ops.undertow.resume()
    resumed = digests(cache_of(domain).folder)
    bpy.ops.undertow.bake(restart=True)
    assert len(resumed) == 20 and digests(cache_of(domain).folder) == resumed


@pytest.mark.parametrize("method", ["SPH", "GHOST_SPH"])
def test_only_the_solvers_own_settings_are_exported(domain, tmp_path, method):
    domain.undertow.solver.method, domain.undertow.solver.walls = method, "SEPARATING"
    scene = load_scene(export_scene(domain, bpy.context, tmp_path))
    assert (scene.solver.walls == "separating") == (method == "GHOST_SPH")
    (warning,) = find_idle_settings(scene)
    assert "water swirls as if" in warning


def test_a_solver_that_thickens_a_liquid_says_so_in_the_panel_and_the_bake(domain, tmp_path):
    material = domain.undertow.material
    material.preset, material.use_viscosity, material.viscosity = "HONEY", True, 2.5
    assert not limits_of_material(domain, bpy.context.scene)
    domain.undertow.solver.method = "GHOST_SPH"
    scene = load_scene(export_scene(domain, bpy.context, tmp_path))
    assert (scene.material.preset, scene.material.viscosity) == ("honey", 2.5)
    (limit,) = limits_of_material(domain, bpy.context.scene)
    assert "13 Pa·s, not 2.5" in limit and list(find_idle_settings(scene)) == [limit]
