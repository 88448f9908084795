"""The objects that play a domain's bake, by the name of the property that points at each."""

from typing import Any

import bpy

from ...solvers.scene.smoke_settings import SOOT_OPACITY
from ...solvers.secondary.whitewater.settings import BUBBLE, FOAM, SPRAY
from .. import domains
from ..new_data import add_object
from . import materials, placing

LIQUID, VOLUME = "output", "volume_object"
WHITEWATER = {"spray": SPRAY, "foam": FOAM, "bubbles": BUBBLE}
SLOTS = LIQUID, VOLUME, *WHITEWATER
_MODIFIER = "Undertow"
_LOOK = "undertow_look"  # a custom property: the ready material that we last gave the object


def all_of(domain: Any) -> list[Any]:
    return list(filter(None, (getattr(domain.undertow, slot) for slot in SLOTS)))


def placeable(domain: Any) -> list[Any]:
    """Those that are the domain's own, and are neither deleted nor linked."""
    own = (getattr(domain.undertow, slot) for slot in SLOTS if not is_borrowed(domain, slot))
    return [output for output in own if output and output.users_collection and not output.library]


def is_borrowed(domain: Any, slot: str) -> bool:
    """A duplicated domain points at its original's objects, until it is baked itself."""
    return domains.is_duplicate(domain, lambda one: getattr(one.undertow, slot))


def modifier_of(domain: Any, slot: str) -> Any:
    """The one that plays the bake, or None."""
    output = getattr(domain.undertow, slot)
    return output.modifiers.get(_MODIFIER) if output and not is_borrowed(domain, slot) else None


def volume_of(domain: Any) -> Any:
    """The Volume object that plays the smoke, or None."""
    output = getattr(domain.undertow, VOLUME)
    return (
        output if output and output.type == "VOLUME" and not is_borrowed(domain, VOLUME) else None
    )


def ensure_volume(domain: Any) -> None:
    if volume_of(domain) and volume_of(domain).users_collection:
        return
    volume = bpy.data.volumes.new(_name_for(domain, "Volume"))
    volume.materials.append(materials.smoke())
    volume.velocity_unit, volume.display.density = "SECOND", SOOT_OPACITY
    setattr(domain.undertow, VOLUME, _add_object(domain, volume))


def ensure(domain: Any, slot: str, look: str) -> None:
    """The object is made if it was deleted, or if it is another domain's.

    It gets the ready material of `look`, unless the artist has chosen one.
    """
    output = getattr(domain.undertow, slot)
    if not output or not output.users_collection or is_borrowed(domain, slot):
        output = _make(domain, "Surface" if slot == LIQUID else slot.title(), look)
        setattr(domain.undertow, slot, output)
    given = output.get(_LOOK, "water")
    if given != look and materials.is_ready(output.active_material, given):
        output.active_material, output[_LOOK] = materials.ready(look), look
    if _MODIFIER not in output.modifiers:
        output.modifiers.new(_MODIFIER, "NODES")
    if not output.modifiers[_MODIFIER].node_group:
        tree = bpy.data.node_groups.new(f"{output.name} Playback", "GeometryNodeTree")
        output.modifiers[_MODIFIER].node_group = tree


def _name_for(domain: Any, what: str) -> str:
    return f"{domain.name.replace(' Domain', '')} {what}"


def _add_object(domain: Any, data: Any) -> Any:
    output = add_object(domain.users_collection[0], data.name, data)
    output.lock_location = output.lock_rotation = output.lock_scale = (True,) * 3
    if others := placeable(domain):
        placing.stand_beside(output, others[0])
    else:
        placing.go_with(output, domain)
    return output


def _make(domain: Any, what: str, look: str) -> Any:
    output = _add_object(domain, bpy.data.meshes.new(_name_for(domain, what)))
    # A slot of the object outlives the geometry, so the artist can swap the material as usual.
    output.data.materials.append(None)
    output.material_slots[0].link = "OBJECT"
    output.material_slots[0].material, output[_LOOK] = materials.ready(look), look
    return output
