"""The viscosity that a solver has of its own, from how fast a vortex in a pool dies down.

`damping.py [METHOD...]` prints it for two sizes of particle, and for steps a quarter as long.
"""

import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w
import undertow
from undertow.core.stopwatch import Stopwatch
from undertow.solvers.simulation import Simulation

GRAVITY, SIDE = 9.81, 0.3
SPEED = 0.2  # m/s: slow enough that the surface stays flat, and the vortex turns a third in 1.5 s
SECONDS = 1.5


class Decay(NamedTuple):
    viscosity: float  # m²/s
    number: float  # that over sqrt(g spacing³)
    steps: int


def vortex_decay(folder: Path, method: str, cells: int, fps: float = 24) -> Decay:
    """A Taylor-Green vortex fills a pool so many cells wide and deep. It dies as exp(−2 ν k² t)."""
    scene = {
        "domain": {"min": [0, 0, 0], "max": [SIDE, 3 * SIDE / cells, 1.5 * SIDE]},
        "time": {"fps": fps, "end": round(SECONDS * fps) + 1},
        "solver": {"method": method},
        "object": [{"role": "liquid", "box": {"min": [0, 0, 0], "max": [1, 1, SIDE]}}],
    }
    (folder / "scene.toml").write_text(tomli_w.dumps(scene))
    loaded = undertow.load_scene(folder / "scene.toml", {"domain.resolution": 3 * cells // 2})
    simulation, k = Simulation(loaded, Stopwatch()), math.pi / SIDE
    simulation.advance()
    particles = simulation.solver.particles

    def vortex() -> np.ndarray:
        x, _, z = (k * particles["position"]).T
        return np.column_stack([np.sin(x) * np.cos(z), 0 * x, -np.cos(x) * np.sin(z)])

    particles["velocity"] = (SPEED * vortex()).astype(np.float32)
    steps = sum(simulation.advance().steps for _ in loaded.time.frames[1:])
    left = np.sum(simulation.solver.velocities() * vortex()) / np.sum(SPEED * vortex() ** 2)
    viscosity = -math.log(left) / (2 * k**2 * SECONDS)
    return Decay(viscosity, viscosity / math.sqrt(GRAVITY * (SIDE / cells / 2) ** 3), steps)


def main(folder: Path, methods: list[str]) -> None:
    for method in methods:
        coarse = vortex_decay(folder, method, 10)
        short = vortex_decay(folder, method, 10, fps=4 * round(coarse.steps / SECONDS))
        fine = vortex_decay(folder, method, 20)
        for name, one in ("10 cells", coarse), ("short steps", short), ("20 cells", fine):
            print(
                f"{method}, {name}: ν = {one.viscosity:.2g} m²/s = {one.number:.3f} sqrt(g s³), "
                f"in {one.steps} steps"
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:] or ["flip", "dfsph", "sph", "ghost_sph", "mac_sph"])
