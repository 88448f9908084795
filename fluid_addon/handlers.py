"""Keep playback and caches right as files are loaded, saved and undone."""

import os
from pathlib import Path
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ..baking import cli
from . import cache_folders, domains
from .export import changes, updates
from .jobs import jobs
from .playback import outputs, playback, volume_sequence
from .playback.playback_nodes import CAN_IMPORT
from .properties import preferences

_folders_before_save: dict[int, Path] = {}
_command: Any = None


def _local_domains() -> list[Any]:
    return [domain for domain in domains.domains_in(bpy.data.objects) if not domain.library]


@persistent
def _refresh_all(*_: Any) -> None:
    for domain in domains.domains_in(bpy.data.objects):
        playback.refresh(domain)


@persistent
def _after_undo(*_: Any) -> None:
    updates.after_undo()
    for domain in _local_domains():
        cache_folders.reclaim(domain)
    _refresh_all()


@persistent
def _before_load(*_: Any) -> None:
    jobs.stop_all()


@persistent
def _before_save(blend_file: str, *_: Any) -> None:
    """Let the saved file find its caches, wherever it is saved."""
    # After a reload, nothing would tell a duplicate from its original.
    for domain in _local_domains():
        if domains.is_duplicate(domain, cache_folders.folder_of):
            cache_folders.claim(domain)
        for slot in outputs.SLOTS:
            if outputs.is_borrowed(domain, slot):
                setattr(domain.undertow, slot, None)
    for domain in _local_domains():
        before = domain.undertow.cache_folder
        _follow_the_file(domain, blend_file)
        if volume := outputs.volume_of(domain):
            # Blender itself carries a volume's path over from one saved place to another.
            cache = before if bpy.data.filepath else domain.undertow.cache_folder
            volume_sequence.point_at(volume, cache)


def _follow_the_file(domain: Any, blend_file: str) -> None:
    folder = cache_folders.folder_of(domain)
    cache_folders.sign(folder, bpy.data.filepath)
    if folder is None or not blend_file:
        return
    if cache_folders.is_temporary(folder):
        if (status := jobs.status_of(domain)).process:  # an export does not touch the cache
            jobs.stop(status)
        folder = cache_folders.move_beside(domain, folder, blend_file)
    elif not domain.undertow.cache_folder.startswith("//"):
        return  # an absolute path is the artist's choice, and holds anywhere
    _folders_before_save[domain.session_uid] = folder
    with cache_folders.saving_as(blend_file):
        cache_folders.store(domain, folder, blend_file)


@persistent
def _after_save(*_: Any) -> None:
    """After Save Copy or a failure, the open file is still where it was."""
    for domain in _local_domains():
        if folder := _folders_before_save.pop(domain.session_uid, None):
            cache_folders.store(domain, folder, bpy.data.filepath)
        cache_folders.sign(cache_folders.folder_of(domain), bpy.data.filepath)
        playback.refresh(domain)


@persistent
def _after_edit(_: Any, depsgraph: Any) -> None:
    updates.after_edit(depsgraph)
    changes.look_soon()


@persistent
def _notice_waiting_edits(scene: Any, *_: Any) -> None:
    updates.before_frame(scene)


@persistent
def _before_frame(scene: Any, *_: Any) -> None:
    for domain in domains.domains_in(scene.objects):
        playback.show_frame(domain, scene.frame_current)


def _run_command(arguments: list[str]) -> int:
    os.environ.update(preferences.environment())  # a scene file is baked in this very process
    return cli.main(arguments, inside_blender=True)


_HANDLERS = [
    ("load_pre", _before_load),
    ("load_post", _refresh_all),
    ("undo_post", _after_undo),
    ("redo_post", _after_undo),
    ("depsgraph_update_post", _after_edit),
    ("frame_change_pre", _notice_waiting_edits),
    ("save_pre", _before_save),
    ("save_post", _after_save),
    ("save_post_fail", _after_save),
]


def register() -> None:
    global _command
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).append(handler)
    if not CAN_IMPORT:
        bpy.app.handlers.frame_change_pre.append(_before_frame)
    _command = bpy.utils.register_cli_command("undertow", _run_command)
    if hasattr(bpy.data, "objects"):
        _refresh_all()
    else:  # Blender hides the open file from an add-on that it is enabling
        bpy.app.timers.register(_refresh_all, persistent=True)


def unregister() -> None:
    jobs.stop_all()
    changes.stop()
    if bpy.app.timers.is_registered(_refresh_all):
        bpy.app.timers.unregister(_refresh_all)
    bpy.utils.unregister_cli_command(_command)
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).remove(handler)
    if not CAN_IMPORT:
        bpy.app.handlers.frame_change_pre.remove(_before_frame)
