"""Bake a scene: run the stages over the frames that its cache lacks."""

import contextlib
import os
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import BakeError
from ..core.ply import Frame
from ..core.stopwatch import Stopwatch
from . import cache_writer
from .background import Background
from .cache import PARTICLES, SURFACE, WHITEWATER, Cache, matrix_of, open_cache
from .cache_writer import CacheWriter
from .estimate import check_flow_rates, check_memory, check_poses
from .plan import Plan, make_plan
from .reporting import ConsoleReporter, Forecast, Reporter
from .scene import Scene


def bake(
    scene: Scene,
    cache: str | os.PathLike[str] | None = None,
    *,
    restart: bool = False,
    quiet: bool = False,
) -> Cache:
    """Bake what the cache lacks, and open it. The default cache lies beside the scene file.

    Raises `InputError`, with the cache untouched, if the cache holds another simulation and
    `restart` is off. Raises `BakeError` if the bake fails on its way. Progress and warnings go to
    standard error unless `quiet` is on.
    """
    folder = default_cache(scene.path) if cache is None else Path(cache)
    run(scene, folder, Reporter() if quiet else ConsoleReporter(), restart=restart)
    return open_cache(folder)


def default_cache(scene_file: Path) -> Path:
    return scene_file.with_name(f"{scene_file.stem}_undertow")


def run(
    scene: Scene, folder: Path, reporter: Reporter, *, restart: bool = False, simulate: bool = True
) -> None:
    """`bake`, for callers in this package. A stop by the reporter raises `KeyboardInterrupt`."""
    check_memory(scene)
    check_flow_rates(scene)
    check_poses(scene)
    try:
        with cache_writer.lock(folder) as writer:
            plan = make_plan(scene, writer, restart=restart, simulate=simulate)
            if plan.frames:
                _carry_out(scene, plan, writer, reporter)
            else:
                _begin(scene, plan, writer)
                reporter.notice("Every frame is baked already.")
            if not any(row["particles"] for row in writer.stats.values()):
                reporter.warning("no frame has any liquid: is a liquid or inflow in the domain?")
    except OSError as error:
        reason = error.strerror or error
        raise BakeError(f"cannot write the cache {folder}: {reason}") from error
    except MemoryError:
        raise BakeError("out of memory; lower domain.resolution or surface.scale") from None
    finally:
        reporter.close()


def check(scene: Scene, reporter: Reporter) -> None:
    """Raise and warn as a bake would before its first frame."""
    check_memory(scene)
    check_flow_rates(scene)
    check_poses(scene)
    from ..solvers.obstacles import Obstacles  # imports numba
    from . import checks

    warnings = list(checks.find_problems(scene, Obstacles(scene)))
    for warning in warnings:
        reporter.warning(warning)
    if not warnings:
        reporter.notice("No problems found.")


def _carry_out(scene: Scene, plan: Plan, writer: CacheWriter, reporter: Reporter) -> None:
    from . import (  # they import numba, which takes a second and must stay out of Blender
        checks,
        stages,
    )

    def stop_if_asked() -> None:
        if reporter.should_stop:
            raise KeyboardInterrupt

    timed = Stopwatch(stop_if_asked)
    frames = plan.frames
    forecast = Forecast(len(frames))
    with stages.announcing_compilation(reporter):
        simulate = stages.SimulateStage(scene, plan, writer, timed)
        surface = stages.SurfaceStage(scene, simulate.obstacles, timed)
        cache = Cache(writer.folder, plan.manifest)
        whitewater = stages.WhitewaterStage(scene, simulate.obstacles, cache, timed)
        for warning in checks.find_problems(scene, simulate.obstacles):
            reporter.warning(warning)
        for warning in checks.check_disk(scene, writer.folder, len(plan.to_simulate)):
            reporter.warning(warning)

        def store(frame: int, files: dict[str, Frame], row: Any, state: Any) -> None:
            writing = Stopwatch()
            with writing("write"):
                for stage, data in files.items():
                    writer.write_frame(plan.manifest, stage, frame, data)
            if row:
                writer.write_stats(row | {"seconds": row["seconds"] | writing.lap()})
            simulate.commit(state)
            reporter.progress(forecast.finish(frame))

        with contextlib.ExitStack() as at_end:
            at_end.callback(simulate.save_checkpoint)
            background = at_end.enter_context(contextlib.closing(Background()))
            for frame in frames:
                is_new, files = frame in plan.to_simulate, {}
                row = simulate.simulate(frame, reporter) if is_new else writer.stats.get(frame)
                if frame == frames[0]:  # only now, so that a bake that cannot start costs nothing
                    _begin(scene, plan, writer)
                if is_new:
                    files[PARTICLES] = simulate.snapshot()
                particles = files.get(PARTICLES) or cache.particles(frame)
                matrices = [matrix_of(pose) for pose in (row or {}).get("floating", [])]
                if frame in plan.to_mesh:
                    files[SURFACE] = surface.mesh(frame, particles, matrices)
                if frame in plan.to_whiten:
                    files[WHITEWATER] = whitewater.advance(frame, particles, matrices, reporter)
                seconds = timed.lap()
                row = row and row | {"seconds": row.get("seconds", {}) | seconds}
                background.wait()
                stop_if_asked()  # the last frame's report may have asked, however late it came
                background.start(partial(store, frame, files, row, simulate.state()))


def _begin(scene: Scene, plan: Plan, writer: CacheWriter) -> None:
    """Old results go before the new manifest comes, so it never vouches for them."""
    if plan.discards_results:
        writer.delete_results()
    for stage in plan.discarded_stages:
        writer.delete_stage(stage)
    writer.write_manifest(plan.manifest)
    if plan.records_scene:
        writer.write_scene(scene)
