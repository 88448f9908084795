"""Check, the notice of changes, and the view of the obstacles."""

import bpy
import numpy as np
import pytest
from blender_helpers import add_cube, key, notice_of_change, poll_until, read
from undertow.fluid_addon import cache_folders
from undertow.fluid_addon.export import changes
from undertow.fluid_addon.jobs import jobs
from undertow.fluid_addon.playback import obstacle_view


def test_check_lists_problems_by_name_and_bakes_nothing(domain):
    add_cube("INFLOW", "Far", location=(9, 9, 9))
    add_cube("OBSTACLE", "Rock").modifiers.new("Bevel", "BEVEL").show_viewport = False
    bpy.ops.undertow.check(wait=False)
    poll_until(lambda: not jobs.status_of(domain).is_busy)
    modifier, outside = jobs.status_of(domain).warnings
    assert '"Rock" has the modifier "Bevel"' in modifier and '"Far" is outside' in outside
    assert cache_folders.folder_of(domain) is None


def test_check_says_when_all_is_well(domain):
    bpy.ops.undertow.check()
    assert (jobs.status_of(domain).note, jobs.status_of(domain).warnings) == (
        "No problems found.",
        [],
    )


def test_each_change_is_noticed_until_it_is_taken_back(domain):
    rock, scene = add_cube("OBSTACLE", "Rock"), bpy.context.scene
    key(rock, "rotation_euler", {1: (0, 0, 0), 6: (0, 0, 1)})
    key(domain.undertow.time, "speed", {1: 1.0, 6: 0.5})
    bpy.ops.undertow.bake()
    for frame in (1, 3, 6, 40):
        scene.frame_set(frame)
        assert notice_of_change(domain) == ""
    scene.frame_set(1)
    last_key = next(
        curve for curve in changes.curves_of(rock) if curve.array_index == 2
    ).keyframe_points[1]
    for owner, name, value, expected in [
        (domain.undertow.domain, "resolution", 20, "Resolution changed since the bake. Rebake"),
        (domain.undertow.surface, "smoothing", 1, "Smoothing changed since the bake. Remesh"),
        (domain.location, "x", 1.1, "The domain's box changed"),
        (scene, "use_gravity", False, "Gravity changed"),
        (rock.location, "x", 1.1, 'The position of "Rock" changed'),
        (rock.data.vertices[0].co, "x", -0.2, 'The shape of "Rock" changed'),
        (rock.undertow, "friction", 0.5, 'The friction of "Rock" changed'),
        (rock.undertow, "role", "NONE", '"Rock" was removed'),
        (last_key.co, "y", 2.0, 'The keys of "Rock" changed'),
    ]:
        before = getattr(owner, name)
        setattr(owner, name, value)
        rock.update_tag()
        assert notice_of_change(domain).startswith(expected)
        setattr(owner, name, before)
        rock.update_tag()
        assert notice_of_change(domain) == ""
    assert bpy.app.timers.is_registered(changes.look)


def test_the_obstacles_are_shown_as_the_solver_sees_them(domain):
    bpy.ops.mesh.primitive_plane_add(size=0.6, location=(1, 2, 2.6))
    plane = bpy.context.object
    plane.undertow.role, domain.rotation_euler = "OBSTACLE", (0, 0, 0.4)
    key(plane, "location", {1: (1, 2, 2.6), 4: (1, 2, 2.8)})
    bpy.context.scene.frame_set(4)
    bpy.ops.undertow.show_obstacles()
    view = obstacle_view.shown(domain)
    heights = read(view.data.vertices, "co")[:, 2]
    assert (heights.mean(), np.ptp(heights)) == pytest.approx((2.8, 1.5 * 1.5 / 16), abs=0.005)
    assert view.hide_render and view.undertow.role == "NONE"
    bpy.ops.undertow.hide_obstacles()
    assert len(bpy.data.objects) == 4
