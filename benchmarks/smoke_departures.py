"""Why smoke departs from chapter 2 of Schechter 2013: each departure beside the thesis's way."""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from evolving_smoke import bake, billows_and_detail, plume
from smoke_answers import Room, layers_drawn, scene_of, spinning, vortex
from undertow.core.stopwatch import Stopwatch
from undertow.core.types import Array
from undertow.solvers.effects.sources.inlets import Inlets
from undertow.solvers.grid import dense, staggered
from undertow.solvers.methods.smoke import predictor, seeding, solver
from undertow.solvers.scene.tick import Tick
from undertow.solvers.secondary.turbulence import stage
from undertow.solvers.secondary.turbulence.lattices import Lattices
from undertow.solvers.simulation import Simulation


def averaging() -> None:
    with patch.object(Lattices, "averaged", lambda _, energy: energy):
        ratios = layers_drawn(coarseness=2, thickness=1, octaves=1)["along an axis"]
    print(f"Not averaged, a layer has {min(ratios):.2f} to {max(ratios):.2f} of its energy")


def sizes_and_sources() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder, "cache")
        without = bake(plume({"scale": 3, "octaves": 0}), cache)
        for row in {"source": "emitters", "coarseness": 0}, {"source": "emitters"}, {}:
            pairs = zip(bake(plume({"scale": 3} | row), cache), without, strict=True)
            print(f"{row}: billows move", *(f"{billows_and_detail(*one)[0]:.1%}" for one in pairs))


def sink() -> None:
    for cascade in 0.0, 1.0:
        room = Room(np.full(3, 12.0), evolving=False, cascade=cascade)
        flow, totals = dense.zero_field(room.cells), []
        flow[:, 0] = 0.01 * (room.centres[:, 2] > 6)
        for _ in range(1 + 30 * 24):
            room.stage.advance(flow, flow)
            totals.append(room.stage.energy.sum())
        print(f"Static, cascade {cascade}: energy at 30 s over 10 s {totals[-1] / totals[240]:.2f}")


def carried_by_the_grid() -> None:
    room = Room(np.array([40.0, 4.0, 4.0]))
    along, flow, energy = room.centres[:, 0], dense.zero_field(room.cells), room.stage.energy
    flow[:, 0], energy[:, 0] = 1.5, abs(along - 5.5) < 0.1
    for _ in range(16):
        energy = dense.advect(energy, flow, room.cells, 1.0)
    spread = np.sqrt(np.cov(along, aweights=energy[:, 0], ddof=0))
    print(f"A thin layer of energy that is carried 24 cells spreads by {spread:.1f} cells RMS")


def marker_steps() -> None:
    smoke = {"role": "liquid", "box": {"min": [0, 0, 0], "max": [12, 12, 12]}}
    eddies = {"source": "emitters", "speed": 12.0, "evolving": False, "markers": 32}
    for name, rule in ("Euler", [1.0]), ("Midpoint", stage._MIDPOINT_RULE):
        room = Room(np.full(3, 12.0), smoke, **eddies)
        still = dense.zero_field(room.cells)
        with patch.object(stage, "_MIDPOINT_RULE", rule):
            for _ in range(1 + 48):
                room.stage.advance(still, still)
        counts, _ = np.histogramdd(room.stage.markers.particles["position"], [np.arange(13)] * 3)
        inner, unevenness = counts[1:-1, 1:-1, 1:-1].mean(), counts.std() / counts.mean()
        print(
            f"{name}: even smoke varies by {unevenness:.0%}; off the walls {inner / 32:.0%} is left"
        )


def particles_everywhere() -> None:
    for margin in seeding._MARGIN, 28:
        simulation = Simulation(plume({}), Stopwatch())
        with patch.object(seeding, "_MARGIN", margin):
            simulation.advance()
            start = time.process_time()
            for _ in range(23):
                simulation.advance()
        seconds, height = time.process_time() - start, simulation.snapshot().positions[:, 2].mean()
        count = len(simulation.solver.particles)
        print(f"Margin {margin}: {count:,} particles, {seconds:.2f} s, smoke at {height:.3f} m")


