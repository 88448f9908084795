"""Notice that a scene is no longer the one that was baked, without stepping through its frames.

The settings, the animation's keys, and the objects at the current frame are compared with the scene
in the cache. An edit that shows in none of these is found when a bake resumes.
"""

import functools
from collections.abc import Iterator
from dataclasses import MISSING
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...baking.cache.cache import SCENE, SURFACE, WHITEWATER
from ...baking.scene.scene import LISTS, section_tables
from ...baking.scene.scene_reader import parse_sections
from ...baking.scene.scene_writer import SCENE_FILE
from ...baking.scene.toml_text import read_document
from ...core.errors import InputError
from ...core.paths import find_file
from ...core.settings import settings_of, to_table
from ...geometry.mesh_frames import holds
from ...geometry.motion_files import read_motion
from ...geometry.point_clouds import holds_points
from ...solvers.scene.settings import Attributes, Domain, Time
from .. import cache_folders, display, domains
from ..animation import curves_of, digest_curves, gravity_curves
from ..playback import floating, playback
from .evaluation import Evaluation
from .export import digests_of_keys
from .members import Member, forces_of, members_of
from .recorders import with_weights, without_idle
from .sections import read_sections

_PAUSE_SECONDS = 0.3  # after the last edit
_SIMULATED = {"CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT"}
_REBAKE = "Rebake"
_BUTTONS = {SURFACE: "Remesh", WHITEWATER: "Bake Whitewater", "turbulence": "Bake Turbulence"}
_changes: dict[int, str] = {}  # by the domain's `session_uid`
# Files in a cache's scene are named by their content, so what was read of them stays true.
_read_motion = functools.lru_cache(64)(read_motion)


def change_of(domain: Any) -> str:
    """What the last look found, for the panel."""
    return _changes.get(domain.session_uid, "")


def look_soon() -> None:
    stop()
    # Loading a file only marks other timers for removal by the event loop. bpy as a module has
    # none, so the timer would keep `bpy` alive, and the process would hang at exit.
    bpy.app.timers.register(look, first_interval=_PAUSE_SECONDS, persistent=True)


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
        changed = dict(_changed_settings(baked, _sections_now(domain, context.scene, baked)))
        if change := changed.get(_REBAKE) or _changed_member(domain, context, baked, folder):
            return f"{change} since the bake. {_REBAKE} to apply it."
    except (InputError, ValueError, LookupError, TypeError, AttributeError):
        return "The scene cannot be compared with the bake. Check says if something is wrong."
    notices = (
        f"{change} since the bake. {button} to apply it." for button, change in changed.items()
    )
    return " ".join(notices)


def _sections_now(domain: Any, scene: Any, baked: dict[str, Any]) -> dict[str, Any]:
    """Of what is keyed, the keys are compared instead."""
    now = read_sections(domain, scene)
    now["time"]["end"] = baked["time"]["end"]  # the panel already says which frames are baked
    keyed = {curve.data_path for curve in curves_of(domain)}
    if "undertow.time.speed" in keyed:
        now["time"]["speed"] = baked["time"].get("speed", Time.speed)
    has_own = domain.undertow.domain.use_gravity
    if "undertow.domain.gravity" in keyed if has_own else gravity_curves(scene):
        now["domain"]["gravity"] = baked["domain"].get("gravity", Domain.gravity)
    return now


