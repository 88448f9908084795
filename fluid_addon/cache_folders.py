"""Where each domain's cache lies, also as its .blend file is saved here or there."""

import contextlib
import itertools
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy

from ..baking.bake import default_cache
from . import domains

_saving_as = ""
_claimed: dict[int, Path] = {}  # by the domain's `session_uid`


def folder_of(domain: Any) -> Path | None:
    """None until a folder is chosen."""
    stored = domain.undertow.cache_folder
    blend_file = _saving_as or bpy.data.filepath
    if not stored or (stored.startswith("//") and not blend_file):
        return None
    path = bpy.path.abspath(stored, start=str(Path(blend_file).parent), library=domain.library)
    return Path(os.path.normpath(path))


@contextlib.contextmanager
def saving_as(blend_file: str) -> Iterator[None]:
    """Read relative paths from a file's new place, which Blender takes up only after the save."""
    global _saving_as
    _saving_as = blend_file
    try:
        yield
    finally:
        _saving_as = ""


def claim(domain: Any) -> Path:
    """The domain's own folder. One is chosen if it has none, or is a duplicate that shares one."""
    folder = folder_of(domain)
    others = [other for other in domains.domains_in(bpy.data.objects) if other != domain]
    # Blender names a duplicate after its original, with a number that sorts it later.
    if folder is None or any(
        folder_of(other) == folder and other.name < domain.name for other in others
    ):
        # A folder with this file's name holds this domain's bake, made since it was last saved.
        folder = _choose(domain, bpy.data.filepath, may_exist=bool(bpy.data.filepath))
        store(domain, folder, bpy.data.filepath)
    _claimed[domain.session_uid] = folder
    return folder


def reclaim(domain: Any) -> None:
    """Undo cannot take back a bake, so it must not take back where the bake is either."""
    folder, claimed = folder_of(domain), _claimed.get(domain.session_uid)
    if claimed and claimed.exists() and not (folder and folder.exists()):
        store(domain, claimed, bpy.data.filepath)


def store(domain: Any, folder: Path, blend_file: str) -> None:
    """Remember a folder; relative to the .blend file where it can be, so the two move together."""
    text = str(folder)
    if blend_file and not is_temporary(folder):
        try:
            text = "//" + Path(os.path.relpath(folder, Path(blend_file).parent)).as_posix()
        except ValueError:  # on another drive
            text = str(folder)
    if domain.undertow.cache_folder != text:
        domain.undertow.cache_folder = text


def is_temporary(folder: Path) -> bool:
    """Whether Blender deletes the folder when it quits. Unsaved files bake to such a folder."""
    return folder.is_relative_to(os.path.normpath(bpy.app.tempdir))


def move_beside(domain: Any, folder: Path, blend_file: str) -> Path:
    """Move a temporary cache to a new folder beside a .blend file."""
    target = _choose(domain, blend_file, may_exist=False)
    if folder.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(folder, target)
        _claimed[domain.session_uid] = target
    return target


def _choose(domain: Any, blend_file: str, *, may_exist: bool) -> Path:
    blend = Path(os.path.normpath(blend_file or Path(bpy.app.tempdir, "unsaved")))
    name = re.sub(r"\W+", "_", domain.name).strip("_") or "domain"
    names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    taken = {folder_of(other) for other in domains.domains_in(bpy.data.objects)}
    paths = (default_cache(blend) / name for name in names)
    return next(path for path in paths if path not in taken and (may_exist or not path.exists()))
