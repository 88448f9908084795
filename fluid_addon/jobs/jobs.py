"""Start, follow and stop the bakes of this Blender session."""

import contextlib
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator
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
from ..export import export, sharing
from ..export.members import members_of
from ..export.sections import overrides_for
from ..export.updates import own_edits
from ..playback import floating, obstacle_view, playback
from . import report
from .exporting import Exporting, is_rendering
from .process import BakeProcess, LaunchError
from .status import Prepare, Status

_POLL_SECONDS = 0.2
_EXPORT_POLL_SECONDS = 0.05  # the artist's turn between two runs of an export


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
    status = status_of(domain)
    if status.process:
        status.process.cancel()
    else:
        stop(status)


def start_bake(
    domain: Any,
    context: Any,
    *,
    restart: bool,
    advice: str,
    overrides: dict[str, Any] | None = None,
    wait: bool = True,
    **options: Any,
) -> None:
    """`advice` says how to replace a bake whose scene has changed. `options` go in the `Order`.

    With `wait`, the export is finished when this returns.
    """
    _require_local(domain)
    has_color = any(member.has_color for member in members_of(domain, context))
    has_whitewater = (overrides or {}).get("whitewater.enabled")
    has_whitewater = has_whitewater or domain.undertow.whitewater.enabled
    name = (overrides or {}).get("solver.method", domain.undertow.solver.method)
    method = registry.named_or_default(str(name).strip().lower())

    def prepare(domain: Any, scene: str) -> Order:
        with own_edits(bpy.context.view_layer):
            cache = cache_folders.claim(domain, keep_frames=not restart)
            playback.ensure_outputs(domain, method, has_color, has_whitewater)
        return Order("bake", scene, str(cache), overrides or {}, restart, advice, **options)

    _start(domain, context, prepare, wait)


def start_stage(domain: Any, context: Any, stage: str) -> None:
    """Make one of the later stages again, with that stage's settings as they are now.

    The rest of the scene comes from the cache, so other edits do not matter.
    """

    def prepare(domain: Any, _: str) -> Order:
        cache, overrides = _existing_cache(domain), overrides_for(stage, domain, context.scene)
        has_whitewater = overrides.get("whitewater.enabled", False)
        manifest = read_manifest(cache)
        if stage not in manifest.method.stages:
            fluid = manifest.method.fluid
            raise InputError(f'the bake of "{domain.name}" is {fluid}, which has no {stage}')
        playback.ensure_outputs(domain, manifest.method, manifest.has_color, has_whitewater)
        scene = str(cache / SCENE / SCENE_FILE)
        return Order("restage", scene, str(cache), overrides, False, "bake it again")

    with _starting(_new_status(domain)):
        _launch(domain, prepare, "")


def start_check(
    domain: Any, context: Any, overrides: dict[str, Any] | None = None, *, wait: bool = True
) -> None:
    _start(domain, context, lambda _, scene: Order("check", scene, "", overrides or {}), wait)


def start_obstacle_view(domain: Any, context: Any, *, wait: bool = True) -> None:
    _require_local(domain)
    frame = context.scene.frame_current
    out = Path(bpy.app.tempdir, f"undertow-obstacles-{domain.session_uid}.ply")

    def prepare(domain: Any, scene: str) -> Order:
        status_of(domain).when_done = lambda one: obstacle_view.show(one, read_frame(out), frame)
        return Order("obstacles", scene, str(out))

    _start(domain, context, prepare, wait, range(frame, frame + 1))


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
    for uid, status in list(_statuses.items()):
        is_deleted = uid not in by_id or not by_id[uid].users_scene
        if status.exporting and is_deleted:
            stop(status)
        elif status.exporting:
            _follow_export(by_id[uid], status)
        if not status.process:
            continue
        before = status.latest
        if is_deleted:
            status.process.cancel()
        if outcome := status.process.poll(status, status.console):
            status.end(*outcome)
        if outcome or status.latest != before:
            _stale.add(uid)
    if not is_rendering():
        for uid in _stale & by_id.keys():
            _take_up(by_id[uid])
            _statuses[uid].finish(by_id[uid])
        _stale.clear()
    display.redraw_sidebars()
    if any(one.exporting and one.exporting.is_here for one in _statuses.values()):
        return _EXPORT_POLL_SECONDS
    return _POLL_SECONDS if _stale or any(one.is_busy for one in _statuses.values()) else None


