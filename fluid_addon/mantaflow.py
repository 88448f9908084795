"""Find what is set up for Blender's own fluid simulation, Mantaflow."""

from typing import Any


def modifier_of(obj: Any) -> Any:
    """Its Fluid modifier, or None. Blender allows an object only one."""
    return next((one for one in obj.modifiers if one.type == "FLUID"), None)


def waiting(scene: Any) -> list[Any]:
    """The objects that can be converted. Convert switches their modifiers off."""
    return [
        obj
        for obj in scene.objects
        if (modifier := modifier_of(obj))
        and modifier.fluid_type != "NONE"
        and (modifier.show_viewport or modifier.show_render)
    ]
