"""Objects that stand for liquid or for space would hide the real thing, so they become outlines."""

from typing import Any

_FORMER = "undertow_former_display"  # a custom property, while the object is an outline
_OUTLINES = {"DOMAIN": "BOUNDS", "LIQUID": "WIRE", "INFLOW": "WIRE", "OUTFLOW": "WIRE"}


def follow_role(obj: Any) -> None:
    if outline := _OUTLINES.get(obj.undertow.role):
        if _FORMER not in obj:
            obj[_FORMER] = {"display_type": obj.display_type, "hide_render": obj.hide_render}
        obj.display_type, obj.hide_render = outline, True
    elif _FORMER in obj:
        former = obj[_FORMER]
        obj.display_type, obj.hide_render = former["display_type"], bool(former["hide_render"])
        del obj[_FORMER]
