import math

import bpy
import numpy as np
import pytest
from blender_helpers import cache_of, key, the_domain
from undertow.fluid_addon import domains


def add_box(sides, location, role="NONE", name="Box", turn=0):
    bpy.ops.mesh.primitive_cube_add(
        size=1, scale=sides, location=location, rotation=(0, 0, math.radians(turn))
    )
    box = bpy.context.object
    box.name, box.undertow.role = name, role
    return box


def add_ball(radius, location, role="NONE"):
    bpy.ops.mesh.primitive_uv_sphere_add(radius=radius, location=location)
    bpy.context.object.undertow.role = role
    return bpy.context.object


def add_pool(**options):
    return add_box((3, 1.6, 0.5), (0, 0, 0.25), name="Pool", **options)


def bounds(obj=None):
    bpy.context.view_layer.update()
    return domains.world_bounds(obj or the_domain())


def holds(obj):
    return (bounds()[0] <= bounds(obj)[0] + 1e-4).all() and (
        bounds(obj)[1] <= bounds()[1] + 1e-4
    ).all()


def undone(operator, **options):
    bpy.ops.ed.undo_push()
    operator("EXEC_DEFAULT", True, **options)  # pushes its own step, as a button does
    bpy.ops.ed.undo()


@pytest.mark.parametrize("floor", [None, 8, 200])
def test_a_pool_is_held_by_the_walls_and_has_headroom(blender, floor):
    if floor:
        add_box((floor, floor, 0.2), (0, 0, -0.1), "OBSTACLE")
    add_ball(0.3, (1.4, 0, 0.1), "OBSTACLE")  # juts through a wall and the floor
    add_ball(0.3, (40, 0, 0), "OBSTACLE")
    add_pool()
    bpy.ops.undertow.quick_liquid()
    assert bounds() == pytest.approx(np.array([[-1.5, -0.8, 0], [1.5, 0.8, 1.25]]), abs=1e-5)


@pytest.mark.parametrize("place", [(0.5, 0, 2), (2.2, 0, 0.3)])
def test_a_pool_takes_in_an_obstacle_nearby(blender, place):
    rock = add_ball(0.3, place, "OBSTACLE")
    pool = add_pool()
    bpy.ops.undertow.quick_liquid()
    assert holds(rock) and holds(pool)
    assert np.ptp(bounds(), axis=0).prod() < 5 * 2.4 and bounds()[0, 2] == pytest.approx(0)


@pytest.mark.parametrize("turn", [30, -20, 100, 2])
def test_a_turned_pool_gets_a_turned_domain(blender, turn):
    add_pool(turn=turn)
    bpy.ops.object.transform_apply()
    bpy.ops.undertow.quick_liquid()
    assert sorted(the_domain().dimensions) == pytest.approx([1.25, 1.6, 3], abs=1e-4)
    assert math.degrees(the_domain().rotation_euler.z) % 90 == pytest.approx(turn % 90, abs=1e-3)


def test_a_turned_pool_lies_still_in_its_domain(blender):
    add_pool(turn=30)
    bpy.ops.undertow.quick_liquid()
    the_domain().undertow.domain.resolution, bpy.context.scene.frame_end = 24, 6
    bpy.ops.undertow.bake()
    particles = cache_of(the_domain()).particles(6)
    assert np.linalg.norm(particles.velocities, axis=1).mean() < 0.05
    assert particles.positions[:, 2].mean() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("add", ["primitive_cube_add", "primitive_uv_sphere_add"])
def test_a_drop_has_room_to_fall_and_splash(blender, add):
    getattr(bpy.ops.mesh, add)()
    bpy.ops.undertow.quick_liquid()
    assert bounds() == pytest.approx(np.array([[-3, -3, -3], [3, 3, 2]]), abs=1e-5)


def test_a_slab_that_hangs_over_an_obstacle_falls_on_it(blender):
    rock = add_ball(0.3, (0, 0, -1.5), "OBSTACLE")
    add_pool()
    bpy.ops.undertow.quick_liquid()
    assert holds(rock) and bounds()[1, 0] > 2


