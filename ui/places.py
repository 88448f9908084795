"""Show each panel in two places: the 3D viewport's sidebar, and the Physics tab."""

from collections.abc import Iterator, Sequence
from typing import Any

import bpy

from .common import Panel

_SIDEBAR = {"bl_space_type": "VIEW_3D", "bl_region_type": "UI", "bl_category": "Undertow"}
_PHYSICS = {"bl_space_type": "PROPERTIES", "bl_region_type": "WINDOW", "bl_context": "physics"}


def in_both_places(panels: Sequence[type[Panel]]) -> Iterator[type]:
    """The Physics tab is shared with others, so there the first panel holds the rest."""
    first = panels[0]
    for panel in panels:
        yield _placed(panel, "UNDERTOW_PT_", panel.parent, _SIDEBAR)
        parent = "" if panel is first else panel.parent or first.key
        yield _placed(panel, "UNDERTOW_PT_physics_", parent, _PHYSICS)


def _placed(panel: type[Panel], prefix: str, parent: str, place: dict[str, Any]) -> type:
    name = prefix + panel.key
    inside = {"bl_parent_id": prefix + parent} if parent else {}
    return type(name, (panel, bpy.types.Panel), {"bl_idname": name} | place | inside)
