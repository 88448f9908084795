"""Set a scene up in one click."""

from typing import Any

import bpy

from ..core.errors import InputError
from ..fluid_addon.quick_setup import quick_liquid
from ..solvers.settings import ROLES


class QuickLiquid(bpy.types.Operator):
    """Turn the selected meshes into liquid, with a domain round them that is ready to bake"""

    bl_idname = "undertow.quick_liquid"
    bl_label = "Quick Liquid"
    bl_options = {"REGISTER", "UNDO"}

    role: bpy.props.EnumProperty(  # type: ignore[valid-type]
        name="Role",
        description="What the selected meshes become",
        items=[(name.upper(), *ROLES[name]) for name in ("liquid", "inflow")],
    )

    def execute(self, context: Any) -> set[str]:
        try:
            quick_liquid(context, self.role)
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}
