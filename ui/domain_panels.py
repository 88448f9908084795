"""The settings of the active domain."""

from typing import Any

import bpy

from ..baking.scene.estimate import Estimate, format_bytes
from ..fluid_addon import cache_folders, domains
from ..fluid_addon.export import sections
from ..fluid_addon.playback import interchange, playback
from ..fluid_addon.properties.values import settings_in_use
from ..solvers.methods.registry import solver_table
from ..solvers.scene.method import SURFACE, WHITEWATER
from ..solvers.scene.settings import Domain
from ..surfacing.settings import SurfaceSettings
from .common import (
    DomainSettingsPanel,
    SectionPanel,
    draw_field,
    draw_setting,
    keyable,
    labelled,
    letters_in,
    paragraph,
)

_FACTS = "Cell Size", "Cells", "Particles", "Memory", "Disk"


class DomainPanel(DomainSettingsPanel):
    key, bl_label = "domain", "Domain"

    def draw_header_preset(self, context: Any) -> None:
        self.layout.label(text=domains.active_domain(context).name, translate=False)

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        settings = domain.undertow
        layout.prop(settings.domain, "resolution")
        _draw_forecast(layout.box(), domain, context)
        layout.operator("undertow.fit_domain", icon="FULLSCREEN_ENTER")
        sides = labelled(layout, "Open Sides").column(align=True)
        for sign in "+-":
            row = sides.row(align=True)
            for axis in "XYZ":
                row.prop_enum(settings.domain, "open", axis + sign)
        layout.prop(settings, "show_guides")
        draw_field(keyable(layout), settings.time, "speed", "×")
        layout.prop(settings.time, "use_scene_range")
        if not settings.time.use_scene_range:
            column = layout.column(align=True)
            column.prop(settings.time, "start")
            column.prop(settings.time, "end")


class SurfacePanel(SectionPanel):
    key, bl_label = "surface", "Surface"
    section = "surface"

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        surface = domain.undertow.surface
        for setting in settings_in_use(surface, SurfaceSettings):
            draw_setting(layout, surface, setting)
        if output := domain.undertow.output:
            layout.prop(output, "active_material", text="Material")


class SolverPanel(DomainSettingsPanel):
    key, bl_label = "solver", "Solver"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        solver = domain.undertow.solver
        for setting in settings_in_use(solver, solver_table()):
            draw_setting(layout, solver, setting)
        layout.prop(domain.undertow, "collection")


class CachePanel(DomainSettingsPanel):
    key, bl_label = "cache", "Cache"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        layout.prop(domain.undertow, "cache_folder", text="")
        layout.prop(domain.undertow, "playback_offset")
        if SURFACE in domains.method_of(domain).stages:  # others read OpenVDB files as they are
            _draw_exports(layout, domain, context)
        folder = cache_folders.folder_of(domain)
        if folder and cache_folders.is_temporary(folder):
            paragraph(layout, letters_in(context), "Save the file, and the bake moves beside it.")
        if note := playback.baked(domain).loan:
            paragraph(layout, letters_in(context), note)


def _draw_exports(layout: Any, domain: Any, context: Any) -> None:
    row = layout.row(align=True)
    row.enabled = bool(playback.baked(domain).frames)
    for name, file in ("Alembic", "surface.abc"), ("USD", "surface.usdc"):
        if lack := interchange.lack_of(name):
            paragraph(layout, letters_in(context), lack)
        else:
            row.operator("undertow.export", text=name, icon="EXPORT").filepath = file


def _draw_forecast(layout: Any, domain: Any, context: Any) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.85
    forecast = sections.forecast(domain, context)
    column.alert = not (forecast and forecast[1].fits())
    if not forecast:
        for line in "The domain has no volume.", "It should be a box.", *[""] * (len(_FACTS) - 2):
            column.label(text=line)
        return
    for name, value in zip(_FACTS, _facts(*forecast, domain, context.scene), strict=True):
        labelled(column, name).label(text=f" {value}", translate=False)


def _facts(grid: Domain, needs: Estimate, domain: Any, scene: Any) -> list[str]:
    system = "METRIC" if scene.unit_settings.system == "NONE" else scene.unit_settings.system
    # How much whitewater there will be cannot be told beforehand.
    stages = domains.method_of(domain).stages
    has_more = WHITEWATER in stages and domain.undertow.whitewater.enabled
    return [
        bpy.utils.units.to_string(system, "LENGTH", grid.cell_size),
        " × ".join(map(str, grid.cells)),
        f"up to {int(_rough(needs.particles)):,}",
        f"up to {format_bytes(needs.memory)}",
        f"{'over' if has_more else 'about'} {format_bytes(max(_rough(needs.disk), 1e5))}",
    ]


def _rough(number: float) -> float:
    return float(f"{number:.2g}")
