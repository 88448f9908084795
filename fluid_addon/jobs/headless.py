"""Bake or check a .blend file from the command line."""

import contextlib
from pathlib import Path
from typing import Any

import bpy

from ...baking.commands.ending import interruptible, on_first_interrupt
from ...baking.reporting import ConsoleReporter
from ...core.errors import BakeError, InputError
from .. import cache_folders, domains
from . import jobs


def bake_file(
    path: Path | None, cache: Path | None, overrides: dict[str, Any], **options: Any
) -> None:
    """Bake every domain of the file's active scene, and save the file so that it plays them.

    With no `path`, it is the file that Blender has open.
    """
    cache, found = cache and cache.absolute(), _domains_in(path)
    if cache and len(found) > 1:
        raise InputError(f"--cache names one folder, and the scene has {len(found)} domains")
    for domain in found:
        if cache:
            cache_folders.store(domain, cache, bpy.data.filepath)
            cache_folders.sign(cache, bpy.data.filepath, take_over=True)
        bake_domain(domain, overrides=overrides, **options)
    try:
        bpy.ops.wm.save_mainfile()
    except RuntimeError as error:
        raise BakeError(f"the bake is done, but the file could not be saved: {error}") from None


def check_file(path: Path | None, overrides: dict[str, Any]) -> None:
    for domain in _domains_in(path):
        ConsoleReporter().notice(f'Checking "{domain.name}"')
        with interruptible():
            jobs.start_check(domain, bpy.context, overrides)
        _wait_for(domain)


def bake_domain(domain: Any, **options: Any) -> None:
    with interruptible():  # an export has nothing to save
        jobs.start_bake(domain, bpy.context, advice="--restart replaces the cache", **options)
    _wait_for(domain, f'Baking "{domain.name}" to {cache_folders.folder_of(domain)}')


def _wait_for(domain: Any, notice: str = "") -> None:
    """Ctrl-C cancels the job, so that it saves its work."""
    is_stopping = False

    def cancel() -> None:
        nonlocal is_stopping
        is_stopping = True
        with contextlib.suppress(FileNotFoundError):  # it has just ended
            jobs.cancel(domain)

    with on_first_interrupt(cancel):
        if notice:
            ConsoleReporter().notice(notice)
        jobs.wait_for(domain)
    if is_stopping:
        raise KeyboardInterrupt


def _domains_in(path: Path | None) -> list[Any]:
    if path:
        _open(path)
    elif not bpy.data.filepath:
        raise InputError("name a file: blender --background FILE.blend --command undertow bake")
    found = [one for one in domains.domains_in(bpy.context.scene.objects) if not one.library]
    if not found:
        raise InputError(f"{Path(bpy.data.filepath).name}: {domains.no_domain(bpy.context.scene)}")
    return found


def _open(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    try:
        bpy.ops.wm.open_mainfile(filepath=str(path.absolute()), use_scripts=False)
    except RuntimeError as error:
        raise InputError(f"Blender cannot open {path}: {str(error).strip()}") from None
