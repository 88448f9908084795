"""Mesh frames of a cache without its lock, so that any number of processes can at once."""

import contextlib
import functools
import secrets
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...core import compiler, ply, windows
from ...core.errors import BakeError, InputError
from ...core.files import PARTIAL_SUFFIX, is_link
from ...core.held_files import HeldError, delete, replace
from ...core.stopwatch import Stopwatch
from ...solvers.methods.registry import METHODS
from ...solvers.scene.settings import Attributes
from ..cache import cache_writer, fingerprint
from ..cache.cache import (
    MANIFEST,
    PARTICLES,
    SCENE,
    SIMULATE,
    SURFACE,
    Cache,
    Manifest,
    decode_manifest,
    frame_path,
    read_manifest,
    read_stats,
)
from ..cache.plan import ChangedError, begin, make_plan, stage_inputs
from ..cache.waiting import once_free
from ..reporting import Forecast, Reporter
from ..scene.idle_settings import one_of
from ..scene.scene import Scene
from ..scene.scene_reader import load_scene
from ..scene.scene_writer import SCENE_FILE
from ..stages.inputs import Inputs
from .scheduler import ONE_AT_A_TIME

_PATIENCE = 30.0  # s for which a job waits while another applies new surface settings
_LONGEST_NAME = len(f"{SURFACE}/000001.ply.{0:016}{2 * PARTIAL_SUFFIX}")


def mesh_frames(scene: Scene, folder: Path, frames: range | None, reporter: Reporter) -> None:
    """A render farm's job. Frames that are meshed already are left alone."""
    if problem := windows.folder_problem(folder, _LONGEST_NAME):
        raise InputError(f"cannot write to the cache {folder}: {problem}")
    manifest = read_manifest(folder)
    frames = scene.time.frames if frames is None else frames
    if not scene.has_surface:
        fluids = one_of(one.fluid for one in METHODS.values() if SURFACE not in one.stages)
        raise InputError(f"the scene has no surface: it is {fluids}, or its surface.method is none")
    if change := fingerprint.first_change(manifest.fingerprints[SIMULATE], scene, frames[-1]):
        raise ChangedError(change)
    for frame in frames:
        if not ply.is_whole(frame_path(folder, manifest, PARTICLES, frame)):
            raise InputError(
                f"frame {frame} is not simulated yet; bake with --stage simulate first"
            )
    compiler.prepare(reporter.warning)
    from ...core.threads import ThreadBudget  # imports numba
    from ..stages.compilation import announcing_compilation

    threads = ThreadBudget()
    try:
        if manifest.fingerprints[SURFACE] != stage_inputs(scene)[SURFACE]:
            with cache_writer.lock(folder, _PATIENCE, reporter) as writer:
                begin(scene, make_plan(scene, writer, stages=[SURFACE]), writer)
            manifest = read_manifest(folder)
        forecast = Forecast(len(frames))
        for frame in frames:
            if reporter.should_stop:
                raise KeyboardInterrupt
            threads.adapt()
            with announcing_compilation(reporter):
                mesh_frame(folder, manifest.encode(), frame, reporter)
            reporter.progress(forecast.finish(frame))
    except OSError as error:
        raise BakeError(f"cannot write the cache {folder}: {error.strerror or error}") from error
    finally:
        threads.close()
        reporter.close()


def mesh_frame(
    folder: Path, manifest_bytes: bytes, frame: int, reporter: Reporter | None = None
) -> float:
    """Mesh a frame of the cache that this manifest describes. Returns the seconds it took."""
    with ONE_AT_A_TIME:
        start, (manifest, stage, floating) = time.perf_counter(), _open(folder, manifest_bytes)
        target = frame_path(folder, manifest, SURFACE, frame)
        if not ply.is_whole(target):
            row = read_stats(folder).get(frame) if floating else None
            inputs = Inputs(frame, {}, row, Cache(folder, manifest))
            if len(inputs.matrices) != floating:
                raise InputError(f"frame {frame} is not simulated yet: its statistics are missing")
            surface = stage.make(inputs, Reporter())
            once_free(lambda: _publish(target, surface, folder, manifest), reporter or Reporter())
        return time.perf_counter() - start


@functools.lru_cache(maxsize=1)
def _open(folder: Path, manifest_bytes: bytes) -> tuple[Manifest, Any, int]:
    """The surface stage is kept, because voxelising its obstacles may take longer than a frame."""
    from ...solvers.scene.obstacles import Obstacles  # imports numba
    from ..stages.surface import SurfaceStage

    manifest = decode_manifest(manifest_bytes, folder / MANIFEST)
    _require_current(folder, manifest)
    measures = Attributes().of_surface()
    overrides = {
        f"{'attributes' if name in measures else SURFACE}.{name}": value
        for name, value in manifest.fingerprints[SURFACE].items()
    }
    scene = load_scene(folder / SCENE / SCENE_FILE, overrides)
    return manifest, SurfaceStage(scene, Obstacles(scene), Stopwatch()), len(scene.floating_items)


def _publish(target: Path, surface: ply.Frame, folder: Path, manifest: Manifest) -> None:
    """Under a name of its own first, since another job may be writing the same frame."""
    own = target.with_name(f"{target.name}.{secrets.token_hex(8)}{PARTIAL_SUFFIX}")
    if is_link(target.parent):
        raise InputError(f"{target.parent} is a link, and a bake never writes outside its cache")
    target.parent.mkdir(exist_ok=True)
    try:
        ply.write_frame(own, surface)
        _require_current(folder, manifest)
        replace(own, target)
    except (
        FileNotFoundError,
        HeldError,
    ):  # a quicker job cleared up, or its frame is being read
        if not ply.is_whole(target):
            raise
    finally:
        _remove([own])
    _remove(target.parent.glob(f"{target.name}.{'[0-9a-f]' * 16}{PARTIAL_SUFFIX}*"))
    try:
        _require_current(folder, manifest)
    except BakeError:
        _remove([target])
        raise


def _require_current(folder: Path, manifest: Manifest) -> None:
    now = read_manifest(folder).fingerprints
    if any(now[stage] != manifest.fingerprints[stage] for stage in (SIMULATE, SURFACE)):
        raise BakeError(f"another bake has changed the cache {folder} meanwhile")


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            delete(path)