@pytest.mark.parametrize("height", [0.3, 3])
def test_a_drop_falls_to_a_huge_floor_of_which_the_domain_takes_a_part(blender, height):
    add_box((100, 100, 2), (0, 0, -1), "OBSTACLE")
    ball = add_ball(0.25, (0, 0, height))
    bpy.ops.undertow.quick_liquid()
    assert holds(ball) and -0.1 < bounds()[0, 2] < 0
    assert 1.5 - 1e-5 <= the_domain().dimensions.x < 2.5


@pytest.mark.parametrize("unit", [1, 0.01])
@pytest.mark.parametrize("velocity", [(2, 0, 0), (1, 0, 3)])
def test_a_tap_has_room_for_its_arc(blender, unit, velocity):
    bpy.context.scene.unit_settings.scale_length = unit
    tap = add_ball(0.04 / unit, (0, 0, 1 / unit))
    tap.undertow.velocity = np.array(velocity) / unit
    bpy.ops.undertow.quick_liquid(role="INFLOW")
    (_, _, floor), (wall, _, roof) = bounds() * unit
    across, _, up = velocity
    landing = across * (up + math.sqrt(up**2 + 2 * 9.81 * (1 - floor))) / 9.81
    assert 0.5 < floor < 0.8 and landing + 0.1 < wall < landing + 0.3
    assert 0.04 < roof - (1 + up**2 / (2 * 9.81)) < 0.1


def test_a_thin_tap_takes_in_the_whole_glass_far_below_it(blender):
    glass = add_box((0.08, 0.08, 0.12), (0, 0, 0.06), "OBSTACLE")
    add_ball(0.003, (0, 0, 0.25))
    bpy.ops.undertow.quick_liquid(role="INFLOW")
    assert holds(glass) and the_domain().dimensions.x < 0.2


def test_a_fountain_along_normals_has_room_to_rise(blender):
    bpy.ops.mesh.primitive_plane_add(size=0.2)
    bpy.context.object.undertow.normal_velocity = 4
    bpy.ops.undertow.quick_liquid(role="INFLOW")
    assert bounds()[1, 2] == pytest.approx(4**2 / (2 * 9.81) + 0.05, abs=0.01)


def test_a_rivers_pump_and_drain_may_reach_through_the_walls(blender):
    add_pool(role="LIQUID").undertow.velocity = (1, 0, 0)
    add_box((0.2, 2, 0.7), (-1.4, 0, 0.15), "INFLOW").undertow.velocity = (1, 0, 0)
    add_box((0.4, 2, 1), (1.4, 0, 0.2), "OUTFLOW")
    bpy.ops.object.select_all(action="SELECT")
    bpy.ops.undertow.quick_liquid()
    assert bounds() == pytest.approx(np.array([[-1.5, -0.8, 0], [1.5, 0.8, 1.25]]), abs=1e-5)


def test_a_pool_in_a_tub_takes_in_the_tub(blender):
    tub = add_box((3.2, 1.8, 0.9), (0, 0, 0.35), "OBSTACLE")
    add_pool()
    bpy.ops.undertow.quick_liquid()
    assert holds(tub) and tuple(the_domain().dimensions) == pytest.approx((3.2, 1.8, 1.35))


def test_the_room_to_fall_lies_where_gravity_points(blender):
    bpy.context.scene.gravity = (0, 9.81, 0)
    add_ball(1, (0, 0, 0))
    bpy.ops.undertow.quick_liquid()
    assert bounds() == pytest.approx(np.array([[-3, -2, -3], [3, 3, 3]]), abs=1e-5)


def test_fit_domain_follows_the_animation_and_leaves_the_playhead_and_an_edit(domain):
    ball, scene = bpy.data.objects["Sphere"], bpy.context.scene
    ball.undertow.role, scene.frame_end = "INFLOW", 100
    ball.parent = hand = bpy.data.objects.new("Hand", None)
    scene.collection.objects.link(hand)
    key(hand, "location", {1: (0, 0, 0), 38: (4, 0, 0), 100: (0, 0, 0), 200: (0, 50, 0)})
    scene.frame_set(3)
    add_ball(0.1, (1, 2, 2.5), "OBSTACLE").hide_viewport = True
    hand.location.z = 0.125
    bpy.ops.undertow.fit_domain()
    assert bounds()[:, 0] == pytest.approx([-0.25, 6.25], abs=0.01) and bounds()[1, 1] < 4
    assert (scene.frame_current, hand.location.z, len(bpy.data.scenes)) == (3, 0.125, 1)


