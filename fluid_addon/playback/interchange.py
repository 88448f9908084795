"""Write the animated surface as Alembic or USD, through Blender's exporters."""

import contextlib
from pathlib import Path
from typing import Any

import bpy

from ...baking.cache.cache import SURFACE
from ...core.errors import BakeError, InputError
from ...core.files import scratch_folder
from ...core.held_files import replace
from ..for_now import collection_for_now, set_for_now
from . import outputs, placing, playback
from .playback_nodes import STAND_IN

FORMATS = {".abc": "Alembic", ".usd": "USD", ".usdc": "USD", ".usda": "USD"}


def lack_of(name: str) -> str:
    """Why this Blender cannot write a format; nothing if it can."""
    if getattr(bpy.app.build_options, name.lower()):
        return ""
    return f"this Blender was built without {name}; those from blender.org have it"


def export_surface(domain: Any, context: Any, path: Path) -> range:
    """Returns the frames. A file that is there stays whole until the new one is complete."""
    name = FORMATS.get(path.suffix.lower())
    if not name:
        raise InputError(f'"{path.name}" must end in one of {", ".join(FORMATS)}')
    if lack := lack_of(name):
        raise InputError(lack)
    with contextlib.ExitStack() as undo:
        frames, collection = _isolate(domain, context.scene, undo)
        try:
            scratch = undo.enter_context(scratch_folder(path.parent))
            written = scratch / f"surface{path.suffix.lower()}"
            options = {"filepath": str(written), "collection": collection.name}
            if name == "Alembic":
                options |= {"start": frames[0], "end": frames[-1], "init_scene_frame_range": False}
                bpy.ops.wm.alembic_export(vcolors=True, as_background_job=False, **options)
            else:
                set_for_now(undo, context.scene, frame_start=frames[0], frame_end=frames[-1])
                bpy.ops.wm.usd_export(export_animation=True, **options)
            replace(written, path)
        except (OSError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or str(error).strip()
            raise BakeError(f"cannot write {path}: {reason}") from None
    return frames


def _isolate(domain: Any, scene: Any, undo: contextlib.ExitStack) -> tuple[range, Any]:
    """The frames on which the surface plays, and a collection that shows nothing else."""
    set_for_now(undo, domain.undertow, view="SURFACE")
    reel, modifier = playback.baked(domain).reel, outputs.modifier_of(domain, outputs.LIQUID)
    if not reel or not reel.wet or reel.stage != SURFACE:
        raise InputError(f'"{domain.name}" has no baked surface to export')
    if not modifier or not modifier.id_data.users_collection:
        raise InputError(f'the object that plays "{domain.name}" is gone; Remesh makes it again')
    set_for_now(undo, modifier, show_render=True)
    # Blender 5 would export frames with no vertex as another object, and hold the last mesh.
    if stand_in := modifier.node_group and modifier.node_group.nodes.get(STAND_IN):
        set_for_now(undo, stand_in.inputs[0], default_value=1)
    set_for_now(undo, modifier.id_data, hide_render=False, hide_viewport=False)
    if modifier.id_data.parent and placing.stands_still_at_origin(modifier.id_data):
        _orphan(modifier.id_data, undo)
    collection = collection_for_now(undo, scene)
    collection.objects.link(modifier.id_data)
    return range(reel.start, reel.start + len(reel.wet)), collection


def _orphan(output: Any, undo: contextlib.ExitStack) -> None:
    """Or the file would hold the parent's transform and its inverse, whose shear readers drop."""
    undo.callback(setattr, output, "matrix_parent_inverse", output.matrix_parent_inverse.copy())
    undo.callback(setattr, output, "matrix_basis", output.matrix_basis.copy())
    set_for_now(undo, output, parent=None)
    output.matrix_basis.identity()
