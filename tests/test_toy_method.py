"""A method that is declared in this file alone must bake, and must appear in Blender."""

import dataclasses

import numpy as np
import pytest
import undertow
from helpers import ball, box, is_closed_manifold, write_scene
from undertow.baking.cli import main
from undertow.core.settings import setting
from undertow.solvers.methods import registry
from undertow.solvers.scene import solver_settings
from undertow.solvers.scene.method import SURFACE, VOLUME, Effect, Method
from undertow.solvers.scene.particles import Particles
from undertow.solvers.scene.states import State


@dataclasses.dataclass(frozen=True)
class Settings(solver_settings.MethodSettings):
    fall_speed: float = setting("Fall Speed", "How fast it falls", default=1.0, unit="m/s")
    cfl: float = solver_settings.cfl()


class RainSolver:
    """Every particle falls at the same steady speed."""

    def __init__(self, settings, world, forces, bodies):
        self._settings, self._cell_size = settings, world.domain.cell_size
        self.particles = Particles()
        self.state = State(self.particles)

    def add(self, positions, velocities):
        self.particles.append(position=positions, velocity=[0, 0, -self._settings.fall_speed])

    def velocities(self):
        return self.particles["velocity"]

    def stable_step(self, obstacle_speed):
        return self._settings.cfl * self._cell_size / self._settings.fall_speed

    def step(self, tick, inlets):
        moves = self.particles["velocity"] * np.float32(tick.dt)
        self.particles["position"] = self.particles["position"] + moves
        return {}


RAIN = Method(
    name="rain",
    label="Rain",
    help="A toy",
    number=1000,
    solver=RainSolver,
    settings=Settings,
    roles=("liquid", "inflow", "obstacle"),
    effects=Effect.NONE,
    fluid="rain",
    stages=(SURFACE,),
    jitter=0.0,
    bytes_per_particle=50,
    bytes_per_cell=0,
)
CLOUD = {"name": "cloud", "role": "liquid", "box": box((0.25, 0.25, 0.625), (0.75, 0.75, 0.875))}
DRAIN = {"name": "drain", "role": "outflow", "box": box((0, 0, 0), (1, 1, 1))}


@pytest.fixture(autouse=True)
def rain():
    """It runs before the fixture that enables the add-on."""
    registry.add(RAIN)
    yield
    registry.remove(RAIN)


def bake(path, overrides=None):
    return undertow.bake(undertow.load_scene(path, overrides), path.parent / "cache", quiet=True)


def fall(cache, frame):
    return cache.particles(1).positions[:, 2] - cache.particles(frame).positions[:, 2]


def test_it_bakes_and_resumes_by_its_own_and_by_shared_settings(tmp_path):
    solver = {"method": "rain", "fall_speed": 2.4, "cfl": 0.5}
    path = write_scene(tmp_path, CLOUD, DRAIN, end=3, solver=solver)
    assert undertow.load_scene(path).method_settings == Settings(fall_speed=2.4, cfl=0.5)
    first = bake(path).stats()
    cache = bake(path, {"time.end": 4})
    assert cache.stats()[:3] == first
    assert cache.stats()[-1]["steps"] == 4  # 1.6 cells a frame, and half a cell a step
    assert fall(cache, 4) == pytest.approx(np.full(2048, 0.3), abs=1e-5)  # the drain took none
    assert len(cache.surface(4).triangles) and is_closed_manifold(cache.surface(4).triangles)
    with pytest.raises(undertow.InputError, match=r"solver.fall_speed changed from 2.4 to 1.0"):
        bake(path, {"solver.fall_speed": 1.0})


def test_the_check_names_all_that_it_does_not_heed(tmp_path, capsys):
    cork = {"name": "cork", "role": "obstacle", "sphere": ball((0.5, 0.5, 0.2), 0.15), "density": 9}
    sections = {
        "solver": {"method": "rain", "xsph": 0.5},
        "material": {"viscosity": 1.0, "surface_tension": 0.1},
        "whitewater": {"enabled": True},
    }
    assert main(["check", str(write_scene(tmp_path, CLOUD, DRAIN, cork, **sections))]) == 0
    warnings = capsys.readouterr().err
    material = "material.viscosity", "material.surface_tension"
    for idle in "solver.xsph", *material, 'outflow "drain"', "[whitewater]":
        assert f"{idle} has no effect with the rain solver" in warnings
    assert "nothing floats with the rain solver; choose FLIP, DFSPH" in warnings

    assert main(["check", str(write_scene(tmp_path, CLOUD)), "--set=solver.fall_speed=2"]) == 0
    assert "solver.fall_speed has no effect with the flip solver" in capsys.readouterr().err


def test_its_cache_still_opens_without_it(tmp_path):
    path = write_scene(tmp_path, CLOUD, end=2, solver={"method": "rain"})
    bake(path)
    registry.remove(RAIN)
    try:
        assert undertow.open_cache(tmp_path / "cache").frames == range(1, 3)
        with pytest.raises(undertow.InputError, match=r"must be one of flip, .*; not 'rain'"):
            undertow.load_scene(path)
    finally:
        registry.add(RAIN)


def test_it_appears_in_the_panel_and_bakes_as_set_there(blender, domain, tmp_path):
    from blender_helpers import export
    from layouts import drawn
    from undertow import ui

    def shown_panels():
        panels = ui.LiquidPanel, ui.SurfacePanel, ui.WhitewaterPanel, ui.SmokePanel
        return [panel.bl_label for panel in panels if panel.poll(blender.context)]

    def solver_panel():
        return drawn(ui.SolverPanel).labels

    solver = domain.undertow.solver
    item = solver.bl_rna.properties["method"].enum_items["RAIN"]
    assert (item.name, item.description, item.value) == ("Rain", "A toy", 1000)
    assert "Fall Speed" not in solver_panel() and "Whitewater" in shown_panels()

    solver.method, solver.fall_speed = "RAIN", 0.48
    assert solver_panel() == ["Method", "Fall Speed", "Cells per Step", "Seed", "Objects"]
    assert shown_panels() == ["Liquid", "Surface"]
    cache = undertow.bake(export(domain, tmp_path), tmp_path / "cache", quiet=True)
    assert fall(cache, 6).mean() == pytest.approx(0.1, abs=1e-5)


@dataclasses.dataclass(frozen=True)
class Clashing(solver_settings.MethodSettings):
    cfl: float = setting("Cells per Step", "Another meaning", default=1.0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "flip"}, "name or the number of flip"),
        ({"number": 1}, "name or the number of dfsph"),
        ({"settings": Clashing}, "declare solver.cfl differently"),
        ({"stages": (VOLUME,)}, "volume stage, but no flow"),
    ],
)
def test_a_declaration_that_does_not_fit_is_refused(changes, message):
    before = dict(registry.METHODS)
    with pytest.raises(ValueError, match=message):
        registry.add(dataclasses.replace(RAIN, **{"name": "hail", "number": 1001} | changes))
    assert before == registry.METHODS
