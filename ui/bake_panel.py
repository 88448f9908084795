"""The buttons and the progress. Every row is always there, so that nothing below them moves."""

from typing import Any

from ..baking.scene.estimate import format_bytes
from ..fluid_addon import domains, mantaflow
from ..fluid_addon.jobs import jobs
from ..fluid_addon.playback import obstacle_view, playback
from ..solvers.scene.method import SURFACE
from . import messages
from .common import Panel, letters_in, paragraph


class BakePanel(Panel):
    key, bl_label = "bake", "Undertow"

    def draw_header_preset(self, context: Any) -> None:
        self.layout.operator_menu_enum("undertow.open_example", "example", text="Examples")

    def draw(self, context: Any) -> None:
        layout, domain = self.layout, domains.active_domain(context)
        if domain is None:
            _draw_first_steps(layout, context)
            return
        _draw_buttons(layout.column(align=True), domain, context.scene)
        _draw_state(layout, domain, context.scene)
        messages.draw_box(layout, domain, context)
        if SURFACE in domains.method_of(domain).stages:
            layout.row().prop(domain.undertow, "view", expand=True)


def _large(layout: Any) -> Any:
    row = layout.row(align=True)
    row.scale_y = 1.5
    return row


def _only_if(row: Any, condition: Any) -> Any:
    part = row.row(align=True)
    part.enabled = bool(condition)
    return part


def _draw_first_steps(layout: Any, context: Any) -> None:
    _large(layout).operator("undertow.quick_liquid", icon="MOD_FLUIDSIM")
    _large(layout).operator("undertow.quick_smoke", icon="OUTLINER_OB_VOLUME")
    paragraph(layout, letters_in(context), "Select a mesh, and press one of these.")
    if mantaflow.waiting(context.scene):
        _large(layout).operator(messages.CONVERT.cure, icon="FILE_REFRESH")
        paragraph(layout, letters_in(context), messages.CONVERT.text)


def _draw_buttons(column: Any, domain: Any, scene: Any) -> None:
    """No button takes another's place, so a late click on Cancel cannot free or rebake."""
    baked, activity = playback.baked(domain), jobs.status_of(domain).activity()
    split = _large(column).split(factor=0.77, align=True)
    row = split.row(align=True)
    if activity:
        row.progress(factor=activity.fraction, text=activity.text, translate=False)
    elif baked.reel:
        row.operator("undertow.bake", text="Rebake", icon="MOD_FLUIDSIM").restart = True
    else:
        row.operator("undertow.bake", icon="MOD_FLUIDSIM").restart = False
    cancel = _only_if(split, activity)
    cancel.operator("undertow.cancel", text="Cancel").domain = domain.name_full

    row = _only_if(column, baked.reel and not activity)
    end = domains.frame_range(domain, scene)[1]
    _only_if(row, end not in baked.frames).operator("undertow.resume")
    _only_if(row, SURFACE in domains.method_of(domain).stages).operator("undertow.remesh")
    row.row(align=True).operator("undertow.free")

    split = _only_if(column, not activity).split(factor=1 / 3, align=True)
    split.operator("undertow.check")
    row = split.row(align=True)
    row.operator("undertow.show_obstacles")
    hide = _only_if(row, obstacle_view.shown(domain))
    hide.operator("undertow.hide_obstacles", text="", icon="X")


def _draw_state(layout: Any, domain: Any, scene: Any) -> None:
    baked, (start, end) = playback.baked(domain), domains.frame_range(domain, scene)
    if not baked.reel:
        text, icon = f"Frames {start} to {end} are not baked", "RADIOBUT_OFF"
    elif end in baked.frames:
        text, icon = f"Frames {baked.frames[0]} to {baked.frames[-1]} are baked", "CHECKMARK"
    else:
        text, icon = f"{len(baked.frames)} of {end - start + 1} frames are baked", "PAUSE"
    column = layout.column(align=True)
    column.scale_y = 0.9
    column.label(text=text, icon=icon, translate=False)
    size = format_bytes(baked.size) if baked.reel else "Nothing"
    column.label(text=f"{size} on disk", icon="DISK_DRIVE", translate=False)
