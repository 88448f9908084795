import bpy
import pytest
from blender_helpers import cache_of, poll_until, shown_mesh, shows, the_domain
from helpers import command, digests
from undertow.fluid_addon import cache_folders
from undertow.fluid_addon.export import sections
from undertow.fluid_addon.jobs import jobs
from undertow.fluid_addon.playback import playback


def test_quick_liquid_makes_a_scene_that_bakes(domain):
    assert bpy.data.objects["Sphere"].undertow.role == "LIQUID"
    assert bpy.ops.undertow.bake() == {"FINISHED"}
    cache = cache_of(domain)
    assert cache.frames == range(1, 7)
    assert cache.particles(1).positions.mean(axis=0) == pytest.approx([1, 2, 3], abs=0.02)
    _, forecast = sections.forecast(domain, bpy.context)
    assert 1 <= forecast.particles / cache.stats()[0]["particles"] < 2.2


@pytest.mark.parametrize("metered", [False, True])
def test_the_forecast_covers_what_an_inflow_pours(domain, metered):
    tap = bpy.data.objects["Sphere"].undertow
    tap.role, tap.velocity, tap.use_flow_rate, tap.flow_rate = "INFLOW", (0, 0, -2), metered, 0.1
    bpy.ops.undertow.bake()
    _, forecast = sections.forecast(domain, bpy.context)
    assert 0.99 <= forecast.particles / cache_of(domain).stats()[-1]["particles"] < 2


def test_dfsph_bakes_and_the_hidden_settings_of_flip_stay_out_of_it(domain):
    domain.undertow.solver.cfl, domain.undertow.solver.method = 1, "DFSPH"
    bpy.ops.undertow.bake(wait=False)
    poll_until(lambda: not jobs.status_of(domain).is_busy)
    assert "neighbours" in cache_of(domain).stats()[-1]["seconds"] and shows(domain, 6)
    (warning,) = jobs.status_of(domain).warnings
    assert "water swirls as if" in warning


def test_quick_liquid_adds_to_a_domain_that_is_there(domain):
    bpy.ops.mesh.primitive_cube_add(size=0.2, location=(1.3, 2, 3))
    bpy.ops.undertow.quick_liquid(role="INFLOW")
    roles = sorted(obj.undertow.role for obj in bpy.data.objects)
    assert roles == ["DOMAIN", "INFLOW", "LIQUID", "NONE"]


def test_an_emitter_is_an_outline_until_it_takes_another_role(domain):
    ball = bpy.data.objects["Sphere"]
    assert (ball.display_type, ball.hide_render) == ("WIRE", True)
    ball.undertow.role = "OBSTACLE"
    assert (ball.display_type, ball.hide_render) == ("TEXTURED", False)


def test_quick_liquid_can_be_undone(blender):
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.ed.undo_push()
    bpy.ops.undertow.quick_liquid()
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert [(obj.name, obj.undertow.role) for obj in bpy.data.objects] == [("Cube", "NONE")]


def test_every_operator_and_property_has_a_tooltip(domain):
    groups = [domain.undertow, *(getattr(domain.undertow, n) for n in ("domain", "time", "solver"))]
    for group in [*groups, domain.undertow.surface]:
        for prop in group.bl_rna.properties:
            assert prop.description or prop.type == "POINTER" or prop.identifier == "name"
    for name in (
        "quick_liquid",
        "bake",
        "cancel",
        "resume",
        "remesh",
        "free",
        "check",
        "show_obstacles",
    ):
        assert getattr(bpy.ops.undertow, name).get_rna_type().description


@pytest.mark.parametrize("operator", ["quick_liquid", "bake", "remesh", "free"])
def test_an_empty_scene_gets_a_message(blender, operator):
    with pytest.raises(RuntimeError, match=r"select a mesh|has no domain"):
        getattr(bpy.ops.undertow, operator)()


def test_a_background_bake_plays_as_it_goes_and_can_be_cancelled_and_resumed(domain):
    bpy.context.scene.frame_end = 1000
    bpy.ops.undertow.bake(wait=False)
    status = jobs.status_of(domain)
    poll_until(lambda: len(playback.baked(domain).frames) >= 3)
    assert bpy.context.scene.frame_current == 1
    assert status.process and shows(domain, 2)
    with pytest.raises(RuntimeError, match="is baking"):
        bpy.ops.undertow.free()
    bpy.ops.undertow.cancel()
    poll_until(lambda: not status.is_busy)
    stopped_at = cache_of(domain).frames[-1]
    assert stopped_at < 1000 and not status.error
    bpy.context.scene.frame_end = stopped_at + 2
    bpy.ops.undertow.resume()
    assert shows(domain, stopped_at + 2)


def test_a_background_error_reaches_the_panel(domain):
    bpy.ops.undertow.bake()
    bpy.data.objects["Sphere"].location.x += 0.1
    bpy.ops.undertow.resume(wait=False)
    poll_until(lambda: not jobs.status_of(domain).is_busy)
    assert 'the motion of "Sphere" changed' in jobs.status_of(domain).error


def test_remesh_ignores_other_edits_and_free_deletes(domain):
    bpy.ops.undertow.bake()
    folder, coarse = cache_of(domain).folder, len(shown_mesh(domain, 3).vertices)
    particles = digests(folder, "particles/*")
    bpy.data.objects["Sphere"].location.x += 0.1
    domain.undertow.surface.scale = 4
    bpy.ops.undertow.remesh()
    assert len(shown_mesh(domain, 3).vertices) > 3 * coarse
    assert digests(folder, "particles/*") == particles
    bpy.ops.undertow.free()
    assert not folder.exists() and not shown_mesh(domain, 3).vertices


def test_the_command_bakes_a_blend_file_which_then_plays(domain, tmp_path):
    blend = tmp_path / "shot.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    assert command("bake", blend, "--cache", tmp_path / "here").returncode == 0
    refused = command("bake", blend, "--set", "solver.seed=3")
    assert refused.returncode == 2 and "solver.seed changed" in refused.stderr
    bpy.ops.wm.open_mainfile(filepath=str(blend))
    assert cache_folders.folder_of(the_domain()) == tmp_path / "here"
    assert shows(the_domain(), 5)


def test_the_command_names_a_file_without_a_domain(blender, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "empty.blend"))
    result = command("bake", tmp_path / "empty.blend")
    assert result.returncode == 2 and "has no domain" in result.stderr
