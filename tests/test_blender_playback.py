import shutil
import subprocess
import sys

import bpy
import numpy as np
import pytest
from blender_helpers import cache_of, read, shown_mesh, shows, the_domain
from undertow.fluid_addon import handlers, playback, playback_nodes


@pytest.fixture(params=["nodes", "handler"])
def either_playback(request, monkeypatch):
    """The playback of Blender 4.2 to 4.4 also works in later ones, so it is tested there too."""
    if request.param == "nodes" and not playback_nodes.CAN_IMPORT:
        pytest.skip("this Blender has no Import PLY node")
    if request.param == "handler":
        for module in (playback, playback_nodes, handlers):
            monkeypatch.setattr(module, "CAN_IMPORT", False)


def test_every_frame_shows_its_own_file_and_the_ends_hold(either_playback, domain):
    time = domain.undertow.time
    time.use_scene_range, time.start, time.end = False, -2, 3
    bpy.ops.undertow.bake()
    for frame in (3, -2, 0, 1, -1):
        assert shows(domain, frame)
    assert shows(domain, -9, baked_frame=-2) and shows(domain, 50, baked_frame=3)


def test_the_mesh_is_smooth_water_with_on_screen_velocities(either_playback, domain):
    domain.undertow.time.speed = 0.5
    bpy.ops.undertow.bake()
    mesh = shown_mesh(domain, 4)
    assert all(polygon.use_smooth for polygon in mesh.polygons)
    slots = domain.undertow.output.evaluated_get(
        bpy.context.evaluated_depsgraph_get()
    ).material_slots
    assert slots[mesh.polygons[0].material_index].material.name == "Undertow Water"
    velocities = read(mesh.attributes["velocity"].data, "vector")
    assert np.allclose(velocities, 0.5 * cache_of(domain).surface(4).velocities)


def test_frames_before_an_inflow_pours_play_without_an_error(either_playback, domain, capfd):
    bpy.data.objects["Sphere"].undertow.role = "INFLOW"
    bpy.ops.undertow.bake()
    assert not shown_mesh(domain, 1).vertices and shows(domain, 2)
    assert "PLY" not in "".join(capfd.readouterr())


def test_a_tree_that_lost_a_node_is_rebuilt(either_playback, domain):
    nodes = domain.undertow.output.modifiers[0].node_group.nodes
    nodes.remove(nodes["Frames"])
    bpy.ops.undertow.bake()
    assert shows(domain, 3)


def test_a_quick_rebake_shows_the_new_frames(either_playback, domain):
    bpy.context.scene.frame_end = 1
    for resolution in (16, 20, 12):
        domain.undertow.domain.resolution = resolution
        bpy.ops.undertow.bake(restart=True)
        assert shows(domain, 1)


def test_the_particle_view_shows_points(either_playback, domain):
    bpy.ops.undertow.bake()
    domain.undertow.view = "PARTICLES"
    bpy.context.scene.frame_set(3)
    instances = bpy.context.evaluated_depsgraph_get().object_instances
    clouds = [
        read(one.object.data.attributes["position"].data, "vector")
        for one in instances
        if isinstance(one.object.data, bpy.types.PointCloud)
    ]
    assert np.array_equal(clouds, [cache_of(domain).particles(3).positions])


def test_the_bake_follows_the_first_save_and_the_file_reopens(either_playback, domain, tmp_path):
    domain.undertow.solver.transfer, domain.undertow.domain.open = "APIC", {"Z+"}
    bpy.ops.undertow.bake()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    settings = the_domain().undertow
    assert settings.cache_folder == "//shot_undertow/Liquid_Domain"
    assert (settings.solver.transfer, settings.domain.open) == ("APIC", {"Z+"})
    assert shows(the_domain(), 4)
    assert bpy.ops.undertow.resume() == {"FINISHED"}


@pytest.mark.parametrize("copy", [False, True])
def test_a_file_saved_elsewhere_still_finds_the_bake(domain, tmp_path, copy):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.undertow.bake()
    (tmp_path / "sub").mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "sub" / "other.blend"), copy=copy)
    assert shows(domain, 2)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "sub" / "other.blend"))
    assert shows(the_domain(), 3)


WITHOUT_ADD_ON = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
assert not hasattr(bpy.types.Object, "undertow")
for frame in (2, 5):
    bpy.context.scene.frame_set(frame)
    liquid = bpy.data.objects["Liquid Surface"].evaluated_get(bpy.context.evaluated_depsgraph_get())
    print("lowest", min(vertex.co.z for vertex in liquid.data.vertices))
"""


@pytest.mark.skipif(not playback_nodes.CAN_IMPORT, reason="this Blender has no Import PLY node")
def test_a_moved_project_plays_without_the_add_on(domain, tmp_path):
    bpy.ops.undertow.bake()
    (tmp_path / "before").mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "before" / "shot.blend"))
    expected = [cache_of(domain).surface(frame).positions[:, 2].min() for frame in (2, 5)]
    moved = shutil.move(tmp_path / "before", tmp_path / "水 & é #")
    line = [sys.executable, "-c", WITHOUT_ADD_ON, moved / "shot.blend"]
    output = subprocess.run(line, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [float(row.split()[1]) for row in output if row.startswith("lowest")] == expected


def test_cycles_blurs_the_motion_and_uses_the_artists_material(either_playback, domain, tmp_path):
    bpy.data.objects["Sphere"].undertow.velocity = (5, 0, 0)
    bpy.ops.undertow.bake()
    red = bpy.data.materials["Undertow Water"].copy()
    shader = next(node for node in red.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    shader.inputs["Emission Color"].default_value = (1, 0, 0, 1)
    shader.inputs["Emission Strength"].default_value = 1
    domain.undertow.output.active_material = red
    scene = bpy.context.scene
    bpy.ops.object.camera_add(location=(1.2, 2, 5.5))
    scene.camera, scene.render.engine = bpy.context.object, "CYCLES"
    scene.render.resolution_x = scene.render.resolution_y = 64
    scene.cycles.samples, scene.cycles.use_denoising, scene.render.motion_blur_shutter = (
        16,
        False,
        1,
    )
    scene.frame_set(2)

    def width_of_red(blur):
        scene.render.use_motion_blur, scene.render.filepath = blur, str(tmp_path / f"{blur}.png")
        bpy.ops.render.render(write_still=True)
        pixels = np.reshape(bpy.data.images.load(scene.render.filepath).pixels[:], (64, 64, 4))
        return (pixels[..., 0] - pixels[..., 2] > 0.1).any(axis=0).sum()

    sharp = width_of_red(False)
    assert sharp > 10 and width_of_red(True) / sharp == pytest.approx(1 + 5 / 24 / 0.5, abs=0.15)
