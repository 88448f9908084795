import math

import bpy
import numpy as np
import pytest
from blender_helpers import cache_of, export, key, shows, the_domain
from undertow.fluid_addon import mantaflow
from undertow.fluid_addon.animation import curves_of
from undertow.fluid_addon.convert import notes
from undertow.fluid_addon.export.members import fields_of, members_of


@pytest.fixture
def scene(blender):
    return blender.context.scene


def quick(kind, location=(0, 0, 0), **options):
    """Blender's own quick set-up round a ball: the domain's settings, and the flow's.

    In bpy as a module Mantaflow crashes once it has started, so the domain is on only in renders.
    """

    def keep_from_starting(*_):
        for modifier in filter(None, map(mantaflow.modifier_of, bpy.data.objects)):
            if modifier.fluid_type == "DOMAIN" and modifier.show_viewport:
                modifier.show_viewport = False

    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.5, location=location)
    ball = bpy.context.object
    bpy.app.handlers.depsgraph_update_pre.append(keep_from_starting)
    getattr(bpy.ops.object, f"quick_{kind}")(**options)
    bpy.app.handlers.depsgraph_update_pre.remove(keep_from_starting)
    fluids = map(mantaflow.modifier_of, (bpy.context.object, ball))
    return next(fluids).domain_settings, next(fluids).flow_settings


def add_effector(location=(0, 0, -2)):
    bpy.ops.mesh.primitive_cube_add(size=1, location=location)
    modifier = bpy.context.object.modifiers.new("Fluid", "FLUID")
    modifier.fluid_type = "EFFECTOR"
    return modifier.effector_settings


def convert():
    assert bpy.ops.undertow.convert_fluid() == {"FINISHED"}
    return "\n".join(notes.of(bpy.context.scene))


def ours(settings):
    return settings.id_data.undertow


def curve_of(obj, ending, component=0):
    (curve,) = (
        one
        for one in curves_of(obj)
        if one.data_path.endswith(ending) and one.array_index == component
    )
    return curve


def over_time(*readers, frames=range(-3, 30)):
    """What Blender evaluates them to, a row for each."""
    values = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        values.append([np.array(read(), float) for read in readers])
    return [np.array(one) for one in zip(*values, strict=True)]


def state_of(settings):
    return {
        one.identifier: np.array(getattr(settings, one.identifier)).tolist()
        for one in settings.bl_rna.properties
        if not one.is_readonly and one.type not in ("POINTER", "ENUM")
    }


def test_blenders_quick_liquid_converts_and_bakes(scene):
    domain, flow = quick("liquid")
    domain.resolution_max, domain.cache_frame_end = 16, 12
    flow.flow_behavior, flow.use_initial_velocity, flow.velocity_coord = "INFLOW", True, (0, 0, -3)
    key(flow, "use_inflow", {1: False, 3: True, 8: False})
    add_effector()
    assert convert() == ""
    bpy.ops.undertow.bake()
    cache = cache_of(the_domain())
    volumes = [one["volume"] for one in cache.stats()]
    assert cache.frames == range(1, 13) and shows(the_domain(), 6)
    assert volumes[1] == 0 < volumes[3] < volumes[6] and volumes[8] == volumes[11]
    assert not (np.abs(cache.particles(12).positions - (0, 0, -2)) < 0.45).all(axis=1).any()
    assert the_domain().undertow.output.active_material == the_domain().active_material


def test_blenders_quick_smoke_converts_and_bakes(scene):
    domain, flow = quick("smoke")
    domain.resolution_max, domain.cache_frame_end = 16, 4
    key(flow, "use_inflow", {1: True, 3: False})
    add_effector((0, 0, 1.5))
    assert convert() == ""
    bpy.ops.undertow.bake()
    smoke = domain.id_data
    assert cache_of(smoke).frames == range(1, 5) and len(smoke.undertow.domain.open) == 6
    assert smoke.undertow.volume_object.active_material == smoke.active_material
    heat = ours(flow).heat  # (1 + 1) / 5 of gravity, in a domain 5 m high
    assert heat / (293 + heat) == pytest.approx(0.4) and smoke.undertow.smoke.cooling == 0


