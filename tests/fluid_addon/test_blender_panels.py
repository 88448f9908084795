"""What the panels and the status bar show."""

import re
import runpy
from types import SimpleNamespace

import bpy
import pytest
from blender_helpers import add_cube, cache_of, export, exported, key, notice_of_change, poll_until
from helpers import ROOT
from layouts import Layout, drawn
from undertow import ui
from undertow.baking.scene.estimate import format_bytes
from undertow.fluid_addon.export import sections
from undertow.fluid_addon.jobs import jobs
from undertow.fluid_addon.playback import clear_shading, materials, playback
from undertow.fluid_addon.properties import groups
from undertow.solvers.methods import registry
from undertow.ui import messages, status_bar


def shown_panels():
    return {panel.key: drawn(panel) for panel in ui.PANELS if panel.poll(bpy.context)}


def texts(panel):
    return [item.text.strip() for item in drawn(panel).items]


def buttons(layout):
    return {item.name for item in layout.items if item.kind == "operator" and item.is_enabled}


def cures(domain):
    return [message.cure for message in messages.messages_of(domain, bpy.context)]


def test_the_physics_tab_has_the_sidebars_panels(blender):
    for panel in ui.PANELS:
        side = getattr(bpy.types, f"UNDERTOW_PT_{panel.key}")
        tab = getattr(bpy.types, f"UNDERTOW_PT_physics_{panel.key}")
        assert side.draw is tab.draw is panel.draw
        assert (side.bl_region_type, tab.bl_context) == ("UI", "physics")
        assert hasattr(tab, "bl_parent_id") == (panel is not ui.BakePanel)


def test_no_message_or_progress_moves_a_control_and_both_bars_can_cancel(domain):
    def heights():
        return {name: layout.height for name, layout in shown_panels().items() if name != "cache"}

    def bar():
        header = SimpleNamespace(layout=Layout())
        status_bar.draw(header, bpy.context)
        return header.layout

    before, bpy.context.scene.frame_end = heights(), 2
    assert "undertow.cancel" not in buttons(drawn(ui.BakePanel)) and not bar().items
    bpy.ops.undertow.bake(wait=False)
    assert heights() == before
    for layout in drawn(ui.BakePanel), bar():
        assert buttons(layout) - {"undertow.fix_eevee"} == {"undertow.cancel"}
        (progress,) = (item.text for item in layout.items if item.kind == "progress")
        assert progress == jobs.status_of(domain).activity().text
    poll_until(lambda: not jobs.status_of(domain).is_busy)
    assert heights() == before and "undertow.free" in buttons(drawn(ui.BakePanel))
    domain.undertow.domain.resolution, domain.undertow.material.use_viscosity = 20, True
    assert notice_of_change(domain) and "Resolution changed" in " ".join(texts(ui.BakePanel))
    status = jobs.status_of(domain)
    status.error, status.note, status.warnings = "broken " * 99, "Note", ["one", "two"]
    domain.scale.z = 0
    bpy.context.view_layer.update()
    assert heights() == before and "The domain has no volume." in texts(ui.DomainPanel)


def test_the_settings_page_has_the_labels_that_the_panels_show(domain):
    page, listed, shown = runpy.run_path(ROOT / "tools" / "write_reference.py")["page"](), {}, {}
    for section in page.split("\n## ")[1:]:
        rows = re.findall(r"^\| `(\w+)` \| (.*?) \|", section, re.MULTILINE)
        listed[section.split("`")[1].strip("[]")] = {label for _, label in rows if label}
    assert "| `flow_rate` | Flow Rate |" in page and "| `min` |  |" in page

    def look(**sections_by_panel):
        for name, layout in shown_panels().items():
            shown.setdefault(sections_by_panel.get(name, name), set()).update(layout.labels)

    settings, ball = domain.undertow, bpy.data.objects["Sphere"]
    settings.time.use_scene_range, settings.whitewater.enabled = False, True
    for method in registry.METHODS:
        settings.solver.method = method.upper()
        for ball.undertow.role in "INFLOW", "OBSTACLE":
            look(liquid="material")
        settings.turbulence.source = "EMITTERS"
        look(liquid="material")
        settings.turbulence.source = "STRAIN"
    ball.undertow.role = "SHAPE"
    bpy.ops.object.forcefield_toggle()
    ball.field.type = "GUIDE"
    look(object="force")
    shown["time"] = shown["domain"] = shown["domain"] | shown["forces"]
    shown["whitewater"].add(ui.WhitewaterPanel.bl_label)  # the checkbox is in its header
    assert not {name: one - shown[name] for name, one in listed.items() if one - shown[name]}


def test_every_number_shows_its_unit(domain):
    domain.undertow.whitewater.enabled = True
    fields = {item.name: item.text for item in drawn(ui.WhitewaterPanel).items}
    assert (fields["min_speed"], fields["max_speed"], fields["lifetime"]) == ("m/s", "m/s", "s")
    own = domain.undertow.bl_rna.properties
    for name, setting in groups.OBJECT_SETTINGS.items():
        if setting.unit == "m/s":
            assert own[name].unit == "VELOCITY" and not groups.unit_in_field(setting)


@pytest.fixture
def tap(domain):
    tap = bpy.data.objects["Sphere"].undertow
    tap.role, tap.use_flow_rate = "INFLOW", True
    return tap


