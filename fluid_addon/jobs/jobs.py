"""Start, follow and stop the bakes of this Blender session."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy

from ...baking.cache import cache_writer
from ...baking.cache.cache import SCENE, read_manifest
from ...baking.cli import BAD_INPUT, DONE, INTERRUPTED
from ...baking.orders import Order
from ...baking.reporting import ConsoleReporter
from ...baking.scene.scene_writer import SCENE_FILE
from ...core.errors import BakeError, InputError
from ...core.ply import read_frame
from ...solvers.methods import registry
from .. import cache_folders, display, domains
from ..export import export
from ..export.members import members_of
from ..export.sections import overrides_for
from ..playback import floating, obstacle_view, playback
from . import report
from .process import BakeProcess, LaunchError
from .status import Status

_POLL_SECONDS = 0.2


# By `session_uid`, which outlasts undo and renaming. A reference to the object does not.
_statuses: dict[int, Status] = {}
_stale: set[int] = set()  # domains whose playback lacks frames that have arrived


def status_of(domain: Any) -> Status:
    return _statuses.setdefault(domain.session_uid, Status())


def busy_domains() -> list[Any]:
    busy = {uid for uid, status in _statuses.items() if status.is_busy}
    found = domains.domains_in(bpy.data.objects) if busy else []
    return [domain for domain in found if domain.session_uid in busy]


def cancel(domain: Any) -> None:
    if process := status_of(domain).process:
        process.cancel()


def start_bake(
    domain: Any,
    context: Any,
    *,
    restart: bool,
    advice: str,
    overrides: dict[str, Any] | None = None,
    **options: Any,
) -> None:
    """`advice` says how to replace a bake whose scene has changed. `options` go in the `Order`."""

    def prepare(job: Path) -> Order:
        _require_local(domain)
        scene = _export(domain, context, job)
        cache = cache_folders.claim(domain, keep_frames=not restart)
        has_color = any(member.has_color for member in members_of(domain, context))
        has_whitewater = (overrides or {}).get("whitewater.enabled")
        has_whitewater = has_whitewater or domain.undertow.whitewater.enabled
        name = (overrides or {}).get("solver.method", domain.undertow.solver.method)
        method = registry.named_or_default(str(name).strip().lower())
        playback.ensure_outputs(domain, method, has_color, has_whitewater)
        return Order("bake", scene, str(cache), overrides or {}, restart, advice, **options)

    _start(domain, prepare)


def start_stage(domain: Any, context: Any, stage: str) -> None:
    """Make one of the later stages again, with that stage's settings as they are now.

    The rest of the scene comes from the cache, so other edits do not matter.
    """

    def prepare(_: Path) -> Order:
        cache, overrides = _existing_cache(domain), overrides_for(stage, domain, context.scene)
        has_whitewater = overrides.get("whitewater.enabled", False)
        manifest = read_manifest(cache)
        if stage not in manifest.method.stages:
            fluid = manifest.method.fluid
            raise InputError(f'the bake of "{domain.name}" is {fluid}, which has no {stage}')
        playback.ensure_outputs(domain, manifest.method, manifest.has_color, has_whitewater)
        scene = str(cache / SCENE / SCENE_FILE)
        return Order("restage", scene, str(cache), overrides, False, "bake it again")

    _start(domain, prepare)


def start_check(domain: Any, context: Any, overrides: dict[str, Any] | None = None) -> None:
    _start(domain, lambda job: Order("check", _export(domain, context, job), "", overrides or {}))


def start_obstacle_view(domain: Any, context: Any) -> None:
    frame = context.scene.frame_current

    def prepare(job: Path) -> Order:
        _require_local(domain)
        scene = export.export_scene(domain, context, job, range(frame, frame + 1))
        out = Path(bpy.app.tempdir, f"undertow-obstacles-{domain.session_uid}.ply")
        status_of(domain).when_done = lambda one: obstacle_view.show(one, read_frame(out), frame)
        return Order("obstacles", str(scene), str(out))

    _start(domain, prepare)


def free(domain: Any) -> None:
    """A bake that is another file's, or another domain's, is only let go of."""
    _require_idle(domain)
    _require_local(domain)
    status = Status()
    try:
        if lender := cache_folders.lender_of(domain):
            domain.undertow.cache_folder = ""
            status.note = f"The frames stay on the disk, because they belong to {lender}."
        else:
            cache_writer.free(_existing_cache(domain))
        floating.follow(domain, {})
    except OSError as error:
        raise BakeError(f"cannot delete {error.filename}: {error.strerror}") from error
    finally:
        playback.refresh(domain)
    _statuses[domain.session_uid] = status


def follow_in_background() -> None:
    if not bpy.app.timers.is_registered(poll_all):
        bpy.app.timers.register(poll_all, persistent=True)


def wait_for(domain: Any) -> None:
    """Block until the bake ends, with progress on the console. Raises what ended it."""
    status, console = status_of(domain), ConsoleReporter()
    assert status.process
    for warning in status.warnings:
        console.warning(warning)
    try:
        while not (outcome := status.process.poll(console, status)):
            time.sleep(_POLL_SECONDS / 4)
        status.end(outcome[0], "")
    except KeyboardInterrupt:
        stop(status)
        raise
    finally:
        console.close()
        status.process = None
        _take_up(domain)
    code, message = outcome
    if code == INTERRUPTED:
        raise KeyboardInterrupt
    if code != DONE:
        raise InputError(message) if code == BAD_INPUT else BakeError(message)
    status.finish(domain)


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
            status.end(*outcome)
        if outcome or status.latest != before:
            _stale.add(uid)
    if not bpy.app.is_job_running("RENDER"):  # a render reads the scene from another thread
        for uid in _stale & by_id.keys():
            _take_up(by_id[uid])
            _statuses[uid].finish(by_id[uid])
        _stale.clear()
    display.redraw_sidebars()
    is_busy = _stale or any(status.process for status in _statuses.values())
    return _POLL_SECONDS if is_busy else None


def stop(status: Status) -> None:
    if status.process:
        status.process.stop()
        status.process.poll(status)
        status.end(INTERRUPTED, "")


def stop_all() -> None:
    for status in _statuses.values():
        stop(status)
    _statuses.clear()
    if bpy.app.timers.is_registered(poll_all):
        bpy.app.timers.unregister(poll_all)


def _take_up(domain: Any) -> None:
    cache_folders.sign(cache_folders.folder_of(domain), bpy.data.filepath)
    playback.refresh(domain)


def _start(domain: Any, prepare: Callable[[Path], Order]) -> None:
    _require_idle(domain)
    status = _statuses[domain.session_uid] = Status()
    job = None
    try:
        job = Path(tempfile.mkdtemp(prefix="undertow-"))
        status.process = BakeProcess(job, prepare(job))
    except LaunchError as error:
        status.report = report.compose(str(error))
        print(status.report, file=sys.stderr)
        raise
    except OSError as error:
        raise BakeError(
            f"cannot start the bake: {error}. See that the temporary folder and the cache "
            "folder can be written, and that their disks have room"
        ) from error
    finally:
        if job and not status.process:
            shutil.rmtree(job, ignore_errors=True)


def _export(domain: Any, context: Any, job: Path) -> str:
    status_of(domain).warnings += export.find_problems(domain, context)
    return str(export.export_scene(domain, context, job))


def _require_local(domain: Any) -> None:
    if domain.library:
        raise InputError(
            f'the domain "{domain.name}" is linked; bake it in {domain.library.filepath}'
        )


def _require_idle(domain: Any) -> None:
    if status_of(domain).process:
        raise InputError(f'"{domain.name}" is baking; cancel that first')


def _existing_cache(domain: Any) -> Path:
    _require_local(domain)
    cache = cache_folders.claim(domain)
    if not cache.exists():
        raise InputError(f'"{domain.name}" has not been baked')
    return cache
