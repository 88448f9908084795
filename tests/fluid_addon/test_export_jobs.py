"""An export from the panel goes on beside the artist's work, and is shared by the jobs."""

import time

import bpy
import psutil
import pytest
from blender_helpers import add_cube, add_grid, cache_of, key, poll_until, shows, the_domain
from undertow.fluid_addon import domains
from undertow.fluid_addon.export.export import export_scene
from undertow.fluid_addon.jobs import exporting, jobs
from undertow.fluid_addon.playback import playback


@pytest.fixture
def paddle(domain):
    cube = add_cube("OBSTACLE", "Paddle")
    key(cube, "location", {1: (1.2, 2, 2.6), 6: (1.0, 2, 2.6)})
    cube.modifiers.new("Displace", "DISPLACE").strength = 0.1
    cube.modifiers[0].texture = bpy.data.textures.new("Clouds", "CLOUDS")
    return cube


@pytest.fixture
def in_runs(paddle, monkeypatch):
    """A frame handler keeps the export in this Blender. Each run is of one frame."""
    bpy.app.handlers.frame_change_pre.append(lambda *_: None)
    monkeypatch.setattr(exporting, "_RUN_SECONDS", 0)


def begin(wait=False):
    return exporting.Exporting(the_domain(), bpy.context, wait=wait, frames=None)


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def finish(job):
    while not job.is_done:
        job.advance()
        time.sleep(0 if job.is_here else 0.02)
    return content(job.shared.folder)


def at_once(tmp_path):
    (folder := tmp_path / "at_once").mkdir()
    export_scene(the_domain(), bpy.context, folder)
    return content(folder)


def add_physics():
    add_grid("OBSTACLE", "Cloth").modifiers.new("Cloth", "CLOTH")
    add_cube("NONE", "Table", 0.5, (0, 0, -0.3)).modifiers.new("Collision", "COLLISION")
    add_cube("OBSTACLE", "Brick", location=(5, 0, 0))
    bpy.ops.rigidbody.object_add()
    system = add_cube("INFLOW", "Spray").modifiers.new("Spray", "PARTICLE_SYSTEM").particle_system
    system.settings.count, system.settings.frame_end = 20, 5


def test_a_second_blender_exports_the_scene_as_it_was(paddle, tmp_path, capfd):
    add_physics()
    rock = add_cube("OBSTACLE", "Rock")
    bpy.data.libraries.write(str(tmp_path / "assets.blend"), {rock})
    bpy.data.objects.remove(rock)
    with bpy.data.libraries.load(str(tmp_path / "assets.blend"), link=True) as (_, linked):
        linked.objects = ["Rock"]
    bpy.context.collection.objects.link(linked.objects[0])
    key(
        linked.objects[0].override_create(remap_local_usages=True),
        "scale",
        {1: [1] * 3, 6: [2] * 3},
    )
    paddle.hide_viewport = True
    expected, job = at_once(tmp_path), begin()
    assert not job.is_here and job.progress() == ("Exporting frame 1 of 6", 0)
    bpy.data.objects.remove(paddle)
    assert finish(job) == expected and "Undertow" not in capfd.readouterr().err
    assert begin(wait=True).shared is not job.shared and not job.shared.folder.exists()


def test_a_driver_on_an_add_ons_property_is_exported_here(paddle, tmp_path, capfd):
    bpy.types.Object.lift = bpy.props.FloatProperty(default=3)
    try:
        driver = paddle.driver_add("delta_location", 2).driver
        target = driver.variables.new().targets[0]
        target.id, target.data_path, driver.expression = the_domain(), "lift", "var * frame"
        assert finish(begin()) == at_once(tmp_path)
    finally:
        del bpy.types.Object.lift
    assert "add-on that the second one lacks" in capfd.readouterr().err


