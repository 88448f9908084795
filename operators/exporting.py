"""Export the animated surface."""

from pathlib import Path
from typing import Any

import bpy

from ..fluid_addon import interchange, jobs
from .bases import OnDomain


class Export(OnDomain, bpy.types.Operator):
    """Write the baked surface as an Alembic (.abc) or a USD (.usd, .usdc, .usda) file"""

    bl_idname = "undertow.export"
    bl_label = "Export Surface"
    bl_options: set[str] = set()

    filepath: bpy.props.StringProperty(  # type: ignore[valid-type]
        name="File", description="Its ending chooses the format", subtype="FILE_PATH"
    )
    filter_glob: bpy.props.StringProperty(  # type: ignore[valid-type]
        default=";".join(f"*{suffix}" for suffix in interchange.FORMATS), options={"HIDDEN"}
    )
    check_existing: bpy.props.BoolProperty(default=True, options={"HIDDEN"})  # type: ignore[valid-type]

    def act(self, domain: Any, context: Any) -> None:
        path = Path(bpy.path.abspath(self.filepath))
        frames = interchange.export_surface(domain, context, path)
        status = jobs.status_of(domain)
        status.note, status.error = f"Frames {frames[0]} to {frames[-1]} are in {path.name}.", ""

    def invoke(self, context: Any, event: Any) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}
