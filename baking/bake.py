"""Bake a scene: run the stages over the frames that its cache lacks."""

import contextlib
import os
from functools import partial
from pathlib import Path
from typing import Any

from ..core import vdb
from ..core.errors import BakeError
from ..core.stopwatch import Stopwatch
from . import cache_writer
from .background import Background
from .cache import SURFACE, VOLUME, WHITEWATER, Cache, open_cache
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
    _refuse_the_impossible(scene)
    try:
        with cache_writer.lock(folder) as writer:
            plan = make_plan(scene, writer, restart=restart, simulate=simulate)
            if plan.frames:
                _carry_out(scene, plan, writer, reporter)
            else:
                _begin(scene, plan, writer)
                reporter.notice("Every frame is baked already.")
            if not any(row["particles"] for row in writer.stats.values()):
                fluid = "smoke" if scene.is_smoke else "liquid"
                reporter.warning(f"no frame has any {fluid}: is a liquid or inflow in the domain?")
    except OSError as error:
        reason = error.strerror or error
        raise BakeError(f"cannot write the cache {folder}: {reason}") from error
    except MemoryError:
        raise BakeError("out of memory; lower domain.resolution or surface.scale") from None
    finally:
        reporter.close()


def check(scene: Scene, reporter: Reporter) -> None:
    """Raise and warn as a bake would before its first frame."""
    _refuse_the_impossible(scene)
    from ..solvers.obstacles import Obstacles  # imports numba
    from . import checks

    warnings = list(checks.find_problems(scene, Obstacles(scene)))
    for warning in warnings:
        reporter.warning(warning)
    if not warnings:
        reporter.notice("No problems found.")


def _refuse_the_impossible(scene: Scene) -> None:
    check_memory(scene)
    check_flow_rates(scene)
    check_poses(scene)
    if scene.is_smoke:
        vdb.library()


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
        cache, obstacles = Cache(writer.folder, plan.manifest), simulate.obstacles
        checkpoints = [simulate.checkpoint]
        later: dict[str, stages.LaterStage] = {
            SURFACE: stages.SurfaceStage(scene, obstacles, timed),
            WHITEWATER: stages.WhitewaterStage(scene, obstacles, timed),
        }
        if scene.is_smoke:
            from .volume_stage import VolumeStage  # only smoke pays for loading it

            later[VOLUME] = volume = VolumeStage(scene, obstacles, plan, writer, timed)
            checkpoints.append(volume.checkpoint)
        for warning in checks.find_problems(scene, simulate.obstacles):
            reporter.warning(warning)
        for warning in checks.check_disk(scene, writer.folder, len(plan.to_simulate)):
            reporter.warning(warning)

        def store(frame: int, files: dict[str, Any], row: Any, states: list[Any]) -> None:
            writing = Stopwatch()
            with writing("write"):
                for stage, data in files.items():
                    writer.write_frame(plan.manifest, stage, frame, data)
            if row:
                writer.write_stats(row | {"seconds": row["seconds"] | writing.lap()})
            for checkpoint, state in zip(checkpoints, states, strict=True):
                checkpoint.commit(state)
            reporter.progress(forecast.finish(frame))

        with contextlib.ExitStack() as at_end:
            for checkpoint in checkpoints:
                at_end.callback(checkpoint.save)
            background = at_end.enter_context(contextlib.closing(Background()))
            for frame in frames:
                is_new, files = frame in plan.to_simulate, {}
                row = simulate.simulate(frame, reporter) if is_new else writer.stats.get(frame)
                if frame == frames[0]:  # only now, so that a bake that cannot start costs nothing
                    _begin(scene, plan, writer)
                if is_new:
                    files = simulate.files()
                inputs = stages.Inputs(frame, files, row, cache)
                for stage, its_frames in plan.to_make.items():
                    if frame in its_frames:
                        files[stage] = later[stage].make(inputs, reporter)
                seconds = timed.lap()
                row = row and row | {"seconds": row.get("seconds", {}) | seconds}
                background.wait()
                stop_if_asked()  # the last frame's report may have asked, however late it came
                states = [checkpoint.state() for checkpoint in checkpoints]
                background.start(partial(store, frame, files, row, states))


def _begin(scene: Scene, plan: Plan, writer: CacheWriter) -> None:
    """Old results go before the new manifest comes, so it never vouches for them."""
    if plan.discards_results:
        writer.delete_results()
    for stage in plan.discarded_stages:
        writer.delete_stage(stage)
    writer.write_manifest(plan.manifest)
    if plan.records_scene:
        writer.write_scene(scene)
