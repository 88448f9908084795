"""An export reads again only what Blender has evaluated, misses nothing, and leaves no trace."""

import struct

import bpy
import numpy as np
import pytest
from blender_helpers import add_cube, add_grid, add_nodes, export, exported, key, read
from undertow.fluid_addon.export.evaluation import Evaluation

FRAMES = range(1, 7)


def moving_empty():
    bpy.ops.object.empty_add()
    key(bpy.context.object, "location", {3: (0, 0, 0), 6: (0.5, 0.2, 0.3)})
    return bpy.context.object


def displace(obj):
    modifier = obj.modifiers.new("Displace", "DISPLACE")
    modifier.texture = bpy.data.textures.new("Clouds", "CLOUDS")
    modifier.texture.noise_scale = 0.37
    return modifier


def shape_key(obj):
    obj.shape_key_add()
    shape = obj.shape_key_add()
    shape.data[0].co.z += 1
    shape.value = 0
    return shape


def lift(obj, source_of):
    """Geometry Nodes that raise the mesh by a number."""
    tree, start, end = add_nodes(obj)
    move = tree.nodes.new("GeometryNodeSetPosition")
    tree.links.new(start, move.inputs["Geometry"])
    tree.links.new(move.outputs[0], end)
    tree.links.new(source_of(tree), move.inputs["Offset"])


def by_keyed_texture(obj, _):
    key(displace(obj).texture, "noise_scale", {3: 0.2, 6: 0.7})


def by_texture_object(obj, _):
    modifier = displace(obj)
    modifier.texture_coords, modifier.texture_coords_object = "OBJECT", moving_empty()


def by_moving_through_a_texture(obj, _):
    displace(obj).texture_coords, obj.parent = "GLOBAL", moving_empty()


def by_driver_on_the_scene(obj, _):
    driver = displace(obj).driver_add("strength").driver
    target = driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path = "SCENE", bpy.context.scene, "frame_current"
    driver.expression = "var / 6"


def by_constraint(obj, _):
    obj.constraints.new("COPY_LOCATION").target = moving_empty()


def by_wave(obj, _):
    obj.modifiers.new("Wave", "WAVE")


def by_ocean(obj, _):
    ocean = obj.modifiers.new("Ocean", "OCEAN")
    ocean.geometry_mode, ocean.viewport_resolution, ocean.spatial_size = "DISPLACE", 3, 2
    key(ocean, "time", {3: 1, 6: 2})


def by_cloth(obj, _):
    obj.modifiers.new("Cloth", "CLOTH")


def by_scene_time(obj, _):
    lift(obj, lambda tree: tree.nodes.new("GeometryNodeInputSceneTime").outputs["Seconds"])


def by_simulation_nodes(obj, _):
    tree, start, end = add_nodes(obj)
    kinds = "SimulationInput", "SetPosition", "SimulationOutput"
    first, move, last = (tree.nodes.new(f"GeometryNode{kind}") for kind in kinds)
    first.pair_with_output(last)
    move.inputs["Offset"].default_value = 0, 0, 0.1
    tree.links.new(start, first.inputs["Geometry"])
    tree.links.new(first.outputs["Geometry"], move.inputs["Geometry"])
    tree.links.new(move.outputs[0], last.inputs["Geometry"])
    tree.links.new(last.outputs["Geometry"], end)


def by_mesh_cache(obj, folder):
    frames = np.array([read(obj.data.vertices, "co") * size for size in (1, 1, 1, 2, 3, 4, 5)])
    header = struct.pack("<12siiffi", b"POINTCACHE2", 1, frames.shape[1], 0, 1, len(frames))
    (folder / "cache.pc2").write_bytes(header + frames.tobytes())
    modifier = obj.modifiers.new("Cache", "MESH_CACHE")
    modifier.cache_format, modifier.filepath = "PC2", str(folder / "cache.pc2")


def by_nla(obj, _):
    key(shape_key(obj), "value", {3: 0, 6: 1})
    animation = obj.data.shape_keys.animation_data
    animation.nla_tracks.new().strips.new("Strip", 3, animation.action)
    animation.action = None


def by_keyed_vertex(obj, _):
    key(obj.data.vertices[0], "co", {3: (0, 0, 0), 6: (0, 0, 1)})


def by_switching_a_modifier(obj, _):
    key(displace(obj), "show_viewport", {1: False, 4: True})


def by_another_objects_modifier(obj, _):
    other = add_grid("NONE", "Waves")
    other.scale = 3, 3, 1
    other.modifiers.new("Wave", "WAVE")
    obj.modifiers.new("Wrap", "SHRINKWRAP").target = other


def handler_that_raises(modifier, and_updates=False):
    def handler(scene, _):
        if modifier.strength != (strength := float(scene.frame_current >= 4)):
            modifier.strength = strength
            if and_updates:
                bpy.context.view_layer.update()

    return handler