def stop(status: Status) -> None:
    if status.exporting:
        status.exporting.stop()
        status.end(INTERRUPTED, "")
    if status.process:
        status.process.stop()
        status.process.poll(status)
        status.end(INTERRUPTED, "")


def stop_all() -> None:
    for status in _statuses.values():
        stop(status)
    _statuses.clear()
    sharing.delete_all()
    if bpy.app.timers.is_registered(poll_all):
        bpy.app.timers.unregister(poll_all)


def _take_up(domain: Any) -> None:
    cache_folders.sign(cache_folders.folder_of(domain), bpy.data.filepath)
    playback.refresh(domain)


def _start(
    domain: Any, context: Any, prepare: Prepare, wait: bool, frames: range | None = None
) -> None:
    """Export the scene, and launch the process as soon as that is done."""
    with _starting(_new_status(domain)) as status:
        status.warnings += [] if frames else export.find_problems(domain, context)
        status.exporting = Exporting(domain, context, wait=wait, frames=frames)
        status.prepare = prepare
        if status.exporting.is_done:
            _launch_exported(domain, status)
        else:
            prepare(domain, "")  # what it adds to the scene belongs to the button's undo step


def _follow_export(domain: Any, status: Status) -> None:
    assert status.exporting
    try:
        with _starting(status):
            status.exporting.advance()
            if status.exporting.is_done and not is_rendering():
                _launch_exported(domain, status)
    except (InputError, BakeError) as error:
        status.error = str(error)
    except Exception as error:  # noqa: BLE001 (it would end the timer, which all jobs share)
        traceback.print_exc()
        status.error = f"the export met an unforeseen error ({error!r}). Please send the report"
        status.report = report.compose(status.error, log=traceback.format_exc())


def _launch_exported(domain: Any, status: Status) -> None:
    assert status.exporting and status.prepare
    shared, status.exporting = status.exporting.shared, None
    status.warnings += shared.warnings
    _launch(domain, status.prepare, str(shared.scene_file))


def _launch(domain: Any, prepare: Prepare, scene: str) -> None:
    order, status = prepare(domain, scene), status_of(domain)
    job = Path(tempfile.mkdtemp(prefix="undertow-"))
    try:
        status.process = BakeProcess(job, order)
    finally:
        if not status.process:
            shutil.rmtree(job, ignore_errors=True)


def _new_status(domain: Any) -> Status:
    _require_idle(domain)
    _statuses[domain.session_uid] = Status()
    return status_of(domain)


@contextlib.contextmanager
def _starting(status: Status) -> Iterator[Status]:
    """Any failure within leaves the domain idle."""
    try:
        yield status
    except BaseException as error:
        stop(status)
        status.when_done = None
        if isinstance(error, LaunchError):
            status.report = report.compose(str(error))
            print(status.report, file=sys.stderr)
        elif isinstance(error, OSError):
            raise BakeError(
                f"cannot start the bake: {error}. See that the temporary folder and the cache "
                "folder can be written, and that their disks have room"
            ) from error
        raise


def _require_local(domain: Any) -> None:
    if domain.library:
        raise InputError(
            f'the domain "{domain.name}" is linked; bake it in {domain.library.filepath}'
        )


def _require_idle(domain: Any) -> None:
    if status_of(domain).is_busy:
        raise InputError(f'"{domain.name}" is baking; cancel that first')


def _existing_cache(domain: Any) -> Path:
    _require_local(domain)
    cache = cache_folders.claim(domain)
    if not cache.exists():
        raise InputError(f'"{domain.name}" has not been baked')
    return cache