def test_a_liquids_settings_arrive_in_our_units(scene, tmp_path):
    domain, flow = quick("liquid")
    domain.resolution_max, domain.simulation_method, domain.time_scale = 50, "APIC", 0.5
    domain.cache_frame_start, domain.cache_frame_end = 5, 7
    domain.cache_type, domain.cache_frame_offset = "MODULAR", 3
    domain.use_collision_border_front = domain.use_collision_border_top = False
    domain.use_diffusion, domain.viscosity_base, domain.viscosity_exponent = True, 2, 3
    domain.mesh_scale, domain.use_foam_particles, domain.sndparticle_life_max = 3, True, 50
    flow.use_initial_velocity, flow.velocity_coord, flow.velocity_normal = True, (1, 2, 3), 4
    add_effector().use_plane_init = True
    assert "gets spray, foam and bubbles" in convert()
    found = export(the_domain(), tmp_path)
    assert found.domain.resolution == 50 and set(found.domain.open) == {"y-", "z+"}
    assert (found.time.start, found.time.end, found.time.speed) == (5, 7, 0.5)
    assert (found.solver.transfer, found.surface.scale) == ("apic", 3)
    assert found.material.viscosity == pytest.approx(2e-3 * 998.29)
    assert found.whitewater.enabled and found.whitewater.lifetime == 4
    cube, ball = (one.settings for one in found.objects)
    assert (cube.role, cube.treat_as) == ("obstacle", "shell")
    assert (ball.role, ball.velocity) == ("liquid", (1, 2, 3))
    assert ball.normal_velocity == pytest.approx(1)  # 4 cells of 0.1 m in 0.4 s
    assert ours(domain).playback_offset == 3 and not ours(domain).domain.use_gravity


def test_smoke_settings_arrive_and_fire_is_listed(scene):
    domain, flow = quick("smoke", style="BOTH")
    domain.use_dissolve_smoke, domain.dissolve_speed, domain.alpha = True, 10, -0.5
    domain.use_noise, domain.noise_scale, domain.noise_strength, domain.vorticity = True, 3, 2, 0.2
    flow.density, flow.temperature = 0.5, 2
    flow.density_vertex_group = flow.id_data.vertex_groups.new(name="Embers").name
    listed, smoke = convert(), ours(domain)
    assert "gives fire" in listed and "no counterpart: Vorticity (vorticity)." in listed
    assert math.exp(-smoke.smoke.fading / 24) == pytest.approx(0.9)
    assert smoke.smoke.soot_weight == pytest.approx(0.1)
    assert (smoke.turbulence.scale, smoke.turbulence.strength) == (3, 2)
    assert (ours(flow).soot, ours(flow).weight_name) == (0.5, "Embers")
    assert smoke.volume_object.active_material.name == "Undertow Smoke"


def test_smoke_comes_from_particles_only_where_it_did(scene):
    _, flow = quick("smoke")
    _, other = quick("smoke", (9, 0, 0))
    for one in flow, other:
        one.id_data.modifiers.new("Sparks", "PARTICLE_SYSTEM")
    flow.flow_source, flow.particle_system = "PARTICLES", flow.id_data.particle_systems[0]
    assert convert() == ""
    assert (ours(flow).emit_from, ours(other).emit_from) == ("POINTS", "MESH")
    assert ours(flow).point_radius == pytest.approx(0.75 * 5 / 32)


def test_sides_gravity_and_velocity_turn_with_the_domain_as_they_did(scene, tmp_path):
    domain, flow = quick("liquid")
    domain.id_data.rotation_euler, domain.cache_frame_end = (math.pi / 2, 0, 0), 2
    domain.use_collision_border_bottom, domain.effector_weights.gravity = False, 0.5
    flow.use_initial_velocity, flow.velocity_coord = True, (1, 2, 3)
    scene.unit_settings.scale_length = 0.1
    assert "Own Gravity" in convert()
    found = export(the_domain(), tmp_path)
    assert list(found.domain.open) == ["y+"]
    assert found.domain.gravity == pytest.approx((0, 0.4905, 0), abs=1e-6)
    assert found.objects[0].settings.velocity == pytest.approx((0.1, -0.3, 0.2), abs=1e-6)
    assert scene.gravity.z == pytest.approx(-9.81)


