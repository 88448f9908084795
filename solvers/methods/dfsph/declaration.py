"""What the dfsph method takes and gives. This module imports without numba."""

from dataclasses import dataclass

from ....core.settings import setting
from ...scene import solver_settings
from ...scene.method import SPH_JITTER, Damping, Effect, Method


@dataclass(frozen=True)
class Settings(solver_settings.MethodSettings):
    density_error: float = setting(
        "Density Error",
        "The mean compression at which a step stops iterating. Lower is stiffer, and slower",
        default=0.1,
        unit="%",
        minimum=0.005,
        maximum=1.0,
    )
    xsph: float = solver_settings.xsph()


METHOD = Method(
    name="dfsph",
    label="DFSPH",
    help="Particles alone: crisper splashes, but many times slower",
    number=1,
    solver=".methods.dfsph.solver:DfsphSolver",
    settings=Settings,
    effects=Effect.SURFACE_TENSION | Effect.VISCOSITY | Effect.FLOATING,
    damping=lambda settings: Damping(0.5),
    jitter=SPH_JITTER,
    bytes_per_particle=800,
    bytes_per_cell=100,
)
