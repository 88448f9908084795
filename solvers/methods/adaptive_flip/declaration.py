"""What the adaptive_flip method takes and gives. This module imports without numba."""

from dataclasses import dataclass

from ...scene import solver_settings
from ...scene.layer_counts import particles_in_layers
from ...scene.method import Column, Effect, Method
from ...scene.settings import PARTICLES_PER_CELL


@dataclass(frozen=True)
class Settings(solver_settings.MethodSettings):
    flip_ratio: float = solver_settings.flip_ratio()
    cfl: float = solver_settings.cfl()
    surface_detail: int = solver_settings.surface_detail()


def _column(settings: Settings, depth: float) -> Column:
    split = PARTICLES_PER_CELL * (settings.surface_detail - 1) * min(depth, 0.75)  # in layer A
    return Column(particles_in_layers(depth, (4.5, 8)) + split, depth)


METHOD = Method(
    name="adaptive_flip",
    label="Adaptive FLIP",
    help="For deep water: large particles down there",
    number=4,
    solver=".methods.adaptive_flip.solver:AdaptiveFlipSolver",
    settings=Settings,
    effects=Effect.SURFACE_TENSION | Effect.VISCOSITY | Effect.FLOATING,
    jitter=1.0,
    bytes_per_particle=250,
    bytes_per_cell=240,
    column=_column,
)