def _in_a_wind(wind: float) -> float:
    """The error of a vortex's velocity across a wind after half a second, wherever it is."""
    box = {"min": [0, 0, 0], "max": [3, 1, 0.125]}
    domain = box | {"resolution": 96, "gravity": [0, 0, 0], "open": ["x-", "x+"]}
    document = {"domain": domain, "solver": {"method": "smoke"}}
    scene = scene_of(document | {"object": [{"role": "liquid", "box": box}]})
    simulation = Simulation(scene, Stopwatch())
    simulation.advance()
    particles = simulation.solver.particles

    def swirl(centre: float) -> Array:
        x = (particles["position"][:, 0] - float(centre)) / 0.15
        y = (particles["position"][:, 1] - 0.5) / 0.15
        return 1.5 * np.column_stack([-y, x, 0 * x]) * np.exp(-x * x - y * y)[:, None]

    blown = swirl(0.7) + np.array([wind, 0, 0], np.float32)
    particles["velocity"] = particles["previous"] = blown
    for _ in range(12):
        simulation.advance()
    found, exact = particles["velocity"][:, 1], [swirl(x)[:, 1] for x in np.arange(0.5, 2.5, 0.01)]
    return min(float(np.linalg.norm(found - one) / np.linalg.norm(one)) for one in exact)


def particle_steps() -> None:
    def runge_kutta(particles, flow, cells, dt, last_dt):  # type: ignore[no-untyped-def]
        return dense.trace(particles["position"], flow, cells, dt)

    for name, rule in ("Adams-Bashforth", solver._advect), ("RK3", runge_kutta):
        with patch.object(solver, "_advect", rule):
            errors = (f"{_in_a_wind(wind):.0%} at {wind} m/s" for wind in (0, 1.5, 3))
            print(f"{name}: a vortex in a wind is off by", ", ".join(errors))


def _spun(steps: list[float]) -> str:
    smoke = spinning(predictor=True, resolution=32).solver
    for dt in steps:
        smoke.step(Tick(1, 0.0, 1.0, dt, 1.0), Inlets())
    velocity, exact = smoke.particles["velocity"], vortex(smoke.particles["position"])
    kept = (velocity * exact).sum() / (exact * exact).sum()
    noise = np.sqrt(np.square(velocity - kept * exact).sum() / (exact * exact).sum())
    return f"the vortex keeps {kept**2:.1%} of its energy, with {noise:.1%} of noise"


def flip_ratio() -> None:
    inflow = {"role": "inflow", "sphere": {"center": [0.5, 0.5, 0.2], "radius": 0.14}}
    domain = {"min": [0, 0, 0], "max": [1, 1, 1], "resolution": 24}
    document = {"domain": domain, "time": {"end": 240}, "solver": {"method": "smoke"}}
    for ratio in solver._FLIP_RATIO, 1.0:
        simulation = Simulation(scene_of(document | {"object": [inflow]}), Stopwatch())
        with patch.object(solver, "_FLIP_RATIO", ratio):
            for _ in range(240):
                simulation.advance()
        smoke = simulation.solver
        assert isinstance(smoke, solver.SmokeSolver)
        flow = staggered.sample(smoke.particles["position"], smoke.flow, smoke.air.cells)
        noise = np.linalg.norm(smoke.particles["velocity"] - flow) / np.linalg.norm(flow)
        print(f"FLIP ratio {ratio}: in a closed box, particles are {noise:.0%} off the grid's flow")


def uneven_steps() -> None:
    steps, predict = [1 / 24, 1 / 40] * 30, predictor.predict
    print("Uneven steps:", _spun(steps))
    with patch.object(predictor, "predict", lambda one, dt, last: predict(one, dt, last and dt)):
        print("Uneven steps with the weights of even ones:", _spun(steps))


if __name__ == "__main__":
    for measure in (
        *(averaging, sizes_and_sources, sink, carried_by_the_grid, marker_steps),
        *(particles_everywhere, particle_steps, flip_ratio, uneven_steps),
    ):
        measure()
