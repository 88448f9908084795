"""Known answers for smoke. The tests use the same measures on smaller grids."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import undertow
from undertow.core.stopwatch import Stopwatch
from undertow.core.types import Array
from undertow.solvers.grid import dense, solids
from undertow.solvers.scene.settings import Domain
from undertow.solvers.secondary.turbulence import flow_noise
from undertow.solvers.simulation import Simulation


def spinning(predictor: bool, resolution: int) -> Simulation:
    """A closed, weightless box whose fluid turns in one vortex. Without losses it always would."""
    box = {"min": [0, 0, 0], "max": [1, 1, 0.25]}
    document = {
        "domain": box | {"resolution": resolution, "gravity": [0, 0, 0]},
        "solver": {"method": "smoke", "predictor": predictor},
        "object": [{"role": "liquid", "box": box}],
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scene.toml").write_text(tomli_w.dumps(document))
        simulation = Simulation(undertow.load_scene(Path(folder, "scene.toml")), Stopwatch())
    simulation.advance()
    particles = simulation.solver.particles
    particles["velocity"] = _vortex(particles["position"])
    return simulation


def energy_lost(predictor: bool, resolution: int, frames: int) -> float:
    """The share of its kinetic energy that the vortex loses. Noise does not count as vortex."""
    simulation = spinning(predictor, resolution)
    for _ in range(frames):
        simulation.advance()
    particles = simulation.snapshot()
    exact = _vortex(particles.positions)
    return float(1 - ((particles.velocities * exact).sum() / (exact * exact).sum()) ** 2)


def _vortex(points: Array) -> Array:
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


if __name__ == "__main__":
    plain, predicted = (energy_lost(choice, 32, 48) for choice in (False, True))
    print(f"A vortex loses {plain:.1%} in 2 s, and {predicted:.1%} with the predictor")
    for level in range(-3, 1):
        shares = (energy_shown(one, level, 64) for one in ([1.0], [0.3, 0.2, 0.1], [0, 0, 0, 1.0]))
        print(f"Coarseness {-level}: shown over stored energy", *(f"{one:.2f}" for one in shares))
