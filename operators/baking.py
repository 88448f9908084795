"""Bake, Cancel, Resume, the later stages alone, and Free."""

from typing import Any

import bpy

from ..baking.cache.cache import SURFACE, VOLUME, WHITEWATER
from ..fluid_addon import domains
from ..fluid_addon.jobs import jobs
from ..fluid_addon.playback import playback
from .bases import Job, OnDomain


class _Baking(Job):
    def bake(self, domain: Any, context: Any, restart: bool) -> None:
        advice = "bake(restart=True) replaces it" if self.wait else "Rebake replaces it"
        jobs.start_bake(domain, context, restart=restart, advice=advice, wait=self.wait)


class Bake(_Baking, bpy.types.Operator):
    """Simulate the fluid, and make its surface or volume. You can go on working meanwhile"""

    bl_idname = "undertow.bake"
    bl_label = "Bake"

    restart: bpy.props.BoolProperty(  # type: ignore[valid-type]
        name="Restart",
        description="Replace the frames that are baked",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return "Replace the bake with one of the scene as it is now" if properties.restart else ""

    def start(self, domain: Any, context: Any) -> None:
        self.bake(domain, context, self.restart)

    def confirm(self, context: Any, event: Any) -> set[str]:
        if self.restart:
            return _ask(self, context, event, "Replace the baked frames?", "Rebake")
        return self.execute(context)


class Resume(_Baking, bpy.types.Operator):
    """Bake the frames that are missing, after a stop or when the range has grown"""

    bl_idname = "undertow.resume"
    bl_label = "Resume"

    def start(self, domain: Any, context: Any) -> None:
        self.bake(domain, context, restart=False)


class _Restaging(Job):
    stage: str

    def start(self, domain: Any, context: Any) -> None:
        jobs.start_stage(domain, context, self.stage)


class Remesh(_Restaging, bpy.types.Operator):
    """Apply the surface settings to the baked particles, without simulating again"""

    bl_idname = "undertow.remesh"
    bl_label = "Remesh"
    stage = SURFACE


class BakeWhitewater(_Restaging, bpy.types.Operator):
    """Apply the whitewater settings to the baked particles, without simulating again"""

    bl_idname = "undertow.bake_whitewater"
    bl_label = "Bake Whitewater"
    stage = WHITEWATER


class BakeTurbulence(_Restaging, bpy.types.Operator):
    """Apply the turbulence settings to the baked air, without simulating again"""

    bl_idname = "undertow.bake_turbulence"
    bl_label = "Bake Turbulence"
    stage = VOLUME


class Cancel(OnDomain, bpy.types.Operator):
    """Stop baking. The frames so far stay, and Resume goes on from them"""

    bl_idname = "undertow.cancel"
    bl_label = "Cancel"
    bl_options: set[str] = set()

    domain: bpy.props.StringProperty(  # type: ignore[valid-type]
        name="Domain",
        description="The full name of the domain, if it is not the active one",
        options={"HIDDEN", "SKIP_SAVE"},
    )

    def execute(self, context: Any) -> set[str]:
        if not self.domain:
            return super().execute(context)
        for domain in jobs.busy_domains():
            if domain.name_full == self.domain:
                jobs.cancel(domain)
        return {"FINISHED"}

    def act(self, domain: Any, context: Any) -> None:
        jobs.cancel(domain)


class Free(OnDomain, bpy.types.Operator):
    """Delete the baked frames from the disk"""

    bl_idname = "undertow.free"
    bl_label = "Free"

    def act(self, domain: Any, context: Any) -> None:
        jobs.free(domain)

    def invoke(self, context: Any, event: Any) -> set[str]:
        return _ask(self, context, event, "Delete the baked frames?", "Delete")


def _ask(operator: Any, context: Any, event: Any, question: str, answer: str) -> set[str]:
    domain = domains.active_domain(context)
    if not domain or not playback.baked(domain).frames or playback.baked(domain).loan:
        return operator.execute(context)
    return context.window_manager.invoke_confirm(
        operator,
        event,
        title=question,
        message="Undo cannot bring them back.",
        confirm_text=answer,
        icon="WARNING",
    )