def test_the_domains_own_gravity_counts_where_the_scene_has_none(scene):
    domain, _ = quick("liquid")
    scene.use_gravity = False
    key(domain, "gravity", {1: (0, 0, -1), 10: (2, 0, 0)})
    convert()
    theirs, own = over_time(lambda: domain.gravity, lambda: ours(domain).domain.gravity)
    assert ours(domain).domain.use_gravity and own == pytest.approx(theirs, abs=1e-6)


def test_the_scenes_keyed_gravity_is_weighted(scene):
    domain, _ = quick("liquid")
    key(scene, "gravity", {1: (0, 0, -1), 10: (2, 0, 0)})
    domain.effector_weights.gravity = 0.25
    convert()
    theirs, own = over_time(lambda: scene.gravity, lambda: ours(domain).domain.gravity)
    assert np.ptp(own) > 0.5 and own == pytest.approx(theirs / 4, abs=1e-6)


@pytest.mark.parametrize("modifier", [None, "CYCLES", "NOISE", "GENERATOR", "LIMITS"])
def test_keys_keep_their_shape_also_where_they_are_scaled(scene, modifier):
    _, flow = quick("liquid")
    flow.use_initial_velocity = True
    key(flow, "velocity_normal", {1: 0, 6: 4, 11: -1, 15: 2})
    original = curve_of(flow.id_data, "settings.velocity_normal")
    first, second, third, _ = original.keyframe_points
    first.handle_left_type = first.handle_right_type = "FREE"
    first.handle_right, second.interpolation, second.amplitude = (4, -3), "ELASTIC", 7
    third.interpolation, third.easing = "BACK", "EASE_IN_OUT"
    if modifier:
        added = original.modifiers.new(modifier)
        added.use_restricted_range, added.frame_end, added.frame_start = True, 25, 8
    if modifier == "LIMITS":
        added.use_max_y, added.max_y = True, 1
    convert()
    copy = curve_of(flow.id_data, "undertow.normal_velocity")
    assert [one.interpolation for one in copy.keyframe_points][:3] == ["BEZIER", "ELASTIC", "BACK"]
    for frame in np.arange(-3, 30, 0.37):
        expected = original.evaluate(frame) * 5 / 32 / 0.4
        assert copy.evaluate(frame) == pytest.approx(expected, abs=1e-4)


def test_a_rule_of_several_keyed_settings_holds_on_every_frame(scene):
    domain, flow = quick("liquid")
    domain.id_data.rotation_euler.z = math.radians(30)
    key(flow, "use_initial_velocity", {1: False, 5: True})
    key(flow, "velocity_coord", {1: (1, 0, 0), 20: (0, 3, 1)})
    assert convert() == ""
    turn = np.array(domain.id_data.rotation_euler.to_matrix())
    expected, found = over_time(
        lambda: turn @ flow.velocity_coord * flow.use_initial_velocity,
        lambda: ours(flow).velocity,
        frames=range(1, 25),
    )
    assert expected.any() and found == pytest.approx(expected, abs=1e-5)


def test_heat_follows_the_keys_of_both_the_flow_and_the_domain(scene):
    domain, flow = quick("smoke")
    key(domain, "alpha", {1: 1, 10: 0.2})
    key(flow, "temperature", {5: 0, 20: 2})
    assert convert() == ""
    buoyancy, heat = over_time(
        lambda: (domain.alpha + flow.temperature) / 5, lambda: ours(flow).heat, frames=range(1, 25)
    )
    assert np.ptp(buoyancy) > 0.2 and heat / (293 + heat) == pytest.approx(buoyancy, abs=1e-5)


def test_drivers_and_nla_strips_are_carried_over(scene):
    domain, flow = quick("liquid")
    flow.flow_behavior, flow.use_initial_velocity = "INFLOW", True
    flow.driver_add("velocity_normal").driver.expression = "frame / 10"
    flow.driver_add("use_inflow").driver.expression = "frame > 4"
    key(domain, "time_scale", {1: 1, 10: 0.2})
    animation = domain.id_data.animation_data
    animation.nla_tracks.new().strips.new("Slow", 8, animation.action)
    animation.action = None
    assert convert() == ""
    normal, speed, on, *expected = over_time(
        lambda: ours(flow).normal_velocity,
        lambda: ours(domain).time.speed,
        lambda: ours(flow).enabled,
        lambda: flow.velocity_normal * 5 / 32 / 0.4,
        lambda: domain.time_scale,
        lambda: flow.use_inflow,
    )
    for found, wanted in zip((normal, speed, on), expected, strict=True):
        assert np.ptp(wanted) > 0.5 and found == pytest.approx(wanted, abs=1e-5)


