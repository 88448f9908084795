"""What the viewport shows of the add-on."""

from typing import Any

import bpy

_FORMER = "undertow_former_display"  # a custom property, while the object is an outline
_OUTLINES = {"DOMAIN": "BOUNDS"} | dict.fromkeys(("LIQUID", "INFLOW", "OUTFLOW", "SHAPE"), "WIRE")


def follow_role(obj: Any) -> None:
    """Objects that stand for liquid or for space would hide the real thing: make them outlines."""
    if outline := _OUTLINES.get(obj.undertow.role):
        if _FORMER not in obj:
            obj[_FORMER] = {"display_type": obj.display_type, "hide_render": obj.hide_render}
        obj.display_type, obj.hide_render = outline, True
    elif _FORMER in obj:
        former = obj[_FORMER]
        obj.display_type, obj.hide_render = former["display_type"], bool(former["hide_render"])
        del obj[_FORMER]


def redraw_sidebars() -> None:
    """And the other places that show a job: the Physics tab and the status bar."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            is_physics = area.type == "PROPERTIES" and area.spaces.active.context == "PHYSICS"
            for region in area.regions:
                if is_physics or (area.type, region.type) == ("VIEW_3D", "UI"):
                    region.tag_redraw()
        # A script can reach the status bar only by clearing its text, which a running tool may own.
        if not bpy.app.background and not window.modal_operators:
            with bpy.context.temp_override(window=window):
                window.workspace.status_text_set_internal(None)
