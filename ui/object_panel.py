"""The role and settings of the active object."""

from typing import Any

from ..baking.scene.idle_settings import cannot_float, no_effect
from ..core.settings import settings_of
from ..fluid_addon import domains
from ..fluid_addon.animation import curves_of
from ..fluid_addon.export import force_fields
from ..fluid_addon.export.members import Member
from ..fluid_addon.playback import floating, outputs
from ..fluid_addon.properties.groups import FORCE_SETTINGS, OBJECT_SETTINGS
from ..solvers.methods import registry
from ..solvers.scene.force_settings import ForceSettings
from .common import Panel, draw_field, draw_setting, letters_in, paragraph

_KEYED_TWICE = "flow_rate and flow_litres are both keyed. Only the keys in litres count."


class ObjectPanel(Panel):
    key, bl_label = "object", "Object"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.object is not None

    def draw_header_preset(self, context: Any) -> None:
        self.layout.label(text=context.object.name, translate=False)

    def draw(self, context: Any) -> None:
        layout, obj = self.form(), context.object
        all_domains = domains.domains_in(context.scene.objects)
        if any(obj in outputs.all_of(domain) for domain in all_domains):
            paragraph(layout, letters_in(context), "This object plays the bake.")
            return
        group, role = obj.undertow, obj.undertow.role.lower()
        if obj.library:
            advice = "To change a linked object's role, make a library override."
            paragraph(layout, letters_in(context), advice)
        layout.prop(group, "role")
        if (count := len(context.view_layer.objects.selected)) > 1:
            text = f"Role of All {count} Selected"
            layout.operator_menu_enum("undertow.set_role", "role", text=text, translate=False)
        has_field = force_fields.is_simulated(obj)
        if role == "none" and all_domains and not has_field:
            row = layout.row(align=True)
            row.operator("undertow.quick_liquid")
            row.operator("undertow.quick_smoke")
        layout.use_property_decorate = True  # the dots that set keyframes
        if role == "shape":
            _draw_force(layout, obj, role)
        elif role not in ("none", "domain"):
            _draw_role(layout, obj, context)
        if has_field:
            _draw_force_field(layout.box(), obj)


def _draw_role(layout: Any, obj: Any, context: Any) -> None:
    group, domain = obj.undertow, domains.active_domain(context)
    method, role = domains.method_of(domain) if domain else registry.DEFAULT, group.role.lower()
    if role not in method.roles:
        paragraph(layout.box(), letters_in(context), no_effect("this role", method), "ERROR")
        return
    keyed = {curve.data_path.removeprefix("undertow.") for curve in curves_of(obj)}
    idle = _idle_settings(obj)
    if role in ("liquid", "inflow"):
        layout.prop(group, "emit_from")
        weights = layout.column()
        weights.active = "weight_name" not in idle
        weights.prop(group, "weight_name", icon="GROUP_VERTEX")
    for name, setting in OBJECT_SETTINGS.items():
        if not setting.applies_to(role) or name in method.ignored_object_settings:
            continue
        part = layout.column()
        part.active = name not in idle
        if name == "flow_rate":  # further keys go where there are some already
            dot = name if name in keyed and "flow_litres" not in keyed else ""
            draw_field(part, group, "flow_litres", "L/s", switch="use_flow_rate", keyed=dot)
        else:
            draw_setting(part, group, setting)
    if floating.floats(obj) and not method.floats:
        paragraph(layout.box(), letters_in(context), cannot_float(method), "ERROR")
    if {"flow_rate", "flow_litres"} <= keyed:
        paragraph(layout.box(), letters_in(context), _KEYED_TWICE, "ERROR")


def _idle_settings(obj: Any) -> set[str]:
    """These are greyed, and keep their rows. Nodes may turn a mesh into points, or the reverse."""
    source = Member(obj).source
    if source == "either" and not obj.modifiers:
        source = "faces" if obj.type == "MESH" and obj.data.polygons else "points"
    has_no_faces = source in ("particles", "points")
    is_idle = {
        "animated": not obj.undertow.use_density,
        "normal_velocity": has_no_faces,
        "weight_name": has_no_faces,
        "point_radius": source == "faces",
    }
    return {name for name in is_idle if is_idle[name]}


def _draw_force(layout: Any, obj: Any, kind: str) -> None:
    for setting in FORCE_SETTINGS:
        if setting.applies_to(kind):
            draw_setting(layout, obj.undertow.force, setting)


def _draw_force_field(layout: Any, obj: Any) -> None:
    """The rest of it is in Blender's own Force Fields panel."""
    kind = force_fields.kind_of(obj)
    layout.label(text="Force on Liquid", icon="FORCE_FORCE")
    _draw_force(layout, obj, kind)
    if kind != "guide":
        layout.prop(obj.field, "linear_drag" if kind == "drag" else "strength")
    if settings_of(ForceSettings)["strength"].applies_to(kind):
        layout.prop(obj.undertow.force, "weight")
    layout.prop(obj.undertow.force, "volume")
