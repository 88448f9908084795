"""A set-up that is parented, moved, turned or scaled plays where it was baked."""

import bpy
import numpy as np
import pytest
import undertow
from blender_helpers import add_cube, cache_of, key, read, shown_mesh, the_domain
from mathutils import Matrix
from undertow.baking.cache.cache import matrix_of
from undertow.fluid_addon.playback import outputs, playback_nodes

TWISTED = {"location": (5, 0, 0), "rotation_euler": (0, 0, 0.6), "scale": (1.5, 0.8, 1.1)}


def long(value):
    return pytest.param(value, marks=pytest.mark.long)


def parent_all(**transform):
    rig = bpy.data.objects.new("Rig", None)
    for obj in bpy.data.objects:
        obj.parent = None if obj == rig else obj.parent or rig
    bpy.context.collection.objects.link(rig)
    move(rig, **transform)
    return rig


def move(obj, **transform):
    for name, value in transform.items():
        setattr(obj, name, value)
    bpy.context.view_layer.update()


def stands(obj, matrix=None):
    bpy.context.view_layer.update()
    return np.allclose(obj.matrix_world, Matrix() if matrix is None else matrix, atol=1e-5)


def world_positions(obj, mesh):
    matrix = np.array(obj.matrix_world)
    return read(mesh.vertices, "co") @ matrix[:3, :3].T + matrix[:3, 3]


def as_released(obj):
    """Files from the first release have none of the properties that placing keeps."""
    for name in ("undertow_bake", "undertow_home"):
        del obj[name]


