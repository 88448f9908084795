"""Why sph departs from Kelager 2006, and dfsph from Bender and Koschier 2017.

`sph_departures.py` bakes `slosh` with each departure undone in turn. `sph_departures.py PICTURE`
instead draws Kelager's dam breaks, which are his figures 6.8 and 6.10, and ours below them.
"""

import math
import sys
import tempfile
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import undertow
from known_answers import bake, block, period_error
from measuring import ROOT, SCENES
from undertow.solvers.effects import on_particles
from undertow.solvers.methods.dfsph import solver as dfsph
from undertow.solvers.methods.sph import constants, forces
from undertow.solvers.methods.sph import solver as sph
from undertow.solvers.scene.fluids import PRESETS

HIS_SUPPORT = constants.published(PRESETS["water"], "water").support
PERIOD = 32  # frames of `slosh`
FRAMES = 1, 3, 5, 7, 9, 13  # a tenth of a second apart


def slosh(folder: Path, **solver: Any) -> str:
    """The judge's figure for the wave's height, the trembling across the tank, and the depth."""
    settings = {f"solver.{key}": value for key, value in solver.items()}
    scene = undertow.load_scene(SCENES / "slosh.toml", settings)
    cache = undertow.bake(scene, folder / "slosh", restart=True, quiet=True)
    heights = np.array(
        [np.cos(np.pi * cache.particles(n).positions[:, 0]).mean() for n in cache.frames]
    )
    kept = math.sqrt(2 * np.mean(heights[-PERIOD:] ** 2)) / heights[0]
    last = cache.particles(cache.frames[-1])
    return (
        f"{1 - kept:.0%} of the wave is lost, particles tremble at "
        f"{last.velocities[:, 1].std():.3f} m/s, and the water is "
        f"{2 * last.positions[:, 2].mean():.3f} m deep (0.3)"
    )


def slime_spread(folder: Path, method: str) -> float:
    """The radius that holds nine tenths of the slime example's particles, after half a second."""
    small = {"domain.resolution": 20, "time.end": 12, "surface.method": "none"}
    scene = undertow.load_scene(ROOT / "examples" / "slime.toml", small | {"solver.method": method})
    cache = undertow.bake(scene, folder / "slime", restart=True, quiet=True)
    across = cache.particles(12).positions[:, :2]
    return float(np.percentile(np.linalg.norm(across - across.mean(axis=0), axis=1), 90))


def _nothing(system: Any, *_: Any) -> np.ndarray:
    return np.zeros_like(system.position)


def _no_walls(position: np.ndarray, _: Any) -> Any:
    nothing = np.zeros(len(position), np.float32)
    return sph.Boundary(nothing, np.zeros_like(position), nothing)


def measure(folder: Path) -> None:
    his_kernels = partial(forces.sum_kernels, support=HIS_SUPPORT)
    variants: list[tuple[str, str, AbstractContextManager[Any]]] = [
        ("sph", "as it is", nullcontext()),
        ("sph", "with his kernels", patch.object(sph, "sum_kernels", his_kernels)),
        ("sph", "with walls that add no density", patch.object(sph, "measure_boundary", _no_walls)),
        ("sph", "uncorrected", patch.object(sph, "correct_gradient", _nothing)),
        ("sph", "with no hyperviscosity", patch.object(sph, "calm", _nothing)),
        ("dfsph", "as it is", nullcontext()),
        ("dfsph", "uncorrected", patch.object(dfsph, "correct_gradient", _nothing)),
    ]
    print(f"sph, as published: {slosh(folder, method='sph', published=True)}", flush=True)
    for method, name, change in variants:
        with change:
            print(f"{method}, {name}: {slosh(folder, method=method)}", flush=True)
    of_flip = slime_spread(folder, "flip")
    for method in "sph", "dfsph", "mac_sph":
        parted = slime_spread(folder, method) / of_flip
        with patch.object(on_particles, "keep_thick_liquid_even", lambda *_: None):
            torn = slime_spread(folder, method) / of_flip
        print(f"{method}: slime spreads {parted:.2f} times as far as flip's, {torn:.2f} if in rows")
    with patch.object(sph.KelagerSolver, "_has_color_field", True):
        error = period_error(folder, "sph", cells=5)
    period = f"{error:+.0%} off" if math.isfinite(error) else "too long to measure"
    last = undertow.open_cache(folder / "cache").particles(38)
    print(
        f"sph, with his tension: a drop's period is {period}, and its particles move at "
        f"{np.linalg.norm(last.velocities, axis=1).mean():.3f} m/s"
    )


def draw(folder: Path, picture: str) -> None:
    """Each has his 2,250 particles, at the size that his table gives them."""
    from matplotlib.figure import Figure

    rows = {
        "His water": ("water", 0.02, True),
        "His mucus": ("mucus", 0.04, True),
        "Our water": ("water", 0.02, False),
    }
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    panels = figure.subplots(len(rows), len(FRAMES))
    for row, (name, (preset, mass, is_published)) in zip(panels, rows.items(), strict=True):
        spacing = (mass / PRESETS[preset].density) ** (1 / 3)
        cache = bake(
            folder,
            block(10 * spacing, 10 * spacing, 22.5 * spacing),
            domain={"max": [36 * spacing, 10 * spacing, 26 * spacing], "resolution": 18},
            time={"fps": 10, "end": FRAMES[-1]},
            solver={"method": "sph", "published": is_published},
            material={"preset": preset},
        )
        row[0].set_ylabel(name)
        for panel, frame in zip(row, FRAMES, strict=True):
            particles = cache.particles(frame)
            order = np.argsort(-particles.positions[:, 1])
            x, _, z = particles.positions[order].T / spacing
            speed = np.linalg.norm(particles.velocities[order], axis=1)
            panel.scatter(x, z, 14, speed, cmap="Blues_r", vmin=0, vmax=3, lw=0.2, ec="k")
            panel.set(xlim=(0, 36), ylim=(0, 26), xticks=[], yticks=[], aspect=1)
    for panel, frame in zip(panels[0], FRAMES, strict=True):
        panel.set_title(f"{(frame - 1) / 10:g} s")
    figure.savefig(picture, dpi=90, pil_kwargs={"quality": 80})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch), sys.argv[1]) if sys.argv[1:] else measure(Path(scratch))
