"""Hybrid SPH's wakes: `wakes.py SCENE [--parts PART...] [--keep FOLDER] [--picture FILE]`.

`street` measures how often a cylinder in a steady stream sheds its eddies. `cost` bakes the scene
with and without wake turbulence. Each figure is printed as a list, beside its target.
"""

import argparse
import itertools
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w
import undertow
from undertow.baking.cache.cache import Cache
from undertow.core.ply import Frame
from undertow.core.types import Array

GRAVITY = 9.81
CYLINDER, CYLINDER_WIDTH = Path(__file__).parents[1] / "examples" / "cylinder.obj", 0.14
CELL = 0.02  # m, in the stream
FRAMES_A_PASS = 2  # a pass is the time in which the stream moves by the cylinder's diameter
SIZES, SPEEDS = (5, 8), (0.5, 1.0)  # cells and m/s
_SETTLING = 15  # passes
_PROBE = 2.5  # diameters behind the cylinder's axis
_PICTURED = 24  # the frame of the scene

Row = tuple[str, str, str]


class Stream(NamedTuple):
    """A cylinder in a water tunnel.

    The water flows against gravity, whose pressure keeps the wake from tearing open.
    """

    diameter: int  # cells
    speed: float  # m/s
    strength: float = 1.0  # the setting Wake Turbulence
    passes: int = 45
    # The tunnel, in diameters. A nearer inlet or nearer walls speed up the shedding.
    length: int = 14
    width: int = 10
    upstream: float = 6.0
    depth: int = 1  # cells along the cylinder
    nudge: float = 0.5  # diameters that it moves sideways at first, so that the wake starts to sway

    @property
    def axis(self) -> Array:
        return CELL * self.diameter * np.array([self.upstream, self.width / 2])

    def write(self, folder: Path) -> Path:
        across, flow = CELL * self.diameter, {"velocity": [self.speed, 0, 0]}
        size = [across * self.length, across * self.width, CELL * self.depth]
        (x, y), scale = self.axis.tolist(), across / CYLINDER_WIDTH
        keys = [
            {"frame": 1, "location": [x, y - self.nudge * across, 0]},
            {"frame": 1 + 2 * FRAMES_A_PASS, "location": [x, y, 0]},
        ]
        tunnel, resolution = {"min": [0, 0, 0], "max": size}, self.length * self.diameter
        document: dict[str, Any] = {
            "domain": tunnel
            | {"resolution": resolution, "gravity": [-GRAVITY, 0, 0], "open": ["x+"]},
            "time": {
                "fps": FRAMES_A_PASS * self.speed / across,
                "end": 1 + FRAMES_A_PASS * self.passes,
            },
            "solver": {"method": "hybrid_sph", "wake_turbulence": self.strength},
            "surface": {"method": "none"},
            "object": [
                {"role": "liquid", "box": tunnel} | flow,
                {"role": "inflow", "box": tunnel | {"max": [2 * CELL, *size[1:]]}} | flow,
                {
                    "role": "obstacle",
                    "mesh": str(CYLINDER),
                    "scale": [scale, scale, 1],
                    "key": keys,
                },
            ],
        }
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "scene.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
        return folder / "scene.toml"

    def bake(self, folder: Path) -> Cache:
        folder = folder / "-".join(map(str, self))
        return undertow.bake(undertow.load_scene(self.write(folder)), folder / "cache", quiet=True)

    def sway(self, cache: Cache) -> Array:
        """In each settled frame, the sideways speed behind the cylinder, over the stream's."""
        probe, sway = np.add(self.axis, (_PROBE * CELL * self.diameter, 0)), []
        for frame in cache.frames[FRAMES_A_PASS * _SETTLING :]:
            particles = cache.particles(frame)
            away = np.linalg.norm(particles.positions[:, :2] - probe, axis=1)
            weights = volumes(particles) * (away < CELL * self.diameter / 2)
            sway.append(np.average(particles.velocities[:, 1], weights=weights) / self.speed)
        return np.array(sway)


class Peak(NamedTuple):
    strouhal: float  # f D / U
    clarity: float  # the fraction of the variance that one sine of that frequency explains
    amplitude: float  # of that sine


def strongest_sine(sway: Array) -> Peak:
    """The sine that fits best, by least squares. That resolves a few periods better than an FFT."""
    passes, sway, peaks = np.arange(len(sway)) / FRAMES_A_PASS, sway - sway.mean(), []
    for strouhal in np.arange(0.03, FRAMES_A_PASS / 2, 0.001):
        phase = 2 * np.pi * strouhal * passes
        waves = np.column_stack([np.cos(phase), np.sin(phase)])
        parts = np.linalg.lstsq(waves, sway, rcond=None)[0]
        clarity = 1 - np.var(sway - waves @ parts) / sway.var()
        peaks.append(Peak(float(strouhal), float(clarity), float(np.hypot(*parts))))
    return max(peaks, key=lambda peak: peak.clarity)


def volumes(particles: Frame) -> Array:
    assert particles.radii is not None
    return (2 * particles.radii.astype(float)) ** 3