def by_handler_before(obj, _):
    bpy.app.handlers.frame_change_pre.append(handler_that_raises(displace(obj)))


def by_handler_after(obj, _):
    other = add_grid("NONE", "Hills")
    obj.modifiers.new("Wrap", "SHRINKWRAP").target = other
    bpy.app.handlers.frame_change_post.append(handler_that_raises(displace(other)))


def by_handler_that_updates(obj, _):
    bpy.app.handlers.frame_change_post.append(handler_that_raises(displace(obj), True))


@pytest.mark.parametrize(
    "change", [one for name, one in list(globals().items()) if name[:3] == "by_"]
)
def test_no_change_is_missed(domain, tmp_path, change):
    obj = add_grid("OBSTACLE")
    change(obj, tmp_path)
    (tmp_path / "out").mkdir()
    item, seen = exported(domain, tmp_path / "out", "Grid"), []
    for frame in FRAMES:
        bpy.context.scene.frame_set(frame)
        now = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
        seen.append(np.array([now.matrix_world @ one.co for one in now.data.vertices]))
        mesh = item.shapes.held(frame).load().transformed(item.motion.matrix(frame))
        assert mesh.vertices == pytest.approx(seen[-1], abs=1e-5)
    assert np.abs(seen[-1] - seen[2]).max() > 0.01


def test_an_instanced_object_that_moves_is_followed(domain, tmp_path):
    pebble, props = add_cube("NONE", "Pebble"), bpy.data.collections.new("Props")
    props.objects.link(pebble)
    key(pebble, "location", {3: (0, 0, 0), 6: (0, 0, 1)})
    bpy.ops.object.collection_instance_add(collection="Props")
    bpy.context.object.undertow.role = "OBSTACLE"
    shapes = exported(domain, tmp_path, "Props").shapes
    heights = [shapes.held(frame).load().vertices[:, 2].mean() for frame in (3, 6)]
    assert heights == pytest.approx([0, 1], abs=1e-6)


def test_driven_settings_are_followed(domain, tmp_path):
    add_cube("INFLOW").undertow.driver_add("velocity", 0).driver.expression = "frame"
    domain.undertow.time.driver_add("speed").driver.expression = "frame / 2"
    scene = export(domain, tmp_path)
    assert [scene.objects[0].settings_at(frame).velocity[0] for frame in FRAMES] == list(FRAMES)
    assert [scene.clock.speed(frame) for frame in FRAMES] == pytest.approx(np.array(FRAMES) / 2)


@pytest.mark.parametrize("moves", [False, True])
def test_a_mesh_that_keeps_its_shape_is_read_once(domain, tmp_path, monkeypatch, moves):
    terrain = add_grid("OBSTACLE")
    displace(terrain)
    terrain.parent = moving_empty() if moves else None
    by_wave(add_grid("OBSTACLE", "Waves"), None)
    bpy.app.handlers.frame_change_post.append(lambda *_: None)
    names, faces = [], Evaluation.faces
    monkeypatch.setattr(
        Evaluation, "faces", lambda self, member: names.append(member.name) or faces(self, member)
    )
    export(domain, tmp_path)
    assert [names.count(name) for name in ("Grid", "Sphere", "Waves")] == [1, 1, 6]


def test_an_object_without_a_role_rests_during_the_export(domain, tmp_path, monkeypatch):
    by_wave(add_grid("OBSTACLE"), None)
    wave, states = add_grid("NONE", "Bystander").modifiers.new("Wave", "WAVE"), []
    motion = Evaluation.motion
    monkeypatch.setattr(
        Evaluation, "motion", lambda *both: states.append(wave.show_viewport) or motion(*both)
    )
    export(domain, tmp_path)
    assert len(states) > 6 and not any(states[2:]) and wave.show_viewport


def test_the_playhead_and_unkeyed_edits_outlast_an_export(domain, tmp_path):
    cube, scene = add_cube("OBSTACLE"), bpy.context.scene
    key(cube, "location", {1: (0, 0, 0), 6: (1, 0, 0)})
    by_nla(cube, None)
    bpy.ops.object.camera_add()
    camera, name = bpy.context.object, 'a "b".c'
    key(camera.data, "lens", {1: 20, 6: 80})
    camera[name] = 1.0
    camera.keyframe_insert(f'["{bpy.utils.escape_identifier(name)}"]', frame=1)
    scene.frame_set(3, subframe=0.5)
    shape = cube.data.shape_keys.key_blocks[1]
    cube.location.y, camera.data.lens, camera[name], shape.value = 7, 35, 2.0, 0.75
    motion = exported(domain, tmp_path, "Cube").motion
    bpy.context.view_layer.update()
    assert (scene.frame_current, scene.frame_subframe) == (3, 0.5)
    assert (camera.data.lens, camera[name], shape.value) == (35, 2, 0.75)
    assert cube.matrix_world.translation.y == 7 and motion.matrix(3)[1, 3] == 0
