"""The role and settings of the active object."""

from typing import Any

import bpy

from ..fluid_addon import domains
from ..fluid_addon.properties import OBJECT_SETTINGS
from .common import SidebarPanel, draw_setting, paragraph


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
        if obj.library:
            paragraph(layout, context, "To change a linked object's role, make a library override.")
        layout.prop(group, "role")
        if role == "none" and all_domains:
            layout.operator("undertow.quick_liquid", icon="MOD_FLUIDSIM")
        if role in ("none", "domain"):
            return
        layout.use_property_decorate = True  # the dots that set keyframes
        for setting in OBJECT_SETTINGS.values():
            if setting.applies_to(role):
                draw_setting(layout, group, setting)
