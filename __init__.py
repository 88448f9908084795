"""Undertow: liquid simulation for Blender.

The names in `__all__` are the whole public interface. Every subpackage is private.
"""

from .baking.bake import bake
from .baking.cache import open_cache
from .baking.scene_reader import load_scene
from .core.errors import BakeError, InputError

__all__ = ["BakeError", "InputError", "bake", "load_scene", "open_cache", "register", "unregister"]


def register() -> None:
    """Enable the add-on in Blender."""
    from . import fluid_addon, operators, ui

    for layer in (fluid_addon, operators, ui):
        layer.register()


def unregister() -> None:
    """Disable the add-on, and stop any bake that it started."""
    from . import fluid_addon, operators, ui

    for layer in (ui, operators, fluid_addon):
        layer.unregister()
