"""Particles, points, weights and shapes, from Blender to the scene file."""

import bpy
import numpy as np
import pytest
from blender_helpers import add_cube, add_grid, add_nodes, export, exported, key, notice_of_change
from undertow import InputError
from undertow.fluid_addon.export.export import find_problems
from undertow.fluid_addon.jobs.exporting import Exporting


def add_particles(obj):
    """Ten, born over frames 1 to 4. They rise steadily, and live for three frames."""
    settings = obj.modifiers.new("Spray", "PARTICLE_SYSTEM").particle_system.settings
    settings.count, settings.frame_end, settings.lifetime = 10, 4, 3
    settings.normal_factor, settings.effector_weights.gravity = 2, 0
    return settings


def points_of(item, frame):
    return item.shapes.held(frame).points()


def warnings_of(domain):
    shared = Exporting(domain, bpy.context, wait=True, frames=None).shared
    return [*find_problems(domain, bpy.context), *shared.warnings]


@pytest.mark.parametrize("instanced", [False, True])
def test_particles_are_born_move_and_die(domain, tmp_path, instanced):
    emitter, scene = add_grid("INFLOW"), bpy.context.scene
    emitter.location, emitter.scale, scene.render.fps = (1, 2, 3), (0.5, 0.5, 0.5), 50
    settings = add_particles(emitter)
    if instanced:
        settings.render_type, settings.instance_object = "OBJECT", add_cube("NONE", size=4)
    item = exported(domain, tmp_path, "Grid")
    for frame in range(2, 7):
        scene.frame_set(frame)
        particles = emitter.evaluated_get(bpy.context.view_layer.depsgraph).particle_systems[0]
        alive = {n: one for n, one in enumerate(particles.particles) if one.alive_state == "ALIVE"}
        cloud = points_of(item, frame)
        assert cloud.ids.tolist() == list(alive) and 0 < len(alive) < 10
        assert cloud.positions == pytest.approx(np.array([one.location for one in alive.values()]))
        assert cloud.radii == pytest.approx(0.1 if instanced else 0.05)
        assert np.array_equal(item.motion.matrix(frame), np.eye(4))
    before, after = points_of(item, 4), points_of(item, 5)
    moved = after.positions[0] - before.positions[before.ids == after.ids[0]][0]
    assert moved[2] > 0.01 and after.velocities[0] == pytest.approx(moved * 50, abs=1e-3)
    assert not warnings_of(domain)


def test_particles_that_start_before_the_scene_have_moved_by_its_first_frame(domain, tmp_path):
    settings = add_particles(add_grid("INFLOW"))
    settings.frame_start, settings.frame_end, settings.lifetime = 1, 1, 50
    bpy.context.scene.frame_end, bpy.context.scene.frame_start = 12, 11
    heights = points_of(exported(domain, tmp_path, "Grid"), 11).positions[:, 2]
    assert heights == pytest.approx([10 * 2 * settings.timestep] * 10, rel=1e-3)


def scatter_points(obj):
    """Geometry Nodes that turn its vertices into points with a velocity."""
    tree, start, end = add_nodes(obj)
    kinds = "MeshToPoints", "StoreNamedAttribute"
    to_points, store = (tree.nodes.new(f"GeometryNode{kind}") for kind in kinds)
    to_points.inputs["Radius"].default_value, store.data_type = 0.07, "FLOAT_VECTOR"
    store.inputs["Name"].default_value, store.inputs["Value"].default_value = "velocity", (1, 0, 0)
    tree.links.new(start, to_points.inputs["Mesh"])
    tree.links.new(to_points.outputs[0], store.inputs["Geometry"])
    tree.links.new(store.outputs[0], end)


@pytest.mark.parametrize("kind", ["nodes", "point cloud", "vertices", "chosen"])
def test_points_emit_where_blender_has_them(domain, tmp_path, kind):
    grid = add_grid("NONE")
    grid.location, grid.rotation_euler = (1, 2, 3), (1, 0, 0)
    places = np.array([one.co for one in grid.data.vertices])
    if kind == "nodes":
        scatter_points(grid)
    if kind == "point cloud" and bpy.app.version < (4, 5):
        pytest.skip("this Blender makes no point cloud objects")
    if kind == "point cloud":
        bpy.ops.object.convert(target="POINTCLOUD")
        grid.data.attributes.new("radius", "FLOAT", "POINT").data.foreach_set("value", [0.07] * 25)
        velocity = grid.data.attributes.new("velocity", "FLOAT_VECTOR", "POINT")
        velocity.data.foreach_set("vector", [1, 0, 0] * 25)
    if kind == "vertices":
        grid.data.clear_geometry()
        grid.data.from_pydata(places, [], [])
    grid.undertow.role = "INFLOW"
    grid.undertow.emit_from = "POINTS" if kind == "chosen" else "AUTO"
    item = exported(domain, tmp_path, "Grid")
    cloud = points_of(item, 6)
    assert cloud.positions == pytest.approx(places, abs=1e-6)
    assert np.allclose(item.motion.matrix(6), grid.matrix_world)
    if kind in ("nodes", "point cloud"):
        assert cloud.radii == pytest.approx(0.07)
        assert np.allclose(cloud.velocities, (1, 0, 0), atol=1e-6)
    else:
        assert cloud.radii is cloud.velocities is None