def test_objects_share_an_action_only_while_they_need_the_same_curves(scene):
    _, flow = quick("liquid")
    flow.use_initial_velocity = True
    key(flow, "velocity_coord", {1: (1, 0, 0), 9: (5, 0, 0)})
    ball, twin, still = flow.id_data, flow.id_data.copy(), flow.id_data.copy()
    for obj in twin, still:
        scene.collection.objects.link(obj)
    mantaflow.modifier_of(still).flow_settings.use_initial_velocity = False
    assert "has a copy of its action" in convert()
    assert ball.animation_data.action == twin.animation_data.action != still.animation_data.action
    scene.frame_set(9)
    assert [obj.undertow.velocity[0] for obj in (ball, twin, still)] == [5, 5, 0]


def test_what_cannot_be_keyed_or_is_out_of_range_is_listed(scene):
    domain, flow = quick("liquid")
    key(domain, "flip_ratio", {1: 0.5, 9: 0.9})
    flow.flow_behavior, flow.use_initial_velocity, flow.velocity_factor = "INFLOW", True, 3
    domain.particle_radius, domain.display_thickness, domain.noise_strength = 1.5, 3, 2
    add_effector().effector_type = "GUIDE"
    flow.id_data.hide_viewport = True
    lines = convert().splitlines()
    for text in "(flip_ratio) animated", "1 in place of 3", ": Radius (particle_radius).", "guide":
        assert sum(text in line for line in lines) == 1
    assert len(lines) == 5 and "is disabled or excluded" in lines[-1]


def test_each_domain_keeps_its_own_objects_and_fields(scene):
    liquid, water = quick("liquid")
    smoke, fumes = quick("smoke")
    rock = add_effector()
    bpy.ops.object.effector_add(type="WIND")
    wind = bpy.context.object
    liquid.effector_weights.wind, smoke.effector_weights.all = 0, 0.5
    smoke.effector_group = bpy.data.collections.new("Nothing")
    convert()

    def taking_part(settings):
        found = (search(settings.id_data, bpy.context) for search in (members_of, fields_of))
        return {member.obj for members in found for member in members}

    assert taking_part(liquid) == {water.id_data, rock.id_data}
    assert taking_part(smoke) == {fumes.id_data, wind}
    assert wind.field.strength == 1 and wind.undertow.force.weight == pytest.approx(2.4)


def test_a_planar_liquid_gets_a_thickness(scene, tmp_path):
    domain, flow = quick("liquid")
    sheet, domain.cache_frame_end, flow.use_plane_init = flow.id_data, 2, True
    bpy.ops.mesh.primitive_plane_add(size=1)
    sheet.data, sheet.scale = bpy.context.object.data, (1, 1, 4)
    assert "Solidify" in convert()
    bpy.context.view_layer.update()
    assert sheet.dimensions.z == pytest.approx(3 * 5 / 32)


def test_the_domains_modifiers_and_visibility_pass_to_the_liquid(scene, tmp_path):
    domain, _ = quick("liquid")
    box, domain.cache_frame_end = domain.id_data, 2
    box.modifiers.new("Round", "SUBSURF").levels = 2
    key(box, "hide_render", {1: False, 5: True})
    key(mantaflow.modifier_of(box), "show_render", {1: True})
    assert convert() == ""
    assert export(box, tmp_path).domain.size == pytest.approx((3, 3, 5))
    liquid = box.undertow.output
    assert liquid.modifiers[-1].levels == 2 and liquid.modifiers[-1].show_viewport
    for frame in 1, 5:
        scene.frame_set(frame)
        assert box.hide_render and liquid.hide_render == (frame == 5)
        assert not any(one.show_viewport or one.show_render for one in box.modifiers)


