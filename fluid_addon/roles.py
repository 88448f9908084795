"""Give a role to many objects at once."""

from typing import Any

from ..core.errors import InputError
from . import domains
from .export.members import HAS_GEOMETRY
from .playback import outputs


def set_role(context: Any, role: str) -> list[str]:
    """On the selected objects. Returns why each of the others was left as it is."""
    selected = context.selected_objects
    if not selected:
        raise InputError("select the objects that are to take the role")
    players, refusals = players_in(context.scene), []
    for obj in selected:
        if obj.undertow.role == role:
            continue
        if len(selected) > 1 and obj.undertow.role == "DOMAIN":
            refusals.append(f'"{obj.name}" is a domain; select it alone to change that')
        elif refusal := refusal_of(obj, role, players):
            refusals.append(refusal)
        else:
            obj.undertow.role = role
    if len(refusals) == len(selected):
        raise InputError("; ".join(refusals))
    return refusals


def players_in(scene: Any) -> set[Any]:
    """The objects that show what was baked or checked."""
    return {
        obj
        for domain in domains.domains_in(scene.objects)
        for obj in (*outputs.all_of(domain), domain.undertow.obstacle_view)
    }


def refusal_of(obj: Any, role: str, players: set[Any]) -> str | None:
    """Why an object cannot take a role, if it cannot."""
    if is_read_only(obj):
        return f'"{obj.name}" is linked; make it local, or give it an editable library override'
    if role == "NONE":
        return None
    if obj in players:
        return f'"{obj.name}" shows a bake'
    can_emit = role in ("LIQUID", "INFLOW") and obj.type == "POINTCLOUD"
    if obj.type not in HAS_GEOMETRY and not can_emit and (role == "DOMAIN" or not obj.is_instancer):
        return f'"{obj.name}" has no shape'
    return None


def is_read_only(obj: Any) -> bool:
    """Blender lets a script change such an object, but does not save the change."""
    return bool(obj.library or (obj.override_library and obj.override_library.is_system_override))
