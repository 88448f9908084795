"""Make the liquid look right in EEVEE."""

from typing import Any

import bpy

from ..fluid_addon.playback import eevee
from .bases import OnDomain


class FixEevee(OnDomain, bpy.types.Operator):
    """Tick Raytracing, at full resolution, and set the liquids' materials to use it"""

    bl_idname = "undertow.fix_eevee"
    bl_label = "Refract in EEVEE"

    def act(self, domain: Any, context: Any) -> None:
        eevee.turn_on_refraction(context.scene)
