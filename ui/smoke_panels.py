"""The settings of a domain of smoke."""

from typing import Any

from ..baking.scene.idle_settings import WITHOUT_EDDIES
from ..core.settings import settings_of
from ..fluid_addon.playback import playback
from ..fluid_addon.properties.values import settings_in_use
from ..solvers.scene.smoke_settings import SMOKE_SECTION, SmokeSettings
from ..solvers.secondary.turbulence.settings import TurbulenceSettings
from .common import SectionPanel, draw_setting


class SmokePanel(SectionPanel):
    key, bl_label = SMOKE_SECTION, "Smoke"
    section = SMOKE_SECTION

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        for setting in settings_of(SmokeSettings).values():
            draw_setting(layout, domain.undertow.smoke, setting)
        if output := domain.undertow.volume_object:
            layout.prop(output, "active_material", text="Material")


class TurbulencePanel(SectionPanel):
    key, bl_label = "turbulence", "Turbulence"
    section = "turbulence"

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        group, button = domain.undertow.turbulence, layout.row()
        button.enabled = bool(playback.baked(domain).frames)
        button.operator("undertow.bake_turbulence", icon="FORCE_TURBULENCE")
        for setting in settings_in_use(group, TurbulenceSettings):
            if group.octaves or setting.name in WITHOUT_EDDIES:
                draw_setting(layout, group, setting)