def _changed_settings(baked: dict[str, Any], now: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """For each, the button that applies it, and what it is. The first comes last."""
    before, after = parse_sections(baked), parse_sections(now)
    for section, table in reversed(section_tables().items()):
        old, new = to_table(before[section]), to_table(after[section])
        for name, setting in reversed(settings_of(table).items()):
            if old.get(name) != new.get(name):
                is_measure = section == "attributes" and name in Attributes().of_surface()
                button = _BUTTONS.get(SURFACE if is_measure else section, _REBAKE)
                is_box = name in ("min", "max", "rotation")
                yield button, "The domain's box changed" if is_box else f"{setting.label} changed"


def _changed_member(domain: Any, context: Any, baked: dict[str, Any], folder: Path) -> str:
    members = members_of(domain, context) + forces_of(domain, context)
    tables = {(kind, one["name"]): one for kind in LISTS for one in baked.get(kind, [])}
    names = {(member.table, member.name) for member in members}
    if added := names - tables.keys():
        return f'"{min(added)[1]}" was added{" or renamed" if len(names) <= len(tables) else ""}'
    if removed := tables.keys() - names:
        return f'"{min(removed)[1]}" was removed'
    notes = baked.get("notes", {})
    gravity = digest_curves(gravity_curves(context.scene))
    has_own_gravity = domain.undertow.domain.use_gravity
    if notes.get("gravity", digest_curves([])) != gravity and not has_own_gravity:
        return "The keys of gravity changed"
    for name, digest in digests_of_keys(domain, members).items():
        if notes.get("keys", {}).get(name, digest) != digest:
            return f'The keys of "{name or domain.name}" changed'
    frame, time = context.scene.frame_current, baked["time"]
    if not time["start"] <= frame <= time["end"] or context.scene.frame_subframe:
        return ""
    evaluation = Evaluation(members, context, domains.metres_per_unit(context.scene))
    is_first = frame == time["start"] and domain.undertow.playback_offset >= 0
    for member in members:
        at_frame = _at_frame(tables[member.table, member.name], LISTS[member.table], frame)
        if what := _changed_part(member, at_frame, evaluation, is_first, frame, folder):
            return f'The {what} of "{member.name}" changed'
    return ""


def _at_frame(table: dict[str, Any], declared: type, frame: int) -> dict[str, Any]:
    """An export has a key beside every change, so at whole frames each key holds."""
    values = {name: setting.default for name, setting in settings_of(declared).items()} | table
    for key in table.get("key", []):
        values |= key if key["frame"] <= frame else {}
    return values


def _changed_part(
    member: Member, baked: dict[str, Any], now: Evaluation, is_first: bool, frame: int, folder: Path
) -> str:
    obj = member.obj
    if member.role != baked[member.role_key]:
        return member.role_key
    has_points = "point_cloud" in baked
    if member.needs_faces != ("mesh" in baked or has_points):
        return "volume"
    if member.source != "either" and has_points == (member.source == "faces"):
        return "emission"
    if not has_points and bool(member.weight_name) != ("weight_property" in baked):
        return "weights"
    if not all(one.visible_get() for one in member.objects[bool(member.carriers) :]):
        return ""  # Blender does not evaluate it
    # Blender's own physics is right only on frames that it has been played to.
    is_simulated = obj.rigid_body or any(one.type in _SIMULATED for one in obj.modifiers)
    if is_simulated and not is_first:
        return ""
    faces = now.faces(member) if member.source in ("faces", "either") else None
    cloud = now.points(member) if has_points else None
    if cloud and not len(cloud.positions):
        return ""  # before its first point, it is stored as switched off
    values = without_idle(now.values(member), has_faces=not has_points)
    values["enabled"] &= bool(faces or cloud) or not member.needs_faces
    for name, setting in settings_of(LISTS[member.table]).items():
        if setting.default is not MISSING and values.get(name, setting.default) != baked[name]:
            return setting.label.lower()
    if any(map(floating.is_moved, member.objects)) and not is_first:
        return ""  # it stands where the bake has put it
    matrix = _read_motion(find_file(baked["motion"], folder)).matrix(frame)
    if not np.allclose(matrix, now.motion(member), rtol=1e-5, atol=1e-6):
        return "position"
    if values.get("points") != baked.get("points"):
        return "curve"
    if member.carriers and member.may_instance:  # Blender lists its instances as the carrier's
        return ""
    if cloud:
        return "" if holds_points(find_file(baked["point_cloud"], folder), cloud) else "emission"
    if faces:
        path, noise = find_file(baked["mesh"], folder), now.noise(member, faces.mesh)
        if not holds(path, *with_weights(member, faces), noise):
            return "shape or weights" if member.weight_name else "shape"
    return ""
