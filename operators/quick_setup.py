"""Set a scene up in one click."""

import functools
from typing import Any

import bpy

from ..core.errors import InputError
from ..fluid_addon import domains, roles
from ..fluid_addon.convert.convert import convert_scene
from ..fluid_addon.fitting.fitting import fit_domain
from ..fluid_addon.quick_setup import quick_liquid, quick_smoke
from ..solvers.scene.object_settings import ROLES

_ROLE = {"name": "Role", "description": "What the selected meshes become"}


class _SetUp:
    """One undo step. Its warning or its error goes to the status bar, and to a script."""

    bl_options = {"REGISTER", "UNDO"}
    report: Any

    def set_up(self, context: Any) -> str | None:
        """Returns a warning, if there is one."""
        raise NotImplementedError

    def execute(self, context: Any) -> set[str]:
        try:
            if warning := self.set_up(context):
                self.report({"WARNING"}, warning)
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class QuickLiquid(_SetUp, bpy.types.Operator):
    """Turn the selected meshes into liquid, with a domain round them that is ready to bake"""

    bl_idname = "undertow.quick_liquid"
    bl_label = "Quick Liquid"

    role: bpy.props.EnumProperty(  # type: ignore[valid-type]
        items=[(name.upper(), *ROLES[name]) for name in ("liquid", "inflow")], **_ROLE
    )

    def set_up(self, context: Any) -> None:
        quick_liquid(context, self.role)


class QuickSmoke(_SetUp, bpy.types.Operator):
    """Let the selected meshes give off smoke, with a domain round them that is ready to bake"""

    bl_idname = "undertow.quick_smoke"
    bl_label = "Quick Smoke"

    role: bpy.props.EnumProperty(  # type: ignore[valid-type]
        items=[
            ("INFLOW", "Inflow", "Give off smoke for as long as it is enabled"),
            ("LIQUID", "Puff", "Fill the mesh with smoke, once"),
        ],
        **_ROLE,
    )

    def set_up(self, context: Any) -> None:
        quick_smoke(context, self.role)


class FitDomain(_SetUp, bpy.types.Operator):
    """Move and scale the domain to suit the objects that have roles, over their animation"""

    bl_idname = "undertow.fit_domain"
    bl_label = "Fit Domain"

    def set_up(self, context: Any) -> str | None:
        left_out = fit_domain(domains.require_domain(context), context)
        names = ", ".join(f'"{name}"' for name in left_out)
        return f"Too far from the fluid, and left outside: {names}" if names else None


@functools.cache  # Blender does not keep the strings of a menu that a function makes
def _role_items() -> list[tuple[str, str, str, int]]:
    role = bpy.types.Object.bl_rna.properties["undertow"].fixed_type.properties["role"]
    return [(one.identifier, one.name, one.description, one.value) for one in role.enum_items]


class SetRole(_SetUp, bpy.types.Operator):
    """Give all the selected objects the same role"""

    bl_idname = "undertow.set_role"
    bl_label = "Set Role"

    role: bpy.props.EnumProperty(  # type: ignore[valid-type]
        items=lambda operator, context: _role_items(), **_ROLE
    )

    def set_up(self, context: Any) -> str | None:
        refusals = roles.set_role(context, self.role)
        return f"Left as they were: {'; '.join(refusals)}" if refusals else None


class ConvertFluid(_SetUp, bpy.types.Operator):
    """Turn this scene's set-up for Blender's own fluid into Undertow's. Nothing is deleted"""

    bl_idname = "undertow.convert_fluid"
    bl_label = "Convert"
    bl_options = {"UNDO"}

    def set_up(self, context: Any) -> str | None:
        converted, notes, text = convert_scene(context)
        for note in notes:
            self.report({"INFO"}, note)
        done = f"Objects converted: {converted}" if converted else "All is converted already"
        if notes:
            return f'{done}. See the sidebar, or the text "{text}", for what differs'
        self.report({"INFO"}, done)
        return None
