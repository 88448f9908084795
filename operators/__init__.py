"""Blender's operators: thin wrappers over `fluid_addon`. Only their `bl_idname`s are public."""

import bpy

from .baking import Bake, BakeWhitewater, Cancel, Free, Remesh, Resume
from .checking import Check, HideObstacles, ShowObstacles
from .exporting import Export
from .quick_liquid import QuickLiquid

register, unregister = bpy.utils.register_classes_factory(
    (
        QuickLiquid,
        Bake,
        Cancel,
        Resume,
        Remesh,
        BakeWhitewater,
        Free,
        Export,
        Check,
        ShowObstacles,
        HideObstacles,
    )
)