def reopen(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.open_mainfile(filepath=str(path))


def test_a_parented_set_up_plays_where_it_was_baked(either_playback, domain, tmp_path):
    bpy.context.scene.frame_end, domain.undertow.whitewater.enabled = 2, True
    rig = parent_all(**TWISTED)
    bpy.ops.undertow.bake()
    liquid, baked = domain.undertow.output, cache_of(domain).surface(2)
    mesh = shown_mesh(domain, 2)
    assert baked.positions[:, 0].min() > 4.5
    assert np.allclose(world_positions(liquid, mesh), baked.positions, atol=1e-4)
    assert np.allclose(read(mesh.attributes["velocity"].data, "vector"), baked.velocities)
    assert len(outputs.all_of(domain)) == 4
    assert all(stands(one) and one.parent == rig for one in outputs.all_of(domain))

    for suffix in ".abc", ".usdc":
        bpy.ops.undertow.export(filepath=str(tmp_path / f"surface{suffix}"))
        assert stands(liquid) and liquid.parent == rig
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    for suffix, load in (".abc", bpy.ops.wm.alembic_import), (".usdc", bpy.ops.wm.usd_import):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        load(filepath=str(tmp_path / f"surface{suffix}"))
        bpy.context.scene.frame_set(2)
        (surface,) = (obj for obj in bpy.data.objects if obj.type == "MESH")
        surface = surface.evaluated_get(bpy.context.evaluated_depsgraph_get())
        assert np.allclose(world_positions(surface, surface.data), baked.positions, atol=1e-4)

    undertow.unregister()
    try:
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
        bpy.context.scene.frame_set(2)
        liquid = bpy.data.objects["Liquid Surface"]
        mesh = liquid.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        assert stands(liquid)
        if playback_nodes.CAN_IMPORT:
            assert np.allclose(world_positions(liquid, mesh), baked.positions, atol=1e-4)
    finally:
        undertow.register()


def test_the_liquid_goes_with_its_set_up_until_that_is_baked_again(domain, tmp_path):
    bpy.context.scene.frame_end = 1
    bpy.ops.undertow.bake()
    parent_all(**TWISTED)
    with pytest.raises(RuntimeError, match="changed"):
        bpy.ops.undertow.resume()
    bpy.ops.undertow.remesh()
    reopen(tmp_path / "shot.blend")
    liquid, rig = the_domain().undertow.output, bpy.data.objects["Rig"]
    assert stands(liquid, rig.matrix_world)
    bpy.ops.undertow.bake(restart=True)
    assert stands(liquid)
    move(rig, location=(5, 2, 0))
    assert stands(liquid, Matrix.Translation((0, 2, 0)))


@pytest.mark.long
def test_half_a_turn_counts_though_the_domain_fills_the_same_box(domain, tmp_path):
    bpy.context.scene.frame_end = 1
    bpy.ops.undertow.bake()
    half_turn = Matrix.Rotation(np.pi, 4, "Z")
    turn = Matrix.Translation(domain.location) @ half_turn @ Matrix.Translation(-domain.location)
    parent_all(matrix_basis=turn)
    reopen(tmp_path / "shot.blend")
    assert stands(the_domain().undertow.output, turn)
    bpy.ops.undertow.bake(restart=True)
    assert stands(the_domain().undertow.output)


@pytest.mark.long
def test_a_move_of_the_liquid_alone_lasts_and_one_of_everything_does_not(domain):
    bpy.context.scene.frame_end, liquid = 1, domain.undertow.output
    for lasting in Matrix(), Matrix.Translation((0, 0, 1)):
        for obj in bpy.data.objects:
            obj.location.x += 5
        bpy.ops.undertow.bake(restart=True)
        assert stands(liquid, lasting)
        liquid.location.z = 1
        bpy.ops.undertow.bake(restart=True)
        assert stands(liquid, Matrix.Translation((0, 0, 1)))


@pytest.mark.parametrize("how", ["moved", long("carried"), long("parented"), long("keyed")])
def test_an_old_files_liquid_stays_where_it_was_put(domain, tmp_path, how):
    bpy.context.scene.frame_end, liquid = 1, domain.undertow.output
    bpy.ops.undertow.bake()
    if how == "moved":
        liquid.location.x = 5
    elif how == "keyed":
        key(liquid, "location", {1: (5, 0, 0), 9: (6, 0, 0)})
    elif how == "parented":
        liquid.parent = add_cube("NONE", location=(5, 0, 0))
    else:
        parent_all(location=(5, 0, 0))
    as_released(liquid)
    reopen(tmp_path / "old.blend")
    liquid, put = the_domain().undertow.output, Matrix.Translation((5, 0, 0))
    assert stands(liquid, put)
    bpy.ops.undertow.bake(restart=True)
    assert stands(liquid, Matrix() if how == "carried" else put)


@pytest.mark.long
def test_an_old_file_that_counts_its_parent_twice_is_mended_as_it_opens(domain, tmp_path):
    bpy.context.scene.frame_end, liquid = 1, domain.undertow.output
    parent_all(**TWISTED)
    bpy.ops.undertow.bake()
    liquid.matrix_parent_inverse.identity()
    as_released(liquid)
    reopen(tmp_path / "old.blend")
    assert stands(the_domain().undertow.output)


@pytest.mark.long
def test_smoke_keeps_its_unit_scale_under_a_parent(blender):
    scene = bpy.context.scene
    scene.frame_end, scene.unit_settings.scale_length = 1, 0.5
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.25)
    bpy.ops.undertow.quick_smoke()
    domain = bpy.data.objects["Smoke Domain"]
    domain.undertow.domain.resolution, domain.undertow.turbulence.scale = 16, 1
    parent_all(**TWISTED)
    bpy.ops.undertow.bake()
    assert stands(domain.undertow.volume_object, Matrix.Diagonal((2, 2, 2, 1)))


@pytest.mark.parametrize(
    "scale", [long((1.2, 1.2, 1.2)), TWISTED["scale"]], ids=["even", "sheared"]
)
def test_a_floating_object_and_the_obstacle_view_go_with_the_set_up(domain, scale):
    def places():
        for frame in range(1, 7):
            bpy.context.scene.frame_set(frame)
            yield np.array(crate.matrix_world)

    crate = add_cube("OBSTACLE", "Crate")
    crate.undertow.use_density = True
    key(crate, "rotation_euler", {1: (0.2, 0, 0), 3: (0.5, 0.2, 1)})
    key(crate.undertow, "animated", {1: True, 3: False})
    rig = parent_all(**TWISTED | {"scale": scale})
    bpy.ops.undertow.bake()
    bpy.ops.undertow.show_obstacles()
    baked = np.array([matrix_of(row["floating"][0]) for row in cache_of(domain).stats()])
    assert np.allclose(list(places()), baked, atol=1e-4) and stands(domain.undertow.obstacle_view)
    before = rig.matrix_world.copy()
    move(rig, location=(0, 1, 2), rotation_euler=(0.3, 0, 2))
    since = np.array(rig.matrix_world @ before.inverted())
    assert np.allclose(list(places()), since @ baked, atol=1e-4)
    assert stands(domain.undertow.obstacle_view, since)
