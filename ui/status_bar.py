"""The progress of every running job, in Blender's status bar."""

from typing import Any

import bpy

from ..fluid_addon.jobs import jobs

_BAR_UNITS = 14


def draw(header: Any, _: Any) -> None:
    for domain in jobs.busy_domains():
        if activity := jobs.status_of(domain).activity():
            header.layout.label(text=domain.name, icon="MOD_FLUIDSIM", translate=False)
            row = header.layout.row(align=True)
            row.ui_units_x = _BAR_UNITS  # or Cancel would move as the text changes
            row.progress(factor=activity.fraction, text=activity.text, translate=False)
            row.operator("undertow.cancel", text="", icon="X").domain = domain.name_full


def register() -> None:
    bpy.types.STATUSBAR_HT_header.append(draw)


def unregister() -> None:
    bpy.types.STATUSBAR_HT_header.remove(draw)