def energy(particles: Frame) -> float:
    """Kinetic and potential, per density."""
    each = np.square(particles.velocities).sum(axis=1) / 2 + GRAVITY * particles.positions[:, 2]
    return float((each * volumes(particles)).sum())


def flow_from_above(particles: Frame, cell: float) -> tuple[Array, Array]:
    """The mean velocity along x and y in each column of cells. It is NaN where that is dry."""
    indices, volume = (particles.positions[:, :2] / cell).astype(int), volumes(particles)
    shape = tuple(indices.max(axis=0) + 1)
    columns = np.ravel_multi_index(tuple(indices.T), shape)
    filled, along_x, along_y = (
        np.bincount(columns, volume * values, np.prod(shape)).reshape(shape)
        for values in (1, *particles.velocities.T[:2])
    )
    wet = np.where(filled > cell**3 / 4, filled, np.nan)
    return along_x / wet, along_y / wet


def spin_from_above(particles: Frame, cell: float) -> Array:
    """The vorticity of that flow, at the corners between the columns."""
    u, v = flow_from_above(particles, cell)
    return (np.diff(v[:, 1:] + v[:, :-1], axis=0) - np.diff(u[1:] + u[:-1], axis=1)) / (2 * cell)


def street(folder: Path) -> Iterator[Row]:
    thin = [Stream(*one) for one in itertools.product(SIZES, SPEEDS)]
    bare = [Stream(size, SPEEDS[-1], strength=0.0) for size in SIZES]
    for stream in *thin, Stream(SIZES[0], SPEEDS[-1], depth=SIZES[0]), *bare:
        peak = strongest_sine(stream.sway(stream.bake(folder)))
        yield (
            f"Strouhal number, {stream.diameter} cells wide and {stream.depth} long, "
            f"{stream.speed} m/s, wake turbulence {stream.strength:g}",
            f"{peak.strouhal:.3f}, with {peak.clarity:.0%} of the variance, and a sway of "
            f"{peak.amplitude:.2f} times the stream",
            "0.15 to 0.25",
        )


def bake_scene(scene_file: Path, folder: Path, strength: float, end: int) -> Cache:
    overrides = {"solver.wake_turbulence": strength, "time.end": end, "surface.method": "none"}
    scene = undertow.load_scene(scene_file, overrides)
    return undertow.bake(scene, folder / f"scene-{strength}", quiet=True)


def cost(scene_file: Path, folder: Path) -> Iterator[Row]:
    Stream(5, 1.0, passes=1).bake(folder)  # compiles
    seconds = []
    for strength in 0.0, 1.0:
        start = time.process_time()
        cache = bake_scene(scene_file, folder, strength, _PICTURED)
        seconds.append(time.process_time() - start)
    added = f"{seconds[1] / seconds[0] - 1:.0%} to {seconds[0]:.0f} s"
    yield "Processor time that wake turbulence adds", added, "30%"
    energies = [energy(cache.particles(frame)) for frame in cache.frames]
    yield "Highest energy over the first", f"{max(energies[1:]) / energies[0]:.3f}", "1.02"


def draw(scene_file: Path, folder: Path, picture: Path) -> None:
    """The spin of the whole flow, from above, without and with the vortex particles."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6.6), layout="constrained")
    rows = figure.subplots(2, 2, height_ratios=(1, 1.7))
    domain = undertow.load_scene(scene_file).domain
    for column, (strength, title) in enumerate([(0.0, "without"), (1.0, "with")]):
        stream = Stream(SIZES[-1], SPEEDS[-1], strength)
        dam, tunnel = bake_scene(scene_file, folder, strength, _PICTURED), stream.bake(folder)
        panels = (
            ("A dam break", dam.particles(_PICTURED), domain.cell_size),
            ("A steady stream", tunnel.particles(tunnel.frames[-1]), CELL),
        )
        for axes, (name, particles, cell) in zip(rows[:, column], panels, strict=True):
            spin = spin_from_above(particles, cell)
            extent = cell * (np.array([0, spin.shape[0], 0, spin.shape[1]]) + 0.5)
            image = axes.imshow(
                spin.T,
                "RdBu_r",
                vmin=-30,
                vmax=30,
                origin="lower",
                extent=extent,
                interpolation="bilinear",
            )
            axes.set(
                title=f"{name}, {title} vortex particles", facecolor="0.4", xticks=[], yticks=[]
            )
    figure.colorbar(image, ax=rows, label="Spin of the water (1/s)", shrink=0.8)
    figure.savefig(picture, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", type=Path)
    parser.add_argument(
        "--parts", nargs="*", choices=["street", "cost"], default=["street", "cost"]
    )
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the bakes")
    parser.add_argument("--picture", type=Path, help="a file in which to draw the wakes")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        parts = {"street": street(folder), "cost": cost(options.scene, folder)}
        for row in itertools.chain(*(parts[name] for name in options.parts)):
            print(json.dumps(row), flush=True)
        if options.picture:
            draw(options.scene, folder, options.picture)


if __name__ == "__main__":
    main()
