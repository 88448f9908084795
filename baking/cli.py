"""The `undertow` command."""

import argparse
import contextlib
import importlib.util
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..core.allocator import keep_freed_memory
from ..core.errors import BakeError, InputError
from . import info
from .bake import check, default_cache, run
from .meshing import mesh_files
from .reporting import ConsoleReporter, Reporter, printable
from .scene_reader import load_scene, parse_overrides

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None, *, inside_blender: bool = False) -> int:
    """Run a command and return its exit code. Inside Blender, `bake` defaults to the open file."""
    try:
        options = _parser(inside_blender).parse_args(arguments)
    except SystemExit as stop:  # argparse has printed its message; Blender needs a return value
        return int(stop.code or 0)
    code, message = outcome(lambda: options.command(options))
    if message:
        print(f"undertow: {printable(message)}", file=sys.stderr)
    return code


def outcome(work: Callable[[], None]) -> tuple[int, str]:
    """Do some work, and return the exit code and the message that it ends with."""
    try:
        work()
    except InputError as error:
        return BAD_INPUT, str(error)
    except BakeError as error:
        return FAILED, str(error)
    except KeyboardInterrupt:
        return INTERRUPTED, "stopped; the frames so far are whole, and a bake goes on from here"
    return DONE, ""


def _parser(inside_blender: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("undertow", description="Liquid simulation for Blender.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    bake = commands.add_parser("bake", help="bake what a scene's cache still lacks")
    bake.set_defaults(command=_bake)
    _add_scene(bake, inside_blender)
    bake.add_argument("--cache", type=Path, metavar="DIR", help="default: beside the scene")
    _add_overrides(bake, "domain.resolution=128")
    bake.add_argument("--restart", action="store_true", help="replace what the cache holds")

    review = commands.add_parser("check", help="list a scene's problems, and bake nothing")
    review.set_defaults(command=_check)
    _add_scene(review, inside_blender)
    _add_overrides(review, "domain.resolution=128")

    mesh = commands.add_parser("mesh", help="make surfaces for particles from other programs")
    mesh.set_defaults(command=_mesh)
    mesh.add_argument("particles", type=Path, nargs="+", help="PLY, VTK or BGEO files, or folders")
    mesh.add_argument("--radius", type=float, required=True, help="half the particles' spacing")
    mesh.add_argument("--out", type=Path, required=True, help="a .ply file, or a folder")
    _add_overrides(mesh, "surface.method=beta")

    describe = commands.add_parser("info", help="describe a cache")
    describe.set_defaults(command=lambda options: print(printable(info.describe(options.cache))))
    describe.add_argument("cache", type=Path)

    demo = commands.add_parser("demo", help="build, bake and render a scene (needs bpy)")
    demo.set_defaults(command=lambda options: _blender_side("demo").make_demo(options.out))
    demo.add_argument("--out", type=Path, default=Path("demo"), metavar="DIR")
    return parser


def _add_scene(command: argparse.ArgumentParser, is_optional: bool) -> None:
    command.add_argument(
        "scene", type=Path, nargs="?" if is_optional else None, help="a .toml or .blend file"
    )


def _add_overrides(command: argparse.ArgumentParser, example: str) -> None:
    command.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help=f"override a setting, as in {example}",
    )


def _mesh(options: argparse.Namespace) -> None:
    overrides, reporter = parse_overrides(options.overrides), ConsoleReporter()
    with stopping_gently(reporter):
        mesh_files(options.particles, options.radius, options.out, overrides, reporter)


def _bake(options: argparse.Namespace) -> None:
    overrides, path = parse_overrides(options.overrides), options.scene
    if _is_blend(path):
        _blender_side("headless").bake_file(path, options.cache, overrides, options.restart)
        return
    scene, reporter = load_scene(path, overrides), ConsoleReporter()
    keep_freed_memory()
    with stopping_gently(reporter):
        run(scene, options.cache or default_cache(path), reporter, restart=options.restart)


def _check(options: argparse.Namespace) -> None:
    overrides = parse_overrides(options.overrides)
    if _is_blend(options.scene):
        _blender_side("headless").check_file(options.scene, overrides)
    else:
        check(load_scene(options.scene, overrides), ConsoleReporter())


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

    package = __package__.rpartition(".")[0]
    if not hasattr(bpy.types.Object, "undertow"):
        importlib.import_module(package).register()
    return importlib.import_module(f"{package}.fluid_addon.{module}")


@contextlib.contextmanager
def stopping_gently(reporter: Reporter) -> Iterator[None]:
    """Let Ctrl-C stop between stages, where numba cannot swallow it. A second one stops at once."""

    def on_interrupt(*_: Any) -> None:
        reporter.should_stop = True
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
