"""What a shot may add to plain water: another liquid, forces, attributes and whitewater."""

from typing import Any

from ..core.settings import settings_of
from ..fluid_addon import domains
from ..fluid_addon.export import force_fields, sections
from ..fluid_addon.export.members import fields_of
from ..fluid_addon.playback import playback
from ..solvers.scene.settings import Attributes, Material
from ..solvers.secondary.whitewater.settings import WhitewaterSettings
from .common import (
    DomainSettingsPanel,
    SectionPanel,
    draw_setting,
    keyable,
    letters_in,
    paragraph,
)
from .messages import MessagesPopover


class LiquidPanel(SectionPanel):
    key, bl_label = "liquid", "Liquid"
    section = "material"

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        for setting in settings_of(Material).values():
            draw_setting(layout, domain.undertow.material, setting)

    def draw_header_preset(self, context: Any) -> None:
        """The words are among the messages, where they move nothing."""
        if sections.limits_of_material(domains.active_domain(context), context.scene):
            self.layout.popover(MessagesPopover.bl_idname, text="", icon="ERROR")


class ForcesPanel(DomainSettingsPanel):
    key, bl_label = "forces", "Forces"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        own, gravity = domain.undertow.domain, keyable(layout)
        gravity.prop(own, "use_gravity")
        values = gravity.column()
        values.active = own.use_gravity or context.scene.use_gravity
        values.prop(own if own.use_gravity else context.scene, "gravity")
        switches = keyable(layout)
        switches.prop(domain.undertow, "use_force_fields")
        fields = fields_of(domain, context)
        if domain.undertow.use_force_fields and not fields:
            paragraph(layout, letters_in(context), "Add one with Add > Force Field.")
        for member in fields:
            if force_fields.is_simulated(member.obj):
                force = member.obj.undertow.force
                switches.prop(force, "enabled", text=member.name, translate=False)
            for limit in force_fields.limits_of(member.obj):
                paragraph(layout.box(), letters_in(context), f'"{member.name}" {limit}', "ERROR")


class AttributesPanel(SectionPanel):
    key, bl_label = "attributes", "Attributes"
    parent = "surface"
    bl_options: set[str] = set()
    section = "attributes"

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        for setting in settings_of(Attributes).values():
            draw_setting(layout, domain.undertow.attributes, setting)


class WhitewaterPanel(SectionPanel):
    key, bl_label = "whitewater", "Whitewater"
    section = "whitewater"

    def draw_header(self, context: Any) -> None:
        self.layout.prop(domains.active_domain(context).undertow.whitewater, "enabled", text="")

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        group = domain.undertow.whitewater
        button = layout.row()
        button.enabled = bool(playback.baked(domain).frames)
        button.operator("undertow.bake_whitewater", icon="PARTICLES")
        settings = layout.column()
        settings.active = group.enabled
        for setting in settings_of(WhitewaterSettings).values():
            if setting.name != "enabled":
                draw_setting(settings, group, setting)
        settings.prop(group, "size")
