"""Ready materials."""

from typing import Any

import bpy

_WATER = "Undertow Water"


def water() -> Any:
    if material := bpy.data.materials.get(_WATER):
        return material
    material = principled(_WATER, (0.86, 0.95, 1.0), roughness=0.02)
    inputs = material.node_tree.nodes[_shader_name(material)].inputs
    inputs["IOR"].default_value = 1.333
    inputs["Transmission Weight"].default_value = 1.0
    material.diffuse_color = (0.2, 0.5, 0.85, 1.0)  # in solid view, where nothing refracts
    material.roughness = 0.2
    material.use_raytrace_refraction = True  # for EEVEE
    return material


def principled(name: str, colour: tuple[float, float, float], roughness: float) -> Any:
    material = bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    inputs = material.node_tree.nodes[_shader_name(material)].inputs
    inputs["Base Color"].default_value = material.diffuse_color = (*colour, 1.0)
    inputs["Roughness"].default_value = roughness
    return material


def _shader_name(material: Any) -> str:
    # Names of new nodes follow the interface's language.
    return next(node.name for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
