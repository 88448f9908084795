"""Known answers for smoke. The tests use the same measures on smaller grids."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import undertow
from undertow.baking.scene.scene import Scene
from undertow.core.stopwatch import Stopwatch
from undertow.core.types import Array
from undertow.solvers.grid import dense, solids
from undertow.solvers.grid.solid_sampler import SolidSampler
from undertow.solvers.scene.obstacles import Obstacles
from undertow.solvers.scene.settings import Domain
from undertow.solvers.secondary.turbulence import flow_noise
from undertow.solvers.secondary.turbulence.stage import Turbulence
from undertow.solvers.simulation import Simulation

LAYER_BOX = np.array([48.0, 45.0, 42.5])  # cells; each far wall meets the lattices in another way
_BALL_CENTRE, _BALL_RADIUS = np.array([24.3, 22.0, 21.6]), 12.0
_SAMPLES = 8000


def scene_of(document: dict[str, Any]) -> Scene:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scene.toml").write_text(tomli_w.dumps(document))
        return undertow.load_scene(Path(folder, "scene.toml"))


def spinning(predictor: bool, resolution: int) -> Simulation:
    """A closed, weightless box whose fluid turns in one vortex. Without losses it always would."""
    box = {"min": [0, 0, 0], "max": [1, 1, 0.25]}
    document = {
        "domain": box | {"resolution": resolution, "gravity": [0, 0, 0]},
        "solver": {"method": "smoke", "predictor": predictor},
        "object": [{"role": "liquid", "box": box}],
    }
    simulation = Simulation(scene_of(document), Stopwatch())
    simulation.advance()
    particles = simulation.solver.particles
    particles["velocity"] = vortex(particles["position"])
    return simulation


def energy_lost(predictor: bool, resolution: int, frames: int) -> float:
    """The share of its kinetic energy that the vortex loses. Noise does not count as vortex."""
    simulation = spinning(predictor, resolution)
    for _ in range(frames):
        simulation.advance()
    particles = simulation.snapshot()
    exact = vortex(particles.positions)
    return float(1 - ((particles.velocities * exact).sum() / (exact * exact).sum()) ** 2)


def vortex(points: Array) -> Array:
    x, y, _ = np.pi * points.T
    return np.column_stack([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y), 0 * x])


def even_eddies(energies: list[float], first_level: int, resolution: int = 16) -> Any:
    """The eddies' velocity as a function of points and solids, for one energy in each octave."""
    domain = Domain((0, 0, 0), (1, 1, 1), resolution)
    window, random = dense.whole_window(domain), np.random.default_rng(1)
    cells = dense.all_cells(window)
    energy, rotation = dense.zero_field(cells), dense.zero_field(cells)
    energy[:, : len(energies)], rotation[:] = energies, random.uniform(0, 7, rotation.shape)
    planes = flow_noise.random_planes(random)
    eddies = flow_noise.Eddies(energy, rotation, first_level, len(energies), planes)
    nothing = solids.only_walls(np.array([[-np.inf] * 3, [np.inf] * 3]), window.spacing)

    def velocities(points: Array, around: solids.Solids = nothing) -> Array:
        return flow_noise.velocities(points.astype(np.float32), eddies, cells, around)

    return velocities


def energy_shown(energies: list[float], first_level: int, resolution: int = 16) -> float:
    """The mean kinetic energy of the eddies' velocity, over the stored energy."""
    points = np.random.default_rng(2).random((50_000, 3))
    velocities = even_eddies(energies, first_level, resolution)(points)
    return float(np.square(velocities).sum(axis=1).mean() / 2 / sum(energies))


