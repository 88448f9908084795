"""What the octree_flip method takes and gives. This module imports without numba."""

from dataclasses import dataclass

from ...scene import solver_settings
from ...scene.layer_counts import particles_in_layers
from ...scene.method import Column, Effect, Method

_CELLS_PER_PARTICLE = 0.35  # a leaf has eight; the rest are ghosts, split cells and air


@dataclass(frozen=True)
class Settings(solver_settings.MethodSettings):
    flip_ratio: float = solver_settings.flip_ratio()
    cfl: float = solver_settings.cfl()
    surface_detail: int = solver_settings.surface_detail()


def _refinement(settings: Settings) -> float:
    """A cell at the surface holds eight particles, however far those are split."""
    return float(settings.surface_detail ** (1 / 3))


def _column(settings: Settings, depth: float) -> Column:
    refinement = _refinement(settings)
    merges_at = (4.5, 8, 16) if settings.surface_detail == 8 else (4.5, 8)
    particles = refinement**2 * particles_in_layers(refinement * depth, merges_at)
    return Column(particles, particles * _CELLS_PER_PARTICLE)


METHOD = Method(
    name="octree_flip",
    label="Octree FLIP",
    help="For deep water: large cells down there too",
    number=5,
    solver=".methods.octree_flip.solver:OctreeFlipSolver",
    settings=Settings,
    effects=Effect.SURFACE_TENSION | Effect.VISCOSITY | Effect.FLOATING,
    jitter=1.0,
    refinement=_refinement,
    bytes_per_particle=250,
    bytes_per_cell=400,
    column=_column,
)
