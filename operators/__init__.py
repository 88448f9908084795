"""Blender's operators: thin wrappers over `fluid_addon`. Only their `bl_idname`s are public."""

import bpy

from .baking import Bake, BakeTurbulence, BakeWhitewater, Cancel, Free, Remesh, Resume
from .checking import Check, HideObstacles, ShowObstacles
from .examples import OpenExample
from .exporting import Export
from .quick_setup import ConvertFluid, FitDomain, QuickLiquid, QuickSmoke, SetRole
from .reporting import CopyReport
from .shading import FixEevee

register, unregister = bpy.utils.register_classes_factory(
    (
        QuickLiquid,
        QuickSmoke,
        ConvertFluid,
        FitDomain,
        SetRole,
        OpenExample,
        Bake,
        Cancel,
        Resume,
        Remesh,
        BakeWhitewater,
        BakeTurbulence,
        Free,
        Export,
        Check,
        ShowObstacles,
        HideObstacles,
        CopyReport,
        FixEevee,
    )
)
