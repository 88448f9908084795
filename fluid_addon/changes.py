"""Notice that a scene is no longer the one that was baked, without stepping through its frames.

The settings, the animation's keys, and the objects at the current frame are compared with the scene
in the cache. An edit that shows in none of these is found when a bake resumes.
"""

import functools
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..baking.cache import SCENE
from ..baking.scene import SECTIONS, resolve
from ..baking.scene_reader import parse_sections, read_document
from ..baking.scene_writer import SCENE_FILE
from ..core.errors import InputError
from ..core.settings import settings_of, to_table
from ..geometry.mesh_files.reading import read_mesh
from ..geometry.motion_files import read_motion
from . import cache_folders, display, domains, playback
from .animation import curves_of
from .export import digests_of_keys
from .members import Evaluation, Member, members_of
from .properties import OBJECT_SETTINGS
from .sections import read_sections

_PAUSE_SECONDS = 0.3  # after the last edit
_SIMULATED = {"CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT"}
_changes: dict[int, str] = {}  # by the domain's `session_uid`
# Files in a cache's scene are named by their content, so what was read of them stays true.
_read_mesh, _read_motion = functools.lru_cache(8)(read_mesh), functools.lru_cache(64)(read_motion)


def change_of(domain: Any) -> str:
    """What the last look found, for the panel."""
    return _changes.get(domain.session_uid, "")


def look_soon() -> None:
    stop()
    bpy.app.timers.register(look, first_interval=_PAUSE_SECONDS)


def stop() -> None:
    if bpy.app.timers.is_registered(look):
        bpy.app.timers.unregister(look)


def look() -> float | None:
    context = bpy.context
    is_playing = any(
        window.screen.is_animation_playing for window in context.window_manager.windows
    )
    if is_playing or bpy.app.is_job_running("RENDER"):
        return _PAUSE_SECONDS
    for domain in domains.domains_in(context.scene.objects):
        change = _find_change(domain, context) if playback.baked(domain).frames else ""
        if change != change_of(domain):
            _changes[domain.session_uid] = change
            display.redraw_sidebars()
    return None


def _find_change(domain: Any, context: Any) -> str:
    folder = (cache_folders.folder_of(domain) or Path()) / SCENE
    try:
        baked = read_document(folder / SCENE_FILE)
        now = _sections_now(domain, context.scene, baked)
        change = _changed_setting(baked, now, "domain", "time", "solver", "material")
        if change := change or _changed_member(domain, context, baked, folder):
            return f"{change} since the bake. Rebake to apply it."
        if change := _changed_setting(baked, now, "surface"):
            return f"{change} since the bake. Remesh to apply it."
    except (InputError, ValueError, LookupError, TypeError, AttributeError):
        return "The scene cannot be compared with the bake. Check says if something is wrong."
    return ""


def _sections_now(domain: Any, scene: Any, baked: dict[str, Any]) -> dict[str, Any]:
    now = read_sections(domain, scene)
    now["time"]["end"] = baked["time"]["end"]  # the panel already says which frames are baked
    if any(curve.data_path == "undertow.time.speed" for curve in curves_of(domain)):
        now["time"]["speed"] = baked["time"].get("speed", 1.0)  # its keys are compared instead
    return now


def _changed_setting(baked: dict[str, Any], now: dict[str, Any], *sections: str) -> str:
    before, after = parse_sections(baked), parse_sections(now)
    for section in sections:
        old, new = to_table(before[section]), to_table(after[section])
        for name, setting in settings_of(SECTIONS[section]).items():
            if old.get(name) != new.get(name):
                is_box = name in ("min", "max", "rotation")
                return "The domain's box changed" if is_box else f"{setting.label} changed"
    return ""


def _changed_member(domain: Any, context: Any, baked: dict[str, Any], folder: Path) -> str:
    members, tables = members_of(domain, context), {one["name"]: one for one in baked["object"]}
    names = {member.name for member in members}
    if added := names - tables.keys():
        return f'"{min(added)}" was added{" or renamed" if len(names) <= len(tables) else ""}'
    if removed := tables.keys() - names:
        return f'"{min(removed)}" was removed'
    keys = baked.get("notes", {}).get("keys", {})
    for name, digest in digests_of_keys(domain, members).items():
        if keys.get(name, digest) != digest:
            return f'The keys of "{name or domain.name}" changed'
    frame, time = context.scene.frame_current, baked["time"]
    if not time["start"] <= frame <= time["end"] or context.scene.frame_subframe:
        return ""
    evaluation = Evaluation(members, context, domains.metres_per_unit(context.scene))
    for member in members:
        at_frame = _at_frame(tables[member.name], frame)
        if what := _changed_part(
            member, at_frame, evaluation, frame == time["start"], frame, folder
        ):
            return f'The {what} of "{member.name}" changed'
    return ""


def _at_frame(table: dict[str, Any], frame: int) -> dict[str, Any]:
    """An export has a key beside every change, so at whole frames each key holds."""
    values = {name: setting.default for name, setting in OBJECT_SETTINGS.items()} | table
    for key in table.get("key", []):
        values |= key if key["frame"] <= frame else {}
    return values


def _changed_part(
    member: Member, baked: dict[str, Any], now: Evaluation, is_first: bool, frame: int, folder: Path
) -> str:
    obj = member.obj
    if member.role != baked["role"]:
        return "role"
    if not all(one.visible_get() for one in member.carriers or [obj]):
        return ""  # Blender does not evaluate it
    # Blender's own physics is right only on frames that it has been played to.
    is_simulated = obj.rigid_body or any(one.type in _SIMULATED for one in obj.modifiers)
    if is_simulated and not is_first:
        return ""
    mesh, values = now.mesh(member), now.values(member)
    values["enabled"] &= mesh is not None
    for name, setting in OBJECT_SETTINGS.items():
        if setting.applies_to(member.role) and values.get(name) != baked[name]:
            return setting.label.lower()
    matrix = _read_motion(resolve(baked["motion"], folder)).matrix(frame)
    if not np.allclose(matrix, now.matrix(member), rtol=1e-6, atol=1e-7):
        return "position"
    if member.carriers and member.may_instance:  # Blender lists its instances as the carrier's
        return ""
    if mesh and not now.is_same_mesh(member, mesh, _read_mesh(resolve(baked["mesh"], folder))):
        return "shape"
    return ""
