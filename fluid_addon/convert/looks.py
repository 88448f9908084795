"""In Mantaflow the domain itself is the fluid. Pass its looks on to the object that plays ours."""

from collections.abc import Iterator
from typing import Any

import bpy

from .. import domains, mantaflow
from ..playback import playback
from . import curves
from .transfer import Transfer

_GRIDS_WE_LACK = "color", "flame", "heat", "temperature"  # our temperature has another unit
_SWITCHES = "show_viewport", "show_render"
Switches = tuple[Any, bool, bool]  # a modifier, and whether it was on in each


def switch_off(obj: Any) -> list[Switches]:
    """Its Fluid modifier, and on a domain those that show or shape the fluid.

    Returns each of the latter with the switches that it had. Changing one of Mantaflow's own
    settings would delete its cache; this does not.
    """
    fluid = mantaflow.modifier_of(obj)
    later = list(modifiers_after(fluid)) if fluid.fluid_type == "DOMAIN" else []
    before = [(one, one.show_viewport, one.show_render) for one in later]
    for modifier in fluid, *later:
        for name in _SWITCHES:
            _mute(obj, modifier.path_from_id(name))
            setattr(modifier, name, False)
    return before


def modifiers_after(fluid: Any) -> Iterator[Any]:
    stack = list(fluid.id_data.modifiers)
    return (one for one in stack[stack.index(fluid) + 1 :] if one.show_viewport or one.show_render)


def add_outputs(domain: Any, modifiers: list[Switches], context: Any, transfer: Transfer) -> None:
    ours = domain.undertow
    playback.ensure_outputs(domain, domains.method_of(domain))
    is_liquid = mantaflow.modifier_of(domain).domain_settings.domain_type == "LIQUID"
    output = ours.output if is_liquid else ours.volume_object
    if material := _material_of(domain):
        if is_liquid or _suits_our_smoke(material):
            output.active_material = material
        else:
            transfer.note(domain, f'had the material "{material.name}", which needs fire or color')
    if curves.tracks_of(domain, "hide_render"):  # those keys would render the box
        transfer.carry(output, "hide_render", lambda one: one.hide_render, domain)
    for modifier, *switches in modifiers:
        if modifier.type == "PARTICLE_SYSTEM":
            if modifier.particle_system.settings.render_type in ("OBJECT", "COLLECTION"):
                transfer.note(domain, f'no longer shows the particles "{modifier.name}"')
        elif not (is_liquid and _copy_modifier(modifier, switches, output, context)):
            transfer.note(domain, f'has the modifier "{modifier.name}" switched off')
    playback.refresh(domain)


def keep_out_of_renders(domain: Any) -> None:
    """Call it once the keys have been copied."""
    _mute(domain, "hide_render")
    domain.hide_render = True


def _mute(obj: Any, path: str) -> None:
    for track in curves.tracks_of(obj, path):
        track.curve.mute = True


def _material_of(domain: Any) -> Any:
    """Mantaflow takes that of the first face."""
    faces, slots = domain.data.polygons, domain.material_slots
    return slots[min(faces[0].material_index, len(slots) - 1)].material if faces and slots else None


def _suits_our_smoke(material: Any) -> bool:
    for node in material.node_tree.nodes if material.node_tree else ():
        if node.type == "PRINCIPLED_VOLUME":
            glow, color = node.inputs["Blackbody Intensity"], node.inputs["Color Attribute"]
            if glow.is_linked or glow.default_value or color.default_value:
                return False
        elif node.type == "VOLUME_INFO":
            if any(one.is_linked for one in node.outputs if one.identifier != "Density"):
                return False
        elif node.type == "ATTRIBUTE" and node.attribute_name in _GRIDS_WE_LACK:
            return False
    return True


def _copy_modifier(modifier: Any, switches: list[bool], output: Any, context: Any) -> bool:
    domain, count = modifier.id_data, len(output.modifiers)
    with context.temp_override(object=domain, active_object=domain, selected_objects=[output]):
        if not bpy.ops.object.modifier_copy_to_selected.poll():
            return False
        bpy.ops.object.modifier_copy_to_selected(modifier=modifier.name)
    for copy in output.modifiers[count:]:
        copy.show_viewport, copy.show_render = switches
    return len(output.modifiers) > count
