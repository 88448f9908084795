"""Look at a scene before baking it."""

from typing import Any

import bpy

from ..fluid_addon.jobs import jobs
from ..fluid_addon.playback import obstacle_view
from .bases import Job, OnDomain


class Check(Job, bpy.types.Operator):
    """List what would stop the bake, or is likely to disappoint. Nothing is baked"""

    bl_idname = "undertow.check"
    bl_label = "Check"
    bl_options: set[str] = set()

    def start(self, domain: Any, context: Any) -> None:
        jobs.start_check(domain, context, wait=self.wait)


class ShowObstacles(Job, bpy.types.Operator):
    """Show the obstacles at this frame as the solver sees them"""

    bl_idname = "undertow.show_obstacles"
    bl_label = "Show Obstacles"

    def start(self, domain: Any, context: Any) -> None:
        jobs.start_obstacle_view(domain, context, wait=self.wait)


class HideObstacles(OnDomain, bpy.types.Operator):
    """Remove the view of the obstacles as the solver sees them"""

    bl_idname = "undertow.hide_obstacles"
    bl_label = "Hide Obstacles"

    def act(self, domain: Any, context: Any) -> None:
        obstacle_view.hide(domain)
