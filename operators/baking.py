"""Bake, Cancel, Resume, Remesh and Free. They act on the active domain, or else the first."""

from typing import Any

import bpy

from ..core.errors import BakeError, InputError
from ..fluid_addon import domains, jobs, playback


class _OnDomain:
    """Sends an error both to the panel and to the caller."""

    bl_options = {"UNDO"}
    report: Any

    def act(self, domain: Any, context: Any) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> set[str]:
        try:
            self.act(domains.require_domain(context), context)
        except (InputError, BakeError) as error:
            if domain := domains.active_domain(context):
                jobs.status_of(domain).error = str(error)
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class _Job(_OnDomain):
    """A script waits for the job. A button does not."""

    properties: Any
    wait: bpy.props.BoolProperty(  # type: ignore[valid-type]
        name="Wait",
        description="Return only when the work is done",
        default=True,
        options={"HIDDEN", "SKIP_SAVE"},
    )

    def start(self, domain: Any, context: Any) -> None:
        raise NotImplementedError

    def bake(self, domain: Any, context: Any, restart: bool) -> None:
        advice = "bake(restart=True) replaces it" if self.wait else "Rebake replaces it"
        jobs.start_bake(domain, context, restart=restart, advice=advice)

    def act(self, domain: Any, context: Any) -> None:
        self.start(domain, context)
        if self.wait:
            jobs.wait_for(domain)
        else:
            jobs.follow_in_background()

    def invoke(self, context: Any, event: Any) -> set[str]:
        if not self.properties.is_property_set("wait"):
            self.wait = False
        return self.confirm(context, event)

    def confirm(self, context: Any, event: Any) -> set[str]:
        return self.execute(context)


class Bake(_Job, bpy.types.Operator):
    """Simulate the liquid and mesh its surface. You can go on working meanwhile"""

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


class Resume(_Job, bpy.types.Operator):
    """Bake the frames that are missing, after a stop or when the range has grown"""

    bl_idname = "undertow.resume"
    bl_label = "Resume"

    def start(self, domain: Any, context: Any) -> None:
        self.bake(domain, context, restart=False)


class Remesh(_Job, bpy.types.Operator):
    """Apply the surface settings to the baked particles, without simulating again"""

    bl_idname = "undertow.remesh"
    bl_label = "Remesh"

    def start(self, domain: Any, context: Any) -> None:
        jobs.start_remesh(domain, context)


class Cancel(_OnDomain, bpy.types.Operator):
    """Stop baking. The frames so far stay, and Resume goes on from them"""

    bl_idname = "undertow.cancel"
    bl_label = "Cancel"
    bl_options: set[str] = set()

    def act(self, domain: Any, context: Any) -> None:
        if process := jobs.status_of(domain).process:
            process.cancel()


class Free(_OnDomain, bpy.types.Operator):
    """Delete the baked frames from the disk"""

    bl_idname = "undertow.free"
    bl_label = "Free"

    def act(self, domain: Any, context: Any) -> None:
        jobs.free(domain)

    def invoke(self, context: Any, event: Any) -> set[str]:
        return _ask(self, context, event, "Delete the baked frames?", "Delete")


def _ask(operator: Any, context: Any, event: Any, question: str, answer: str) -> set[str]:
    domain = domains.active_domain(context)
    if not domain or not playback.baked(domain).frames:
        return operator.execute(context)
    return context.window_manager.invoke_confirm(
        operator,
        event,
        title=question,
        message="Undo cannot bring them back.",
        confirm_text=answer,
        icon="WARNING",
    )