def test_nothing_is_destroyed_and_converting_twice_changes_nothing(scene, tmp_path):
    domain, flow = quick("liquid")
    domain.cache_directory, flow.flow_behavior = str(tmp_path), "INFLOW"
    key(flow, "use_inflow", {1: True, 5: False})
    (cached := tmp_path / "data" / "fluid_data_0001.vdb").parent.mkdir()
    cached.write_bytes(b"a frame")
    scene.frame_set(1)
    before = state_of(domain), state_of(flow)
    convert()
    assert (state_of(domain), state_of(flow)) == before and cached.read_bytes() == b"a frame"
    assert len(curve_of(flow.id_data, "use_inflow").keyframe_points) == 2
    ours(domain).domain.resolution, count = 99, len(bpy.data.objects)
    assert convert() == ""
    mantaflow.modifier_of(domain.id_data).show_render = True
    assert "had a role already" in convert() and not mantaflow.waiting(scene)
    assert ours(domain).domain.resolution == 99 and len(bpy.data.objects) == count
    assert len(curves_of(flow.id_data)) == 2


def test_convert_is_one_undo_step(scene):
    domain, _ = quick("liquid")
    key(domain, "time_scale", {1: 1, 9: 2})
    domain.particle_radius = 2
    bpy.ops.ed.undo_push()
    bpy.ops.undertow.convert_fluid("EXEC_DEFAULT", True)
    bpy.ops.ed.undo()
    assert len(mantaflow.waiting(bpy.context.scene)) == len(bpy.data.objects) == 2
    assert {obj.undertow.role for obj in bpy.data.objects} == {"NONE"}
    assert len(curves_of(the_domain())) == 1 and not bpy.data.texts


def test_linked_objects_get_a_message_and_a_linked_action_is_copied(scene, tmp_path):
    effector = add_effector()
    key(effector, "use_effector", {1: True, 5: False})
    bpy.data.libraries.write(library := str(tmp_path / "rock.blend"), {effector.id_data})
    bpy.data.objects.remove(effector.id_data)
    with bpy.data.libraries.load(library, link=True) as (_, linked):
        linked.objects = ["Cube"]
    (rock,) = linked.objects
    scene.collection.objects.link(rock)
    with pytest.raises(RuntimeError, match='"Cube" is linked'):
        convert()
    scene.collection.objects.link(local := rock.copy())
    quick("liquid")
    assert '"Cube" is linked' in convert() and rock.undertow.role == "NONE"
    assert not local.animation_data.action.library and len(curves_of(local)) == 2
    assert len(curves_of(rock)) == 1


def test_a_scene_without_blenders_fluid_gets_a_message(scene):
    with pytest.raises(RuntimeError, match="nothing in this scene"):
        convert()
    add_effector()
    with pytest.raises(RuntimeError, match="has no domain"):
        convert()
    with pytest.raises(RuntimeError, match="press Convert"):
        bpy.ops.undertow.bake()
    assert mantaflow.waiting(scene)


def test_a_hidden_domain_is_measured_and_an_unkeyed_edit_stays(scene, tmp_path):
    domain, flow = quick("smoke")
    key(flow, "use_inflow", {1: True, 5: False})
    flow.id_data.keyframe_insert("location")
    domain.id_data.hide_viewport = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    ball = bpy.data.objects["Sphere"]
    ball.location.x = 0.25
    convert()
    assert ball.location.x == 0.25 and bpy.data.objects["Smoke Domain"].hide_viewport
    assert ball.undertow.heat / (293 + ball.undertow.heat) == pytest.approx(0.4)


def test_the_cache_of_a_hidden_domain_with_keys_outlives_convert(scene, tmp_path):
    """Its keyed settings are out of date while it is hidden, and setting one deletes the cache."""
    domain, _ = quick("liquid")
    domain.cache_directory, domain.cache_frame_end = str(tmp_path), 5
    key(domain, "time_scale", {1: 1, 5: 0.5})
    scene.frame_set(1)
    domain.id_data.hide_viewport = True
    (cached := tmp_path / "data" / "fluid_data_0001.vdb").parent.mkdir()
    cached.write_bytes(b"a frame")
    scene.frame_set(3)
    convert()
    assert cached.exists()
    scene.frame_set(4)
    export(the_domain(), tmp_path)
    assert cached.exists()