def test_a_baked_simulation_is_exported_as_it_was_baked(paddle, tmp_path):
    cloth = add_grid("OBSTACLE", "Cloth").modifiers.new("Cloth", "CLOTH")
    cloth.point_cache.frame_end = 6
    with bpy.context.temp_override(point_cache=cloth.point_cache):
        bpy.ops.ptcache.bake(bake=True)
    cloth.settings.effector_weights.gravity = 0
    files = finish(begin())
    assert files == at_once(tmp_path) and sum(name.endswith(".ply") for name in files) == 8


def test_a_simulation_that_is_not_baked_is_exported_in_one_run(in_runs, tmp_path):
    add_physics()
    bpy.context.scene.frame_set(3)
    assert finish(begin()) == at_once(tmp_path)


@pytest.mark.parametrize("playhead", [1, 3, 100])
def test_runs_give_the_same_files_and_leave_no_trace_between_them(in_runs, tmp_path, playhead):
    add_physics()
    bpy.ops.ptcache.bake_all()
    playback.ensure_outputs(the_domain(), domains.method_of(the_domain()))
    scene, paddle = bpy.context.scene, bpy.data.objects["Paddle"]
    bpy.ops.object.camera_add()
    key(camera := bpy.context.object, "location", {1: (0, 0, 0)})
    scene.frame_set(playhead)
    job, runs = begin(), 0
    while not job.is_done:
        camera.location.x = runs = runs + 1
        job.advance()
        assert (scene.frame_current, camera.location.x) == (playhead, runs) and runs <= 8
        assert paddle.modifiers[0].show_viewport and not bpy.data.collections.get("Undertow Export")
    assert runs == 8 and finish(job) == at_once(tmp_path)


def test_other_objects_may_come_and_go_between_runs(in_runs, tmp_path):
    doomed, job = add_cube("NONE"), begin()
    for _ in range(3):
        job.advance()
    bpy.data.objects.remove(doomed)
    key(new := add_cube("NONE"), "location", {1: (0, 0, 0)})
    new.location.x = 4
    job.advance()
    assert job.progress()[0] == "Exporting frame 4 of 6"
    assert finish(job) == at_once(tmp_path) and new.location.x == 4


def undo_an_edit(paddle):
    bpy.ops.ed.undo()


def edit_and_go_to_a_frame(paddle):
    paddle.modifiers[0].texture.noise_scale = 2
    bpy.context.scene.frame_set(2)


def move_a_key(paddle):
    paddle.location = 0, 0, 0
    paddle.keyframe_insert("location", frame=2)


def edit_vertices_silently(paddle):
    paddle.data.vertices.foreach_set("co", [2 * x for one in paddle.data.vertices for x in one.co])


EDITS = {
    "undo": undo_an_edit,
    "then a frame": edit_and_go_to_a_frame,
    "key": move_a_key,
    "foreach_set": edit_vertices_silently,
    "modifier": lambda paddle: setattr(paddle.modifiers[0], "strength", 0.3),
    "deletion": lambda paddle: bpy.data.objects.remove(paddle),
    "name": lambda paddle: setattr(paddle, "name", "Oar"),
    "new member": lambda _: add_cube("OUTFLOW"),
    "frame rate": lambda _: setattr(bpy.context.scene.render, "fps", 50),
    "resolution": lambda _: setattr(the_domain().undertow.domain, "resolution", 20),
    "custom property": lambda _: bpy.context.scene.__setitem__("size", 2.0),
}


