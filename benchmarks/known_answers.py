"""Viscosity, surface tension, floating and whitewater against known answers.

`known_answers.py [PART...] [METHOD...]` prints the figures. The tests run the same scenes, smaller.
"""

import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import undertow
from undertow.baking.cache.cache import Cache, matrix_of

GRAVITY = 9.81
METHODS = ["flip", "dfsph", "sph", "ghost_sph", "hybrid_sph", "mac_sph"]


def bake(folder: Path, *objects: dict[str, Any], **sections: Any) -> Cache:
    document = {"surface": {"method": "none"}, **sections, "object": list(objects)}
    document["domain"] = {"min": [0, 0, 0]} | sections["domain"]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scene.toml").write_text(tomli_w.dumps(document))
    scene = undertow.load_scene(folder / "scene.toml")
    return undertow.bake(scene, folder / "cache", restart=True, quiet=True)


def block(*high: float, **settings: Any) -> dict[str, Any]:
    return {"role": "liquid", "box": {"min": [0, 0, 0], "max": list(high)}, **settings}


def film_error(folder: Path, method: str, cells: int, viscosity: float = 20.0) -> float:
    """The worst layer of a film so many cells deep, against Nusselt's profile, over its top speed.

    The middle of a wide tank is measured, before the liquid that gathers at the ends matters.
    """
    depth, slope, density = 0.02, math.radians(20), 1420.0
    size, settling = [16 * depth, 6 * depth, 2 * depth], depth**2 * density / viscosity
    gravity = [GRAVITY * math.sin(slope), 0, -GRAVITY * math.cos(slope)]
    cache = bake(
        folder,
        block(*size[:2], depth),
        domain={"max": size, "resolution": 16 * cells, "gravity": gravity},
        time={"fps": 4 / settling, "end": 12},
        solver={"method": method},
        material={"density": density, "viscosity": viscosity, "surface_tension": 0},
    )
    position, velocity, *_ = cache.particles(12)
    middle = (np.abs(position[:, :2] - np.array(size[:2]) / 2) < depth / 2).all(axis=1)
    height, top_speed = position[middle, 2] / depth, gravity[0] * settling / 2
    errors = velocity[middle, 0] / top_speed - height * (2 - height)
    layers = np.minimum(height * cells, cells - 1).astype(int)
    return float(max(np.bincount(layers, errors) / np.bincount(layers), key=abs))