def test_fit_domain_keeps_the_turn_the_parent_the_children_and_a_shared_mesh(blender):
    pool = add_pool(role="LIQUID", turn=30)
    holder = add_box((1, 1, 1), (5, 1, 0), name="Holder", turn=10)
    holder.scale = (2, 2, 2)
    domain = add_box((1, 2, 3), (1, 0, 0), "DOMAIN", "Liquid Domain", turn=20)
    holder.data, domain.parent = domain.data, holder
    lamp, pin = add_ball(0.1, (1, 2, 3)), add_ball(0.1, (3, 2, 1))
    pool.parent = lamp.parent = pin.parent = domain
    pin.parent_type = "VERTEX"
    bpy.context.view_layer.update()
    pool.matrix_parent_inverse = domain.matrix_world.inverted()
    bpy.context.view_layer.update()
    places = {obj: np.array(obj.matrix_world) for obj in (pool, holder, lamp, pin)}
    corners = [tuple(one.co) for one in holder.data.vertices]
    for _ in range(2):
        bpy.ops.undertow.fit_domain()
        assert tuple(domain.dimensions) == pytest.approx((3, 1.6, 1.25), abs=1e-4)
        assert tuple(domain.matrix_world.translation) == pytest.approx((0, 0, 0.625), abs=1e-4)
    assert domains.box_of(domain).rotation == pytest.approx([0, 0, 30], abs=1e-3)
    assert domain.parent == holder and domain.data == holder.data
    assert [tuple(one.co) for one in holder.data.vertices] == corners
    for obj, place in places.items():
        assert np.array(obj.matrix_world) == pytest.approx(place, abs=1e-4)


def test_each_of_two_domains_fits_its_own_objects(domain):
    before = bounds()
    add_ball(0.25, (20, 0, 0))
    bpy.ops.undertow.quick_liquid()
    domain.scale = (2, 2, 2)
    bpy.ops.undertow.fit_domain()
    assert bounds() == pytest.approx(before, abs=1e-5)


def test_fit_domain_says_why_it_cannot(domain):
    domain.keyframe_insert("location")
    with pytest.raises(RuntimeError, match="placed by keys"):
        bpy.ops.undertow.fit_domain()
    domain.animation_data_clear()
    bpy.data.objects["Sphere"].undertow.role = "OBSTACLE"
    with pytest.raises(RuntimeError, match="no object with the role Liquid or Inflow"):
        bpy.ops.undertow.fit_domain()


def test_fit_domain_is_one_undo_step(domain):
    before = bounds()
    bpy.data.objects["Sphere"].location.x += 5
    undone(bpy.ops.undertow.fit_domain)
    assert bounds() == pytest.approx(before) and bpy.data.objects["Sphere"].location.x == 6


def test_set_role_spares_what_cannot_take_it_and_is_one_undo_step(domain):
    add_box((1, 1, 1), (0, 0, 0))
    bpy.ops.object.text_add()
    bpy.ops.object.camera_add()
    with pytest.raises(RuntimeError, match='"Camera" has no shape'):
        bpy.ops.undertow.set_role(role="OBSTACLE")
    bpy.ops.object.select_all(action="SELECT")

    def roles():
        return {obj.name: obj.undertow.role for obj in bpy.data.objects}

    before = roles()
    undone(bpy.ops.undertow.set_role, role="OBSTACLE")
    assert roles() == before
    bpy.ops.undertow.set_role(role="OBSTACLE")
    assert roles() == before | dict.fromkeys(["Box", "Text", "Sphere"], "OBSTACLE")


def test_fit_domain_measures_hidden_objects_in_a_file_just_opened(domain, tmp_path):
    before = bounds()
    bpy.data.objects["Sphere"].location.x += 5
    bpy.data.objects["Sphere"].hide_viewport = domain.hide_viewport = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.undertow.fit_domain()
    assert the_domain().hide_viewport and bpy.data.objects["Sphere"].hide_viewport
    the_domain().hide_viewport = False
    assert bounds() - before == pytest.approx(np.array([[5, 0, 0]] * 2), abs=1e-5)