@pytest.mark.parametrize("kind", ["group", "subdivided group", "POINT", "FACE", "CORNER"])
def test_weights_reach_the_scene_file(domain, tmp_path, kind):
    grid = add_grid("INFLOW")
    mesh, grid.undertow.weight_name = grid.data, "wet"
    if "group" in kind:
        grid.vertex_groups.new(name="other").add(range(25), 1, "REPLACE")
        group = grid.vertex_groups.new(name="wet")
        for vertex in mesh.vertices:
            group.add([vertex.index], vertex.co.x + 0.5, "REPLACE")
    else:
        places = {
            "POINT": [one.co for one in mesh.vertices],
            "FACE": [one.center for one in mesh.polygons],
            "CORNER": [mesh.vertices[one.vertex_index].co for one in mesh.loops],
        }
        values = np.array(places[kind], np.float32)[:, 0] + 0.5
        mesh.attributes.new("wet", "FLOAT", kind).data.foreach_set("value", values)
    if kind == "subdivided group":
        grid.modifiers.new("Subdivision", "SUBSURF").subdivision_type = "SIMPLE"
    file = exported(domain, tmp_path, "Grid").shapes.held(1)
    x = file.load().vertices[:, 0]
    inner = np.abs(x) < 0.4
    assert file.weights()[inner] == pytest.approx(x[inner] + 0.5, abs=0.005)
    assert not warnings_of(domain)


def with_particles(**values):
    def spoil(grid):
        settings = add_particles(grid)
        for name, value in values.items():
            setattr(grid.undertow if hasattr(grid.undertow, name) else settings, name, value)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (with_particles(type="HAIR"), "is hair"),
        (with_particles(child_type="SIMPLE"), "only their parents emit"),
        (with_particles(display_percentage=50), "shows 50%"),
        (with_particles(emit_from="MESH"), "set Emit From to Auto"),
        (with_particles(role="OBSTACLE"), "only liquids and inflows use particles"),
        (with_particles(weight_name="wet"), "its weights are ignored"),
        (lambda grid: setattr(grid.undertow, "weight_name", "wet"), "no vertex group or attr"),
    ],
)
def test_what_is_left_out_gets_a_warning(domain, spoil, warning):
    spoil(add_grid("INFLOW"))
    (found,) = warnings_of(domain)
    assert found.startswith('"Grid" ') and warning in found


def test_particles_that_never_live_are_named(domain, tmp_path):
    settings = add_particles(add_grid("INFLOW"))
    settings.frame_end, settings.frame_start = 60, 50
    with pytest.raises(InputError, match='"Grid" has no particle that is alive'):
        export(domain, tmp_path)


def test_a_text_that_deforms_is_a_shape_whatever_else_it_is(domain, tmp_path):
    bpy.ops.object.text_add()
    text = bpy.context.object
    key(text.data, "extrude", {1: 0.1, 6: 0.3})
    bpy.ops.object.forcefield_toggle()
    text.undertow.role, text.undertow.force.attraction = "SHAPE", 3
    shape, field = export(domain, tmp_path).forces
    assert [field.settings.field, shape.settings.field] == ["force", "shape"]
    depths = [np.ptp(shape.shapes.held(frame).load().vertices[:, 2]) for frame in (1, 6)]
    assert depths == pytest.approx([0.2, 0.6], abs=1e-4) and shape.settings.attraction == 3


@pytest.mark.long
def test_a_bake_from_points_and_weights_is_known_to_be_current_until_they_change(domain):
    cloud, tap = add_grid("INFLOW", "Cloud"), add_cube("INFLOW", "Tap")
    cloud.location, tap.undertow.weight_name = (1, 2, 3.4), "wet"
    scatter_points(cloud)
    group = tap.vertex_groups.new(name="wet")
    group.add(range(4), 1, "REPLACE")
    bpy.ops.undertow.bake()
    assert notice_of_change(domain) == ""
    group.add([7], 0.5, "REPLACE")
    assert 'weights of "Tap" changed' in notice_of_change(domain)
    cloud.data.vertices[0].co.z += 0.1
    assert 'emission of "Cloud" changed' in notice_of_change(domain)
