"""The part of a clear liquid's material that only EEVEE uses.

EEVEE's glass needs raytracing, and is an opaque block without it. So the material starts as a
tinted, glossy film, which needs no render setting, and has a switch that makes it glass.
"""

from collections.abc import Iterator
from typing import Any

import bpy

_SWITCH = "Refraction"  # a Value node: 1 for glass, and 0 for the film
_STEP = 200  # between nodes


def add_film(material: Any, principled: Any) -> None:
    """Cycles goes on using the Principled BSDF alone."""
    tree, (left, top) = material.node_tree, principled.location
    frame = tree.nodes.new("NodeFrame")
    frame.label = "For EEVEE"

    def add(kind: str, column: int, row: int, *inputs: Any, **attributes: Any) -> Any:
        node = tree.nodes.new(f"ShaderNode{kind}")
        node.location = left + _STEP * column, top - _STEP * (row + 2.5)
        for name, value in (attributes | {"parent": frame}).items():
            setattr(node, name, value)
        for socket, value in zip(node.inputs, inputs, strict=False):
            if isinstance(value, bpy.types.NodeSocket):
                tree.links.new(value, socket)
            else:
                socket.default_value = value
        return node

    color, roughness, index = _shared_inputs(tree, principled)
    tint = add("Gamma", -2, 2, color, 2.0).outputs[0]
    clear = add("BsdfTransparent", -1, 2, tint).outputs[0]
    gloss = add("BsdfAnisotropic", -1, 3, (1.0, 1.0, 1.0, 1.0), 0.08).outputs[0]
    facing = add("LayerWeight", -2, 1, 0.25).outputs[1]
    reflectance = add("MapRange", -1, 1, facing, 0.0, 1.0, 0.04, 1.0).outputs[0]
    film = add("MixShader", 0, 2, reflectance, clear, gloss).outputs[0]
    # A scene without raytracing may share the material, and then gets the film.
    setting = {"attribute_type": "VIEW_LAYER", "attribute_name": "eevee.use_raytracing"}
    is_traced = add("Attribute", -2, 0, **setting).outputs[2]
    switch = add("Value", -1, 0, name=_SWITCH, label=_SWITCH).outputs[0]
    switch.default_value = 0.0
    is_glass = add("Math", 0, 0, is_traced, switch, operation="MULTIPLY").outputs[0]
    # A ray is tinted at this one surface, where in Cycles it passes two or more.
    glass = add("BsdfGlass", 0, 3, tint, roughness, index).outputs[0]
    seen = add("MixShader", 1, 1, is_glass, film, glass).outputs[0]
    is_shadow = add("LightPath", 1, 2).outputs[1]
    white = add("BsdfTransparent", 1, 4).outputs[0]
    surface = add("MixShader", 2, 1, is_shadow, seen, white).outputs[0]
    _refract_once(tree, add("OutputMaterial", 3, 1, surface, target="EEVEE"))
    material.surface_render_method = "BLENDED"  # dithering is grainy, and loses the tint


def is_glass(material: Any) -> bool:
    switch = material.node_tree.nodes.get(_SWITCH)
    is_on = not switch or switch.type != "VALUE" or switch.outputs[0].default_value > 0
    is_traced = material.use_raytrace_refraction and material.surface_render_method == "DITHERED"
    return bool(is_on and is_traced and _output_of(material).inputs["Thickness"].is_linked)


def make_glass(material: Any) -> None:
    """This works on the artist's own material too."""
    tree = material.node_tree
    if (switch := tree.nodes.get(_SWITCH)) and switch.type == "VALUE":
        switch.outputs[0].default_value = 1.0
    material.surface_render_method, material.use_raytrace_refraction = "DITHERED", True
    _refract_once(tree, _output_of(material))


def transmits(material: Any) -> bool:
    """Whether light passes through it."""
    nodes = material.node_tree.nodes if material.node_tree and _output_of(material) else ()
    weights = [one.inputs["Transmission Weight"] for one in nodes if one.type == "BSDF_PRINCIPLED"]
    has_glass = any(one.type in ("BSDF_GLASS", "BSDF_REFRACTION") for one in nodes)
    return has_glass or any(one.is_linked or one.default_value for one in weights)


def _output_of(material: Any) -> Any:
    return material.node_tree.get_output_node("EEVEE")


def _shared_inputs(tree: Any, principled: Any) -> Iterator[Any]:
    """One node for each, so that an edit shows in both engines."""
    for row, name in enumerate(("Base Color", "Roughness", "IOR")):
        socket = principled.inputs[name]
        node = tree.nodes.new("ShaderNodeRGB" if socket.type == "RGBA" else "ShaderNodeValue")
        node.location = principled.location.x - 3 * _STEP, principled.location.y - _STEP * row
        node.label, node.outputs[0].default_value = name, socket.default_value
        tree.links.new(node.outputs[0], socket)
        yield node.outputs[0]


def _refract_once(tree: Any, output: Any) -> None:
    """With the thickness that EEVEE guesses, rays come out under the floor, and meet nothing."""
    if not output.inputs["Thickness"].is_linked:
        node = tree.nodes.new("ShaderNodeValue")
        node.label, node.parent, node.outputs[0].default_value = "Thickness", output.parent, 0.0
        node.location = output.location.x - _STEP, output.location.y - _STEP
        tree.links.new(node.outputs[0], output.inputs["Thickness"])
