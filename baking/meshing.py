"""`undertow mesh`: surfaces for particles from other programs."""

import glob
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from ..core import ply
from ..core.errors import BakeError, InputError
from ..core.settings import parse_table, unused_settings
from ..geometry.particle_files.reading import READERS, plain_name, read_particles
from ..surfacing.settings import SurfaceSettings
from .estimate import format_bytes, surface_bytes
from .reporting import Forecast, Reporter

_OTHER_MESH_FORMATS = ".obj", ".stl", ".vtk", ".bgeo", ".abc", ".usd", ".glb"
_MOST_SIZE_RATIO = 16  # between the radii in a file, and the one that is given


def mesh_files(
    sources: Sequence[Path],
    radius: float,
    out: Path,
    overrides: Mapping[str, Any],
    reporter: Reporter,
) -> None:
    if not 1e-9 <= radius <= 1e9:
        raise InputError(f"--radius must be a length above 0, not {radius}")
    settings = _read_settings(overrides)
    for warning in unused_settings(settings, "surface"):
        reporter.warning(warning)
    jobs = _pair_with_outputs([path for source in sources for path in _expand(source)], out)
    forecast = Forecast(len(jobs))
    try:
        for number, (target, source) in enumerate(jobs.items(), start=1):
            surface = _skin(source, radius, settings, reporter)
            if reporter.should_stop:
                raise KeyboardInterrupt
            target.parent.mkdir(parents=True, exist_ok=True)
            ply.write_frame(target, surface)
            reporter.progress(forecast.finish(number))
    except OSError as error:
        raise BakeError(f"cannot write to {out}: {error.strerror or error}") from error
    except MemoryError:
        raise BakeError("out of memory; raise --radius or lower surface.scale") from None
    finally:
        reporter.close()


def _read_settings(overrides: Mapping[str, Any]) -> SurfaceSettings:
    for key in overrides:
        if not key.startswith("surface."):
            raise InputError(f"cannot set {key}: only keys such as surface.method apply to mesh")
    values = {key.removeprefix("surface."): value for key, value in overrides.items()}
    settings = parse_table(SurfaceSettings, values, "surface")
    if settings.method == "none":
        raise InputError("surface.method is none, so there is nothing to make")
    return settings


def _expand(source: Path) -> list[Path]:
    """A file, the particle files in a folder, or those that match; Windows's shell does not."""
    if source.is_file():
        return [source]
    if source.is_dir():
        found = [path for path in source.iterdir() if plain_name(path).suffix.lower() in READERS]
    else:
        found = list(map(Path, glob.glob(str(source))))  # noqa: PTH207 (it may be absolute)
    if not found:
        reason = "holds no PLY, VTK or BGEO files" if source.is_dir() else "does not exist"
        raise InputError(f"{source} {reason}")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def _pair_with_outputs(sources: list[Path], out: Path) -> dict[Path, Path]:
    """The source of each file to write."""
    is_file = not out.is_dir() and out.suffix.lower() in (".ply", *_OTHER_MESH_FORMATS)
    if is_file and out.suffix.lower() != ".ply":
        raise InputError(f"--out {out} must be a .ply file or a folder")
    if (is_file and len(sources) > 1) or (not is_file and out.is_file()):
        raise InputError(f"--out {out} must be a folder, or a .ply file for a single input")
    jobs: dict[Path, Path] = {}
    inputs = {source.resolve() for source in sources}
    for source in sources:
        target = out if is_file else out / plain_name(source).with_suffix(".ply").name
        if target.resolve() in inputs:
            raise InputError(f"{target} is an input, and would be written over; change --out")
        if jobs.setdefault(target, source) != source:
            raise InputError(f"{jobs[target]} and {source} would both be written to {target}")
    return jobs


def _skin(source: Path, radius: float, settings: SurfaceSettings, reporter: Reporter) -> ply.Frame:
    particles = read_particles(source)
    largest = radius
    if particles.radii is not None and len(particles.radii):
        smallest, largest = float(particles.radii.min()), float(particles.radii.max())
        if max(largest, radius) > _MOST_SIZE_RATIO * min(smallest, radius):
            raise InputError(
                f"{source} has radii from {smallest:g} to {largest:g}. They and --radius must be "
                f"within {_MOST_SIZE_RATIO} times each other"
            )
    from ..surfacing.averages import MARGIN  # they import numba
    from ..surfacing.skin import skin
    from .stages import announcing_compilation

    box = _box_round(particles.positions, 2 * MARGIN * largest, 4 * radius)
    needed = surface_bytes(math.prod((box[1] - box[0]) / (4 * radius)), settings)
    if needed > psutil.virtual_memory().total:
        raise InputError(
            f"{source} spans {(box[1] - box[0]).max():g} m, which needs {format_bytes(needed)} of "
            f"memory at radius {radius:g}; check --radius, and look for stray particles"
        )
    with announcing_compilation(reporter):
        return skin(particles, 2 * radius, box, settings)


def _box_round(positions: np.ndarray, margin: float, cell: float) -> np.ndarray:
    """Whole cells, so that the samples of a sequence stand still while the liquid moves."""
    points = positions.astype(float) if len(positions) else np.zeros((1, 3))
    low, high = (
        (points.min(axis=0) - margin) / (4 * cell),
        (points.max(axis=0) + margin) / (4 * cell),
    )
    return 4 * cell * np.array([np.floor(low), np.ceil(high)])
