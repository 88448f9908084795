"""Start, follow and stop the bakes of this Blender session."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy

from ..baking import cache_writer
from ..baking.cache import SCENE
from ..baking.cli import BAD_INPUT, DONE, INTERRUPTED
from ..baking.reporting import ConsoleReporter, Progress, Reporter
from ..baking.scene_writer import SCENE_FILE
from ..baking.worker import Order
from ..core.errors import BakeError, InputError
from ..core.settings import to_table
from ..surfacing.settings import SurfaceSettings
from . import cache_folders, domains, playback
from .export import export_scene
from .process import BakeProcess
from .sections import read_sections

_POLL_SECONDS = 0.2


class Status(Reporter):
    """What the panel shows of a domain's latest bake."""

    def __init__(self) -> None:
        self.process: BakeProcess | None = None  # while it runs
        self.latest: Progress | None = None
        self.note = self.error = ""
        self.warnings: list[str] = []

    def progress(self, progress: Progress) -> None:
        self.latest, self.note = progress, ""

    def notice(self, message: str) -> None:
        self.note = message

    def warning(self, message: str) -> None:
        self.warnings.append(message)


# By `session_uid`, which outlasts undo and renaming. A reference to the object does not.
_statuses: dict[int, Status] = {}
_stale: set[int] = set()  # domains whose playback lacks frames that have arrived


def status_of(domain: Any) -> Status:
    return _statuses.setdefault(domain.session_uid, Status())


def start_bake(
    domain: Any,
    context: Any,
    *,
    restart: bool,
    advice: str,
    overrides: dict[str, Any] | None = None,
) -> None:
    """`advice` tells this user how to replace a bake whose scene has changed."""

    def prepare(job: Path) -> Order:
        scene, cache = export_scene(domain, context, job), cache_folders.claim(domain)
        return Order(str(scene), str(cache), overrides or {}, restart, True, advice, os.getpid())

    _start(domain, prepare)


def start_remesh(domain: Any, context: Any) -> None:
    """Mesh the particles again. It takes the scene from the cache, so other edits do not matter."""

    def prepare(_: Path) -> Order:
        cache = _existing_cache(domain)
        surface = to_table(SurfaceSettings()) | read_sections(domain, context.scene)["surface"]
        overrides = {f"surface.{name}": value for name, value in surface.items()}
        scene = cache / SCENE / SCENE_FILE
        return Order(str(scene), str(cache), overrides, False, False, "bake it again", os.getpid())

    _start(domain, prepare)


def free(domain: Any) -> None:
    _require_idle(domain)
    try:
        cache_writer.free(_existing_cache(domain))
    except OSError as error:
        raise BakeError(f"cannot delete {error.filename}: {error.strerror}") from error
    finally:
        playback.refresh(domain)
    _statuses[domain.session_uid] = Status()


def follow_in_background() -> None:
    if not bpy.app.timers.is_registered(poll_all):
        bpy.app.timers.register(poll_all, persistent=True)


def wait_for(domain: Any) -> None:
    """Block until the bake ends, with progress on the console. Raises what ended it."""
    status, console = status_of(domain), ConsoleReporter()
    assert status.process
    try:
        while not (outcome := status.process.poll(console)):
            time.sleep(_POLL_SECONDS / 4)
    except KeyboardInterrupt:
        stop(status)
        raise
    finally:
        console.close()
        status.process = None
        playback.refresh(domain)
    code, message = outcome
    if code == INTERRUPTED:
        raise KeyboardInterrupt
    if code != DONE:
        raise InputError(message) if code == BAD_INPUT else BakeError(message)


def poll_all() -> float | None:
    """The timer: show the frames that have arrived. Returns when to look again."""
    by_id = {domain.session_uid: domain for domain in domains.domains_in(bpy.data.objects)}
    for uid, status in _statuses.items():
        if not status.process:
            continue
        before = status.latest
        if uid not in by_id or not by_id[uid].users_scene:  # the domain was deleted
            status.process.cancel()
        if outcome := status.process.poll(status):
            status.process, status.note = None, ""
            status.error = "" if outcome[0] in (DONE, INTERRUPTED) else outcome[1]
        if outcome or status.latest != before:
            _stale.add(uid)
    if not bpy.app.is_job_running("RENDER"):  # a render reads the scene from another thread
        for uid in _stale & by_id.keys():
            _show_new_frames(by_id[uid])
        _stale.clear()
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions if area.type == "VIEW_3D" else ():
                if region.type == "UI":
                    region.tag_redraw()
    is_busy = _stale or any(status.process for status in _statuses.values())
    return _POLL_SECONDS if is_busy else None


def stop(status: Status) -> None:
    if status.process:
        status.process.stop()
        status.process.poll(status)
        status.process, status.note = None, ""


def stop_all() -> None:
    for status in _statuses.values():
        stop(status)
    _statuses.clear()
    if bpy.app.timers.is_registered(poll_all):
        bpy.app.timers.unregister(poll_all)


def _show_new_frames(domain: Any) -> None:
    """A playhead that stands on the newest frame moves on with the bake. Any other stays."""
    before = playback.baked(domain).frames
    playback.refresh(domain)
    now, scene = playback.baked(domain).frames, bpy.context.scene
    newest = before[-1] if before and len(before) <= len(now) else now.start
    if now and scene in domain.users_scene and scene.frame_current == newest != now[-1]:
        scene.frame_current = now[-1]


def _start(domain: Any, prepare: Callable[[Path], Order]) -> None:
    _require_idle(domain)
    status = _statuses[domain.session_uid] = Status()
    job = Path(tempfile.mkdtemp(prefix="undertow-"))
    try:
        order = prepare(job)
        playback.ensure_output(domain)
        status.process = BakeProcess(job, order)
    except OSError as error:
        raise BakeError(f"cannot start the bake: {error}") from error
    finally:
        if not status.process:
            shutil.rmtree(job, ignore_errors=True)


def _require_idle(domain: Any) -> None:
    if status_of(domain).process:
        raise InputError(f'"{domain.name}" is baking; cancel that first')


def _existing_cache(domain: Any) -> Path:
    cache = cache_folders.claim(domain)
    if not cache.exists():
        raise InputError(f'"{domain.name}" has not been baked')
    return cache