def prepare_for_edits(paddle, hidden=False):
    bpy.context.scene["size"], paddle.hide_viewport = 1.0, hidden
    driver = paddle.driver_add("scale", 0).driver
    target = driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path = "SCENE", bpy.context.scene, '["size"]'
    driver.expression = "var"
    bpy.ops.ed.undo_push()
    paddle.modifiers[0].mid_level = 0.1
    bpy.ops.ed.undo_push()


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_between_runs_never_gives_a_mixed_export(in_runs, paddle, tmp_path, edit):
    prepare_for_edits(paddle)
    job = begin()
    for _ in range(4):
        job.advance()
    EDITS[edit](paddle)
    assert finish(job) == at_once(tmp_path)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_drops_the_shared_export(paddle, tmp_path, edit, hidden):
    prepare_for_edits(paddle, hidden)
    first = begin(wait=True).shared
    before = content(first.folder)
    assert begin(wait=True).shared is first
    EDITS[edit](paddle)
    assert before != finish(begin(wait=True)) == at_once(tmp_path)


def test_other_work_keeps_the_shared_export(paddle):
    first = begin(wait=True).shared
    bpy.context.scene.frame_set(4)
    add_cube("NONE").location.x = 3
    paddle.select_set(True)
    assert begin().shared is first


def test_what_a_handler_has_edited_is_not_shared(paddle):
    size = [0.1]
    bpy.app.handlers.frame_change_pre.append(
        lambda *_: setattr(paddle.modifiers[0], "strength", size[0])
    )
    before, size[0] = finish(begin(wait=True)), 0.2
    assert finish(begin(wait=True)) != before


@pytest.mark.long
def test_check_bake_and_resume_share_one_export_and_spare_the_artists_work(either_playback, paddle):
    domain, scene, frames = the_domain(), bpy.context.scene, []
    bpy.ops.object.camera_add()
    key(camera := bpy.context.object, "location", {1: (0, 0, 0), 6: (1, 0, 0)})
    bpy.app.handlers.frame_change_post.append(lambda scene, _: frames.append(scene.frame_current))
    bpy.ops.undertow.check()
    assert frames == [1, 2, 3, 4, 5, 6, 1]
    camera.location.z = 5
    bpy.ops.undertow.bake(wait=False)
    poll_until(lambda: bpy.context.view_layer.update() or not jobs.status_of(domain).is_busy)
    bpy.ops.undertow.resume()
    assert len(frames) == 7 and (scene.frame_current, camera.location.z) == (1, 5)
    assert shows(domain, 6)


def test_the_panel_bakes_after_its_export_also_if_the_file_is_saved_meanwhile(paddle, tmp_path):
    domain = the_domain()
    bpy.ops.undertow.bake(wait=False)
    status = jobs.status_of(domain)
    assert status.activity().text.startswith("Exporting") and jobs.busy_domains() == [domain]
    with pytest.raises(RuntimeError, match="is baking"):
        bpy.ops.undertow.check()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    poll_until(lambda: not status.is_busy)
    assert not status.error and cache_of(domain).folder.is_relative_to(tmp_path)
    paddle.update_tag()
    bpy.ops.undertow.resume()
    assert status is not jobs.status_of(domain) and "baked already" in jobs.status_of(domain).note


@pytest.mark.parametrize("how", ["cancel", "delete", "open"])
def test_an_export_stops_and_leaves_nothing(paddle, how):
    domain, others = the_domain(), set(psutil.Process().children())
    bpy.ops.undertow.bake(wait=False)
    status = jobs.status_of(domain)
    folder = status.exporting.shared.folder
    if how == "cancel":
        bpy.ops.undertow.cancel(domain=domain.name_full)
    elif how == "delete":
        bpy.data.objects.remove(domain)
    else:
        bpy.ops.wm.read_homefile(use_empty=True)
    assert jobs.poll_all() is None and not (status.is_busy or status.error)
    assert set(psutil.Process().children()) <= others
    assert not folder.exists() and not list(folder.parent.glob("undertow-copy-*"))


def test_the_second_blenders_complaint_reaches_the_panel(domain):
    key(domain, "location", {2: (1, 2, 3), 4: (1, 2, 4)})
    bpy.ops.undertow.check(wait=False)
    poll_until(lambda: not jobs.status_of(domain).is_busy)
    assert "changes at frame 3" in jobs.status_of(domain).error
