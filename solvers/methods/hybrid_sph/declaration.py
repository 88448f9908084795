"""What the hybrid_sph method takes and gives. This module imports without numba."""

from dataclasses import dataclass

from ....core.settings import setting
from ...scene import solver_settings
from ...scene.method import SPH_JITTER, Effect, Method


@dataclass(frozen=True)
class Settings(solver_settings.MethodSettings):
    wake_turbulence: float = setting(
        "Wake Turbulence",
        "How hard the eddies spin that obstacles shed. At 1 they have their physical strength",
        default=1.0,
        minimum=0.0,
        maximum=4.0,
    )
    xsph: float = solver_settings.xsph()


METHOD = Method(
    name="hybrid_sph",
    label="Hybrid SPH",
    help="Churning wakes behind obstacles",
    number=7,
    solver=".methods.hybrid_sph.solver:HybridSphSolver",
    settings=Settings,
    effects=Effect.SURFACE_TENSION | Effect.VISCOSITY | Effect.FLOATING,
    jitter=SPH_JITTER,
    bytes_per_particle=1150,
    bytes_per_cell=300,
)
