"""Bake a scene: run the stages over the frames that its cache lacks."""

import contextlib
import os
from collections.abc import Collection
from pathlib import Path

from ..core import compiler, vdb
from ..core.errors import BakeError, InputError
from ..core.paths import user_path
from .cache import cache_writer
from .cache.cache import VOLUME, Cache, open_cache
from .cache.plan import ALL_STAGES, begin, make_plan
from .cluster.scheduler import connect
from .reporting import ConsoleReporter, Reporter
from .scene.estimate import check_flow_rates, check_memory, check_poses
from .scene.scene import Scene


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
    folder = default_cache(scene.path) if cache is None else user_path(cache)
    run(scene, folder, Reporter() if quiet else ConsoleReporter(), restart=restart)
    return open_cache(folder)


def default_cache(scene_file: Path) -> Path:
    return scene_file.with_name(f"{scene_file.stem}_undertow")


def run(
    scene: Scene,
    folder: Path,
    reporter: Reporter,
    *,
    restart: bool = False,
    stages: Collection[str] = ALL_STAGES,
    scheduler: str | None = None,
) -> None:
    """`bake`, for callers in this package. A stop by the reporter raises `KeyboardInterrupt`.

    With the address of a `scheduler`, its workers make the surface.
    """
    _refuse_the_impossible(scene)
    if scheduler is not None and not scene.has_surface:
        raise InputError("--scheduler spreads the surface stage, and this scene has no surface")
    try:
        with contextlib.ExitStack() as held:
            workers = (
                None if scheduler is None else held.enter_context(connect(scheduler, reporter))
            )
            writer = held.enter_context(cache_writer.lock(folder, reporter=reporter))
            if workers:
                workers.require_shared(folder)
            plan = make_plan(scene, writer, restart=restart, stages=stages)
            if plan.frames:
                compiler.prepare(reporter.warning)
                from .pipeline import Pipeline  # it imports numba, which must stay out of Blender

                Pipeline(scene, plan, writer, reporter, workers).run()
            else:
                begin(scene, plan, writer)
                reporter.notice("Every frame is baked already.")
            for warning in writer.settle():
                reporter.warning(warning)
            if not any(row["particles"] for row in writer.stats.values()):
                fluid = scene.method.fluid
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
    compiler.prepare(reporter.warning)
    from ..solvers.scene.obstacles import Obstacles  # imports numba
    from .scene import checks
    from .stages.compilation import announcing_compilation

    with announcing_compilation(reporter):
        warnings = list(checks.find_problems(scene, Obstacles(scene)))
    for warning in warnings:
        reporter.warning(warning)
    if not warnings:
        reporter.notice("No problems found.")


def _refuse_the_impossible(scene: Scene) -> None:
    check_memory(scene)
    check_flow_rates(scene)
    check_poses(scene)
    if VOLUME in scene.method.stages:
        vdb.library()
