"""Ready materials, for the presets, for colored liquid, for whitewater and for smoke."""

from typing import Any, NamedTuple

import bpy

from ...core.types import Vector
from ...solvers.scene.smoke_settings import SOOT_OPACITY
from . import clear_shading

COLOR_ATTRIBUTE = "Color"  # Cycles renders one named "color" black
_SMOKE_MATERIAL = "Undertow Smoke"


class _Look(NamedTuple):
    color: Vector
    roughness: float
    inputs: dict[str, Any] = {}  # further ones of the Principled BSDF
    in_solid_view: Vector | None = None  # where nothing refracts


def _clear(index: float, transmission: float = 1.0) -> dict[str, float]:
    return {"IOR": index, "Transmission Weight": transmission}


def _glow(strength: float, color: Vector = (1.0, 1.0, 1.0)) -> dict[str, Any]:
    return {"Emission Color": (*color, 1.0), "Emission Strength": strength}


_LOOKS = {
    "water": _Look((0.86, 0.95, 1.0), 0.02, _clear(1.333), (0.2, 0.5, 0.85)),
    "milk": _Look((0.9, 0.89, 0.84), 0.15, {"IOR": 1.35}),
    "oil": _Look((0.9, 0.85, 0.3), 0.02, _clear(1.47)),
    "honey": _Look((0.98, 0.6, 0.1), 0.03, _clear(1.5)),
    "chocolate": _Look((0.075, 0.025, 0.01), 0.22),
    "lava": _Look((0.03, 0.01, 0.01), 0.6, _glow(2.0, (1.0, 0.12, 0.0))),
    "color": _Look((0.8, 0.8, 0.8), 0.12, {"IOR": 1.35}),
    "glass": _Look((1.0, 1.0, 1.0), 0.0, _clear(1.5), (0.75, 0.85, 0.9)),
    "spray": _Look((1.0, 1.0, 1.0), 0.3, _clear(1.333, 0.3)),
    # Lamps do not reach through a refracting surface, so without a glow these would be grey.
    "foam": _Look((0.95, 0.97, 1.0), 0.6, _glow(0.15)),
    "bubbles": _Look((1.0, 1.0, 1.0), 0.25, _clear(1 / 1.333, 0.6) | _glow(0.3)),
}


def look_for(preset: str, has_color: bool) -> str:
    return "color" if has_color else preset if preset in _LOOKS else "water"


def is_ready(material: Any, look: str) -> bool:
    return bool(material) and material.name == _name_of(look)


def ready(name: str) -> Any:
    """The file's material for a look. It is made once, and the artist may then edit it."""
    if material := bpy.data.materials.get(_name_of(name)):
        return material
    look = _LOOKS[name]
    material = principled(_name_of(name), look.color, look.roughness)
    shader = _shader_of(material)
    for socket, value in look.inputs.items():
        shader.inputs[socket].default_value = value
    if name == "color":
        attribute = material.node_tree.nodes.new("ShaderNodeAttribute")
        attribute.attribute_name = COLOR_ATTRIBUTE
        attribute.location = shader.location.x - 250, shader.location.y
        material.node_tree.links.new(attribute.outputs[0], shader.inputs["Base Color"])
    material.diffuse_color, material.roughness = (*(look.in_solid_view or look.color), 1.0), 0.2
    material.use_raytrace_refraction = "Transmission Weight" in look.inputs  # for EEVEE
    if look.inputs.get("Transmission Weight") == 1:
        clear_shading.add_film(material, shader)
        # What EEVEE refracts hides all else that it refracts, so a glass would hide its liquid.
        if bpy.context.scene.eevee.use_raytracing and name != "glass":
            clear_shading.make_glass(material)
    return material


def smoke() -> Any:
    if material := bpy.data.materials.get(_SMOKE_MATERIAL):
        return material
    material = principled(_SMOKE_MATERIAL, (0.7, 0.7, 0.7), 1.0)
    tree, surface = material.node_tree, _shader_of(material)
    shader, output = (
        tree.nodes.new("ShaderNodeVolumePrincipled"),
        surface.outputs[0].links[0].to_node,
    )
    shader.location = surface.location
    tree.nodes.remove(surface)
    shader.inputs["Color"].default_value = material.diffuse_color
    shader.inputs["Density"].default_value = SOOT_OPACITY
    tree.links.new(shader.outputs[0], output.inputs["Volume"])
    return material


def principled(name: str, colour: Vector, roughness: float) -> Any:
    material = bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    inputs = _shader_of(material).inputs
    inputs["Base Color"].default_value = material.diffuse_color = (*colour, 1.0)
    inputs["Roughness"].default_value = roughness
    return material


def _name_of(look: str) -> str:
    return f"Undertow {look.title()}"


def _shader_of(material: Any) -> Any:
    # Names of new nodes follow the interface's language.
    return next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