def test_the_flow_rate_reads_in_litres_and_is_stored_in_cubic_metres(domain, tap, tmp_path):
    tap.flow_rate = 0.0001
    assert tap.flow_litres == pytest.approx(0.1)
    assert ("prop", "flow_litres", "L/s", True) in drawn(ui.ObjectPanel).items
    tap.flow_litres = 2.5
    assert tap.flow_rate == pytest.approx(0.0025)
    assert exported(domain, tmp_path, "Sphere").settings.flow_rate == 0.0025


@pytest.mark.parametrize(("name", "factor"), [("flow_rate", 1), ("flow_litres", 1000)])
def test_the_flow_rate_can_be_keyed_in_either_unit(domain, tap, tmp_path, name, factor):
    key(tap, name, {1: 0.001 * factor, 5: 0.003 * factor})
    item = exported(domain, tmp_path, "Sphere")
    rates = [item.settings_at(frame).flow_rate for frame in (1, 3, 5)]
    assert rates == pytest.approx([0.001, 0.002, 0.003])
    bpy.context.scene.frame_set(3)
    assert tap.flow_litres == pytest.approx(2)
    items = drawn(ui.ObjectPanel).items
    assert name in [item.name for item in items if item.kind == "prop_decorator"]
    tap.id_data.animation_data_clear()
    tap.flow_rate = 0.007
    assert tap.flow_litres == pytest.approx(7)


def test_a_domains_own_gravity_replaces_the_scenes(domain, tmp_path):
    own = domain.undertow.domain
    own.gravity = 1, 0, 0
    assert export(domain, tmp_path).domain.gravity == (0, 0, -9.81)
    own.use_gravity = True
    assert export(domain, tmp_path).domain.gravity == (1, 0, 0)


def test_the_weights_field_offers_vertex_groups_and_attributes(tap):
    obj = tap.id_data
    obj.vertex_groups.new(name="Rim")
    obj.data.attributes.new("wetness", "FLOAT", "POINT")
    obj.data.attributes.new("direction", "FLOAT_VECTOR", "POINT")
    names = set(groups._weight_names(tap, bpy.context, ""))
    assert {"Rim", "wetness"} <= names and not {"direction", "position", ".select_vert"} & names


@pytest.mark.parametrize("method", ["FLIP", pytest.param("SMOKE", marks=pytest.mark.long)])
def test_the_size_on_disk_is_shown_and_was_forecast(blender, method):
    domain = add_cube("DOMAIN", "Tank", size=1, location=(0, 0, 0))
    add_cube("LIQUID", size=0.6, location=(-0.2, -0.2, -0.2))
    domain.undertow.solver.method, domain.undertow.domain.resolution = method, 16
    bpy.context.scene.frame_end, domain.undertow.turbulence.scale = 8, 2
    assert "Nothing on disk" in texts(ui.BakePanel)
    forecast = sections.forecast(domain, bpy.context)[1].disk
    bpy.ops.undertow.bake()
    size = sum(path.stat().st_size for path in cache_of(domain).folder.rglob("*.*"))
    assert playback.baked(domain).size == size and 0.6 < forecast / size < 1.6
    assert f"{format_bytes(size)} on disk" in texts(ui.BakePanel)


def test_convert_is_offered_where_there_is_blenders_own_fluid(blender):
    assert "undertow.convert_fluid" not in buttons(drawn(ui.BakePanel))
    add_cube("NONE").modifiers.new("Fluid", "FLUID").fluid_type = "FLOW"
    assert "undertow.convert_fluid" in buttons(drawn(ui.BakePanel))
    with pytest.raises(RuntimeError, match="press Convert"):
        bpy.ops.undertow.bake()
    assert "undertow.convert_fluid" in cures(add_cube("DOMAIN", "Tank"))


@pytest.mark.parametrize("is_own", [False, True])
def test_refraction_is_offered_until_eevee_has_it(domain, is_own):
    scene, liquid = bpy.context.scene, domain.undertow.output
    if is_own:
        liquid.active_material = materials.principled("Wine", (0.5, 0, 0), 0)
        assert "undertow.fix_eevee" not in cures(domain)
        shader = liquid.active_material.node_tree.nodes["Principled BSDF"]
        shader.inputs["Transmission Weight"].default_value = 1
    assert not scene.eevee.use_raytracing and "undertow.fix_eevee" in cures(domain)
    scene.eevee.use_raytracing = True  # which alone leaves glass dark
    assert "undertow.fix_eevee" in cures(domain)
    scene.eevee.use_raytracing = False
    bpy.ops.undertow.fix_eevee()
    assert scene.eevee.use_raytracing and clear_shading.is_glass(liquid.active_material)
    assert "undertow.fix_eevee" not in cures(domain)
    domain.undertow.material.preset = "HONEY"
    assert "undertow.fix_eevee" not in cures(domain)
    scene.eevee.use_raytracing, scene.render.engine = False, "CYCLES"
    assert "undertow.fix_eevee" not in cures(domain)


def test_cycles_sees_only_the_glass_of_a_ready_liquid(blender):
    tree = materials.ready("water").node_tree
    engines = "CYCLES", "EEVEE"
    shaders = [tree.get_output_node(one).inputs[0].links[0].from_node.type for one in engines]
    assert shaders == ["BSDF_PRINCIPLED", "MIX_SHADER"]
