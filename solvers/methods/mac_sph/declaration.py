"""What the mac_sph method takes and gives. This module imports without numba."""

from dataclasses import dataclass

from ....core.settings import setting
from ...scene import solver_settings
from ...scene.method import SPH_JITTER, Damping, Effect, Method


@dataclass(frozen=True)
class Settings(solver_settings.MethodSettings):
    xsph: float = solver_settings.xsph()
    compressibility: float = solver_settings.compressibility()
    grid_layers: bool = setting(
        "Grid Layers",
        "Let a grid carry the deep liquid. Without it, all the liquid is SPH, which is slower",
        default=True,
    )


METHOD = Method(
    name="mac_sph",
    label="SPH on a Grid",
    help="SPH's splashes on deep water, which a grid carries",
    number=8,
    solver=".methods.mac_sph.solver:MacSphSolver",
    settings=Settings,
    effects=Effect.SURFACE_TENSION | Effect.VISCOSITY | Effect.FLOATING,
    damping=lambda settings: Damping(0.3),  # in a shallow pool; the grid has next to none
    jitter=SPH_JITTER,
    bytes_per_particle=750,
    bytes_per_cell=250,
)