class Room:
    """The turbulence stage alone, in a closed box whose cells are a metre wide."""

    def __init__(self, size: Array, *obstacles: dict[str, Any], **turbulence: Any) -> None:
        puff = {"role": "liquid", "box": {"min": [1, 1, 1], "max": [2, 2, 2]}}
        self.scene = scene = scene_of(
            {
                "domain": {"min": [0, 0, 0], "max": size.tolist(), "resolution": int(size.max())},
                "time": {"end": 10_000},
                "solver": {"method": "smoke"},
                "turbulence": {"scale": 1} | turbulence,
                "object": [puff, *obstacles],
            }
        )
        self._obstacles, self.window = Obstacles(scene), dense.whole_window(scene.domain)
        self.cells = dense.all_cells(self.window)
        self.centres = self.window.points(self.cells.samples())
        self.solids = SolidSampler(self._obstacles, scene.domain).at(self.window, 1, 0.0)
        self.stage = Turbulence(scene, scene.turbulence, self._obstacles, Stopwatch())

    def velocities(self, points: Array) -> Array:
        eddies = self.stage.eddies(self.solids)
        return flow_noise.velocities(points.astype(np.float32), eddies, self.cells, self.solids)

    def drawn_over_stored(self, is_sampled: Array) -> float:
        """The kinetic energy of the eddies in some cells' air, over the energy stored there."""
        random, rows = np.random.default_rng(3), np.flatnonzero(is_sampled)
        stored = self.stage.energy[rows].sum(axis=1, dtype=float)
        chances = stored / stored.sum() + 1 / len(rows)  # half of the samples follow the energy
        picks = np.searchsorted(chances.cumsum() / 2, (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        points = self.centres[rows[picks]] + random.uniform(-0.5, 0.5, (_SAMPLES, 3))
        is_air = ((points > 0) & (points < self.scene.domain.size)).all(axis=1)
        is_air &= self._obstacles.distances(points.astype(np.float32), 1, 0.0) > 0
        weights, drawn = is_air / chances[picks], np.square(self.velocities(points)).sum(axis=1) / 2
        return float((weights * drawn).sum() / (weights * stored[picks]).sum())


def layers_drawn(coarseness: int, thickness: int, octaves: int) -> dict[str, list[float]]:
    """Drawn over stored energy, for a layer of so many cells in each of many places."""
    ball = {"role": "obstacle", "sphere": {"center": _BALL_CENTRE.tolist(), "radius": _BALL_RADIUS}}
    empty, with_ball = (
        Room(LAYER_BOX, *solids, coarseness=coarseness, octaves=octaves) for solids in ([], [ball])
    )
    ratios: dict[str, list[float]] = {}
    for place, heights in _layers(empty.centres, thickness):
        room = with_ball if place == "on a ball" else empty
        room.stage.energy[:, :octaves] = np.clip((thickness + 1) / 2 - abs(heights), 0, 1)[:, None]
        is_reached = abs(heights) < thickness / 2 + 2 + 3 * 2**coarseness
        ratios.setdefault(place, []).append(room.drawn_over_stored(is_reached))
    return ratios


def _layers(centres: Array, thickness: int) -> Iterator[tuple[str, Array]]:
    """Where each lies, and the cells' signed distances from its middle."""
    for axis, offset in itertools.product(range(3), range(8)):  # the widest lattice's spacing
        yield "along an axis", centres[:, axis] - (16.5 + offset)
    for normal, shift in itertools.product(([1, 1, 0], [1, 1, 1], [1, -2, 7]), (0, 1.4, 2.8)):
        yield "slanted", (centres - LAYER_BOX / 2) @ normal / np.linalg.norm(normal) - shift
    for gap in thickness / 2 + np.arange(3):
        for axis in range(3):
            yield "at a wall", centres[:, axis] - gap
            yield "at a wall", centres[:, axis] - (LAYER_BOX[axis] - gap)
        yield "on a ball", np.linalg.norm(centres - _BALL_CENTRE, axis=1) - _BALL_RADIUS - gap


def _report_layers() -> None:
    print("A layer's drawn over stored energy, least to most, with one octave and with three")
    for coarseness, thickness in itertools.product(range(4), (1, 3)):
        one, three = (layers_drawn(coarseness, thickness, octaves) for octaves in (1, 3))
        both = {place: one[place] + three[place] for place in one}
        ranges = (f"{place} {min(each):.2f} to {max(each):.2f}" for place, each in both.items())
        print(f"Coarseness {coarseness}, {thickness} thick:", ", ".join(ranges))


if __name__ == "__main__":
    plain, predicted = (energy_lost(choice, 32, 48) for choice in (False, True))
    print(f"A vortex loses {plain:.1%} in 2 s, and {predicted:.1%} with the predictor")
    for level in range(-3, 1):
        shares = (energy_shown(one, level, 64) for one in ([1.0], [0.3, 0.2, 0.1], [0, 0, 0, 1.0]))
        print(f"Coarseness {-level}: shown over stored energy", *(f"{one:.2f}" for one in shares))
    _report_layers()
