"""The role and settings of the active object."""

from typing import Any

import bpy

from ..fluid_addon import domains
from ..fluid_addon.properties import OBJECT_SETTINGS, switch_of
from .common import SidebarPanel, paragraph


class ObjectPanel(SidebarPanel, bpy.types.Panel):
    bl_idname = "UNDERTOW_PT_object"
    bl_label = "Object"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.object is not None

    def draw_header_preset(self, context: Any) -> None:
        self.layout.label(text=context.object.name, translate=False)

    def draw(self, context: Any) -> None:
        layout, obj = self.form(), context.object
        all_domains = domains.domains_in(context.scene.objects)
        if any(domain.undertow.output == obj for domain in all_domains):
            paragraph(layout, context, "This object plays the bake.")
            return
        group, role = obj.undertow, obj.undertow.role.lower()
        layout.prop(group, "role")
        if role == "none" and all_domains:
            layout.operator("undertow.quick_liquid", icon="MOD_FLUIDSIM")
        if role in ("none", "domain"):
            return
        layout.use_property_decorate = True  # the dots that set keyframes
        for name, setting in OBJECT_SETTINGS.items():
            if not setting.applies_to(role):
                continue
            if setting.default is None:
                layout.prop(group, switch_of(name))
                if getattr(group, switch_of(name)):
                    layout.prop(group, name, text=setting.unit)
            else:
                layout.prop(group, name)
