"""Small scenes that measure Ghost SPH, for its tests and for `ghost_departures.py`."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import undertow
from known_answers import GRAVITY, block
from scipy.spatial import KDTree
from undertow.core.stopwatch import Stopwatch
from undertow.core.types import Array
from undertow.solvers.simulation import Simulation


class Liquid:
    """A scene with no surface tension, simulated in memory. Its domain starts at the origin."""

    def __init__(self, *objects: dict[str, Any], domain: dict[str, Any]) -> None:
        document = {
            "domain": {"min": [0, 0, 0]} | domain,
            "time": {"end": 100_000},
            "solver": {"method": "ghost_sph"},
            "material": {"surface_tension": 0},
            "object": list(objects),
        }
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "scene.toml").write_text(tomli_w.dumps(document))
            scene = undertow.load_scene(Path(folder, "scene.toml"))
        self._simulation = Simulation(scene, Stopwatch())
        self.particles, self.spacing = self._simulation.solver.particles, scene.domain.cell_size / 2
        self._simulation.advance()

    def after(self, seconds: float) -> "Liquid":
        for _ in range(round(seconds * 24)):
            self._simulation.advance()
        return self

    def speed(self) -> float:
        """That which 99% of the particles stay under."""
        return float(np.percentile(np.linalg.norm(self.particles["velocity"], axis=1), 99))

    def gaps(self) -> Array:
        """From each particle to its nearest neighbour, in spacings."""
        position = self.particles["position"]
        return KDTree(position).query(position, 2)[0][:, 1] / self.spacing

    def swelling(self, floor_area: float) -> float:
        """A pool's depth by its particles' mean height, over that of their volume, less 1."""
        depth = len(self.particles) * self.spacing**3 / floor_area
        return float(2 * self.particles["position"][:, 2].mean() / depth - 1)


def pool() -> Liquid:
    """Still water, twelve particles wide and ten deep."""
    return Liquid(block(0.3, 0.3, 0.25), domain={"max": [0.3, 0.3, 0.4], "resolution": 8})


def splash() -> Liquid:
    return Liquid(block(0.4, 0.5, 0.6), domain={"max": [1, 0.5, 1], "resolution": 10})


def filled_glass() -> Liquid:
    """A tap runs for half a second into a glass with a floor of 0.01 m²."""
    tap = {"role": "inflow", "sphere": {"center": [0.05, 0.05, 0.16], "radius": 0.03}}
    pouring = {"velocity": [0, 0, -1], "flow_rate": 0.002}
    keys = [{"frame": 1, "enabled": True}, {"frame": 13, "enabled": False}]
    domain = {"max": [0.1, 0.1, 0.2], "resolution": 8}
    return Liquid(tap | pouring | {"key": keys}, domain=domain)


def stream_radius(folder: Path) -> float:
    """In mm, within which 99% of the particles fall from the tomato, at resolution 30."""
    coarse = {"domain.resolution": 30, "time.speed": 0.5, "time.end": 14, "surface.method": "none"}
    scene = undertow.load_scene(Path(__file__).parents[1] / "examples" / "tomato.toml", coarse)
    cache = undertow.bake(scene, folder, quiet=True)
    x, y, z = np.concatenate([cache.particles(frame).positions for frame in range(10, 15)]).T
    return 1000 * float(np.percentile(np.hypot(x, y)[z < -0.05], 99))


def wave_loss(resolution: int = 16, in_obstacles: bool = False) -> float:
    """The part of its height that a tank's longest wave loses in two periods.

    With `in_obstacles`, the tank's floor and ends are obstacles, and not the domain's walls.
    """
    rim, depth = 0.125 * in_obstacles, 0.3
    size = [1 + 2 * rim, 0.125, 0.5 + rim]
    sides = [((0, 0, 0), (rim, 1, 1)), ((1 + rim, 0, 0), (2, 1, 1)), ((0, 0, 0), (2, 1, rim))]
    tank = [{"role": "obstacle", "box": {"min": low, "max": high}} for low, high in sides]
    liquid = Liquid(
        block(1, 0.125, depth, location=[rim, 0, rim]),
        *tank * in_obstacles,
        domain={"max": size, "resolution": round(resolution * size[0])},
    )
    x, _, z = math.pi * (liquid.particles["position"] - (rim, 0, rim)).T
    flow = np.column_stack([-np.sin(x) * np.cosh(z), 0 * x, np.cos(x) * np.sinh(z)])
    frequency = math.sqrt(GRAVITY * math.pi * math.tanh(math.pi * depth))
    scale = 0.03 * frequency / math.sinh(math.pi * depth)  # for a wave 3 cm high
    liquid.particles["velocity"] = (scale * flow).astype(np.float32)
    period, heights = round(24 * 2 * math.pi / frequency), []
    for _ in range(3 * period):
        along = liquid.after(1 / 24).particles["position"][:, 0] - rim
        heights.append(np.cos(math.pi * along).mean())
    return float(1 - np.std(heights[-period:]) / np.std(heights[:period]))