def period_error(folder: Path, method: str, cells: int) -> float:
    """A stretched drop with a radius of so many cells, against Rayleigh's period."""
    radius, tension, density, frames = 0.01, 0.0728, 998.0, 24
    period = 2 * math.pi * math.sqrt(density * radius**3 / (8 * tension))
    drop = {"role": "liquid", "sphere": {"center": [0, 0, 0], "radius": radius}}
    cache = bake(
        folder,
        drop | {"location": [2 * radius] * 3, "scale": [1.15**-0.5, 1.15**-0.5, 1.15]},
        domain={"max": [4 * radius] * 3, "resolution": 4 * cells, "gravity": [0, 0, 0]},
        time={"fps": frames / period, "end": 3 * frames // 2 + 2},
        solver={"method": method},
        material={"density": density, "viscosity": 0, "surface_tension": tension},
    )
    spreads = np.array([cache.particles(frame).positions.var(axis=0) for frame in cache.frames])
    stretch = spreads[:, 2] - spreads[:, :2].mean(axis=1)
    before = np.flatnonzero(stretch[:-1] * stretch[1:] < 0)
    crossings = before + stretch[before] / (stretch[before] - stretch[before + 1])
    return float(crossings[2] - crossings[0]) / frames - 1 if len(crossings) > 2 else math.inf


def cube_roundness(folder: Path, method: str, cells: int) -> tuple[float, float]:
    """A weightless cube after four periods: how far its outermost particles stand beyond the
    sphere of its volume, and how far it has drifted, both over that sphere's radius.
    """
    side = 0.016
    radius = side * (3 / (4 * math.pi)) ** (1 / 3)
    period = 2 * math.pi * math.sqrt(998 * radius**3 / (8 * 0.0728))
    cache = bake(
        folder,
        block(side, side, side, location=[side] * 3),
        domain={"max": [3 * side] * 3, "resolution": 3 * cells, "gravity": [0, 0, 0]},
        time={"fps": 6 / period, "end": 25},
        solver={"method": method},
        material={"surface_tension": 0.0728},
    )
    position = cache.particles(25).positions
    centre = position.mean(axis=0)
    reach = np.quantile(np.linalg.norm(position - centre, axis=1), 0.998)
    return float(reach / radius - 1), float(np.linalg.norm(centre - 1.5 * side) / radius)


def slab(folder: Path, method: str, density: float, resolution: int, seconds: float = 4) -> float:
    """How far a slab's underside ends up above where Archimedes puts it, or the floor, in cells."""
    depth, side, thickness = 0.3, 0.5, 0.2
    half = np.array([side, side, thickness]) / 2
    box = {"min": (-half).tolist(), "max": half.tolist()}
    end = round(12 * seconds)
    cache = bake(
        folder,
        block(1, 1, depth),
        {"role": "obstacle", "box": box, "location": [0.5, 0.5, depth + 0.11], "density": density},
        domain={"max": [1, 1, 0.75], "resolution": resolution},
        time={"fps": 12, "end": end},
        solver={"method": method},
        material={"density": 1000},
    )
    heights = [matrix_of(row["floating"][0])[2, 3] for row in cache.stats()[end // 2 :]]
    draught = thickness * density / 1000
    level = cache.stats()[-1]["volume"] + side**2 * draught
    underside = level - draught if density < 1000 else 0.0
    return float(np.mean(heights) - thickness / 2 - underside) * resolution


def whitewater_amount(folder: Path, fps: int, resolution: int) -> float:
    """The mean count in a dam break's first two seconds."""
    cache = bake(
        folder,
        block(0.5, 1, 0.75),
        domain={"max": [2, 1, 1], "resolution": resolution},
        time={"fps": fps, "end": 2 * fps + 1},
        whitewater={"enabled": True},
    )
    return float(np.mean([len(cache.whitewater(frame).positions) for frame in cache.frames]))


def main(folder: Path, parts: list[str]) -> None:
    """Methods among the `parts` take the place of all of them."""
    methods = [method for method in METHODS if method in parts] or METHODS
    for method in methods * ("viscosity" in parts):
        for viscosity in 20.0, 1000.0:
            error = film_error(folder, method, 8 if method == "flip" else 4, viscosity)
            print(f"{method}: a film of {viscosity:g} Pa·s is {error:+.1%} off Nusselt's (10%)")
    for method in methods * ("tension" in parts):
        error = period_error(folder, method, 8 if method == "flip" else 5)
        found = f"is {error:+.1%} off" if math.isfinite(error) else "is lost to damping"
        print(f"{method}: a drop's period {found} (10%)")
        bulge, drift = cube_roundness(folder, method, 8)
        print(f"{method}: a cube ends {bulge:+.1%} beyond its sphere, and drifts {drift:.2f} radii")
    for method in methods * ("floating" in parts):
        for density in 100, 500, 900, 7800:
            error = slab(folder, method, density, 32 if method == "flip" else 20, seconds=6)
            print(f"{method}: a slab of density {density} is {error:+.2f} cells too high (0.5)")
    if "whitewater" in parts:
        slow, fast = (whitewater_amount(folder, fps, 64) for fps in (24, 60))
        print(f"whitewater: {slow:,.0f} at 24 fps, and {fast / slow - 1:+.1%} at 60 (20%)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:] or ["viscosity", "tension", "floating", "whitewater"])
