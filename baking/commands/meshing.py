"""`undertow mesh`: surfaces for particles from other programs."""

import functools
import glob
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

from ...core import compiler, ply
from ...core.errors import BakeError, InputError
from ...core.settings import parse_table, unused_settings
from ...geometry.particle_files.reading import FORMATS, READERS, plain_name, read_particles
from ...geometry.particle_files.spacing import typical_spacing
from ...surfacing.settings import SurfaceSettings
from ..reporting import Forecast, Reporter
from ..scene.estimate import format_bytes, sparse_surface_bytes

# An --out with one of these endings means a file. Any other, as in take.002, may be a folder's.
_OTHER_FORMATS = re.compile(
    r"\.(obj|stl|fbx|abc|usd[acz]?|gl(b|tf)|dae|3ds|3mf|off|x3d|wrl|drc|blend|vt[kup]|b?geo|sc|vdb"
    r"|xyz|pcd|np[yz]|csv|txt|json|gz|zip|png|jpg)"
)
_MOST_SIZE_RATIO = 16  # between the radii in a file, and the one that is given
_MOST_CROWDING, _MOST_SPARSENESS = 1.75, 8  # the first catches a diameter; spray is sparse
_MOST_ISLANDS = 2_000  # each takes some milliseconds


def mesh_files(
    sources: Sequence[Path],
    radius: float,
    out: Path,
    overrides: Mapping[str, Any],
    reporter: Reporter,
    velocity: str | None = None,
) -> None:
    if not 1e-9 <= radius <= 1e9:
        raise InputError(f"--radius must be a length above 0, not {radius}")
    settings = _read_settings(overrides)
    for warning in unused_settings(settings, "surface"):
        reporter.warning(warning)
    jobs = _pair_with_outputs([path for source in sources for path in _expand(source)], out)
    compiler.prepare(reporter.warning)
    from ...core.threads import ThreadBudget  # imports numba
    from ..stages.compilation import announcing_compilation

    forecast, warn_once, spacing = Forecast(len(jobs)), functools.cache(reporter.warning), None
    threads = ThreadBudget()
    try:
        for number, (target, source) in enumerate(jobs.items(), start=1):
            particles = read_particles(source, velocity, warn_once)
            if spacing is None and particles.radii is None:  # one frame speaks for a sequence
                spacing = typical_spacing(particles.positions)
                if warning := _judge_radius(source, spacing, radius):
                    reporter.warning(warning)
            threads.adapt()
            with announcing_compilation(reporter):
                surface = _skin(source, particles, radius, settings, reporter)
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
        threads.close()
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
        reason = f"holds no {FORMATS} files" if source.is_dir() else "does not exist"
        raise InputError(f"{source} {reason}")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def _pair_with_outputs(sources: list[Path], out: Path) -> dict[Path, Path]:
    """The source of each file to write."""
    is_file = not out.is_dir() and out.suffix.lower() == ".ply"
    if not out.is_dir() and _OTHER_FORMATS.fullmatch(out.suffix.lower()):
        raise InputError(f"--out {out} must be a .ply file or a folder; mesh writes only PLY")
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


def _largest_radius(source: Path, particles: ply.Frame, radius: float) -> float:
    if particles.radii is None or not len(particles.radii):
        return radius
    smallest, largest = float(particles.radii.min()), float(particles.radii.max())
    if max(largest, radius) > _MOST_SIZE_RATIO * min(smallest, radius):
        raise InputError(
            f"{source} has radii from {smallest:g} to {largest:g}. They and --radius must be "
            f"within {_MOST_SIZE_RATIO} times each other"
        )
    return largest


def _judge_radius(source: Path, spacing: float | None, radius: float) -> str:
    """A warning if the particles stand far otherwise than two radii apart."""
    if spacing is None or 1 / _MOST_CROWDING < spacing / (2 * radius) < _MOST_SPARSENESS:
        return ""
    return (
        f"the particles of {source} stand about {spacing:.2g} apart, so --radius {radius:g} is too "
        f"{'large' if spacing < radius * 2 else 'small'}; try --radius {spacing / 2:.2g}"
    )


def _skin(
    source: Path, particles: ply.Frame, radius: float, settings: SurfaceSettings, reporter: Reporter
) -> ply.Frame:
    largest, cell = _largest_radius(source, particles, radius), 4 * radius
    from ...surfacing.skin import skin  # they import numba
    from ..stages.compilation import announcing_compilation
    from . import islands

    found = islands.find_islands(particles.positions, cell, largest)
    apart = list(itertools.islice(found, _MOST_ISLANDS + 1))
    if len(apart) > _MOST_ISLANDS:
        raise InputError(
            f"at radius {radius:g}, {source} falls into over {_MOST_ISLANDS:,} parts that lie far "
            "apart; check --radius"
        )
    for members, box in apart:
        needed = sparse_surface_bytes(islands.cells_in(box, cell), len(members), settings)
        if needed > psutil.virtual_memory().total:
            raise InputError(
                f"liquid in {source} spans {(box[1] - box[0]).max():g} m, which needs "
                f"{format_bytes(needed)} of memory at radius {radius:g}; check --radius"
            )
    surfaces = []
    with announcing_compilation(reporter):
        for island in apart:
            if reporter.should_stop:
                raise KeyboardInterrupt
            own = islands.particles_of(island, particles)
            surfaces.append(skin(own, 2 * radius, island.box, settings))
    return islands.join_surfaces(surfaces)
