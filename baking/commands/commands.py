"""What each command does with its arguments."""

import argparse
import contextlib
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.allocator import keep_freed_memory
from ...core.errors import InputError
from ...solvers.methods.registry import METHODS
from .. import bake as baking
from ..cache.cache import SIMULATE, SURFACE, VOLUME, WHITEWATER
from ..cache.plan import ALL_STAGES
from ..cluster import farm
from ..preview import sheets
from ..reporting import ConsoleReporter, Reporter, print_result
from ..scene.idle_settings import one_of
from ..scene.overrides import parse_overrides
from ..scene.scene import Scene
from ..scene.scene_reader import load_scene
from . import wedge as wedging
from .ending import interruptible, on_first_interrupt
from .info import describe
from .meshing import mesh_files


def bake(options: argparse.Namespace) -> None:
    overrides, path, stage = parse_overrides(options.overrides), options.scene, options.stage
    if options.frames is not None and stage != SURFACE:
        raise InputError("--frames needs --stage surface: the other stages go from frame to frame")
    if stage and options.scheduler is not None:
        raise InputError("--scheduler runs all stages that are missing, so it takes no --stage")
    if stage not in (None, SIMULATE) and options.restart:
        raise InputError(f"--restart replaces the simulation, which --stage {stage} does not run")
    how = {"restart": options.restart, "stages": [stage] if stage else ALL_STAGES}
    how["scheduler"] = options.scheduler
    if _is_blend(path):
        if stage == SURFACE:  # each job would export the scene, and save the file
            raise InputError("with --stage surface, name CACHE/scene/scene.toml and --cache CACHE")
        _blender_side("jobs.headless").bake_file(path, options.cache, overrides, **how)
        return
    scene, reporter = load_scene(path, overrides), ConsoleReporter()
    folder = options.cache or baking.default_cache(path)
    _require_stage(scene, stage)
    keep_freed_memory()
    with stopping_gently(reporter):
        if stage == SURFACE:
            farm.mesh_frames(scene, folder, options.frames, reporter)
        else:
            baking.run(scene, folder, reporter, **how)


def check(options: argparse.Namespace) -> None:
    overrides = parse_overrides(options.overrides)
    if _is_blend(options.scene):
        _blender_side("jobs.headless").check_file(options.scene, overrides)
    else:
        with interruptible():
            baking.check(load_scene(options.scene, overrides), ConsoleReporter())


def wedge(options: argparse.Namespace) -> None:
    path, reporter = options.scene, ConsoleReporter()
    if _is_blend(path):
        raise InputError(
            "wedge takes a scene file; a baked .blend has one in CACHE/scene/scene.toml"
        )
    out = options.out or path.with_name(f"{path.stem}_wedge")
    variations = wedging.plan(path, options.vary, parse_overrides(options.overrides), out)
    keep_freed_memory()
    with stopping_gently(reporter):
        wedging.run(variations, out, options.scheduler, options.restart, reporter)


def mesh(options: argparse.Namespace) -> None:
    overrides, reporter = parse_overrides(options.overrides), ConsoleReporter()
    with stopping_gently(reporter):
        mesh_files(
            options.particles, options.radius, options.out, overrides, reporter, options.velocity
        )


def info(options: argparse.Namespace) -> None:
    print_result(describe(options.cache))


def preview(options: argparse.Namespace) -> None:
    out, reporter = options.out or options.cache / "preview.png", ConsoleReporter()
    with interruptible():
        sheets.preview(options.cache, out, options.size, reporter)
    reporter.notice(f"Look at {out}.")


def demo(options: argparse.Namespace) -> None:
    _blender_side("examples.demo").make_demo(options.out)


def gallery(options: argparse.Namespace) -> None:
    overrides = parse_overrides(options.overrides)
    _blender_side("examples.gallery").make_gallery(options.out, options.names, overrides)


def _require_stage(scene: Scene, stage: str | None) -> None:
    if stage == VOLUME and VOLUME not in scene.method.stages:
        fluids = one_of(one.fluid for one in METHODS.values() if VOLUME in one.stages)
        raise InputError(f"only {fluids} has a volume stage")
    if stage == WHITEWATER and not scene.has_whitewater:
        raise InputError("--stage whitewater needs a liquid with whitewater.enabled")


def _is_blend(path: Path | None) -> bool:
    return path is None or path.suffix.lower() == ".blend"


def _blender_side(module: str) -> Any:
    """Import a module of the add-on, which only these commands need, with the add-on enabled."""
    if "bpy" not in sys.modules and not importlib.util.find_spec("bpy"):
        raise InputError(
            "this needs Blender: install Undertow with its bpy extra, or run "
            "`blender --background FILE.blend --command undertow bake`"
        )
    import bpy

    package = __package__.rsplit(".", 2)[0]
    if not hasattr(bpy.types.Object, "undertow"):
        importlib.import_module(package).register()
    return importlib.import_module(f"{package}.fluid_addon.{module}")


@contextlib.contextmanager
def stopping_gently(reporter: Reporter) -> Iterator[None]:
    """Let Ctrl-C stop between stages, with a checkpoint; or at once while kernels compile."""

    def ask_to_stop() -> None:
        reporter.should_stop = True

    def may_stop_at_once() -> bool:
        ask_to_stop()  # first, so that no compilation begins after the answer
        return reporter.is_compiling

    with interruptible(may_stop_at_once), on_first_interrupt(ask_to_stop):
        yield
