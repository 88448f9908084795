"""Undertow: liquid and smoke simulation for Blender.

The names in `__all__` are the whole public interface. Every subpackage is private.
"""

import atexit

from .baking.bake import bake
from .baking.cache import open_cache
from .baking.scene_reader import load_scene
from .core.errors import BakeError, InputError

__all__ = ["BakeError", "InputError", "bake", "load_scene", "open_cache", "register", "unregister"]


def register() -> None:
    """Enable the add-on in Blender."""
    import bpy

    from . import fluid_addon, operators, ui

    for layer in (fluid_addon, operators, ui):
        layer.register()
    if not bpy.app.binary_path:  # as a Python module, bpy hangs at exit if anything is registered
        atexit.register(unregister)


def unregister() -> None:
    """Disable the add-on, and stop any bake that it started."""
    from . import fluid_addon, operators, ui

    atexit.unregister(unregister)
    for layer in (ui, operators, fluid_addon):
        layer.unregister()
