"""What the sph method takes and gives. This module imports without numba."""

from collections.abc import Iterator
from dataclasses import dataclass

from ....core.settings import Choice, setting
from ...scene import solver_settings
from ...scene.method import SPH_JITTER, Damping, Effect, Method
from .constants import LEAST_PUBLISHED_VISCOSITY


@dataclass(frozen=True)
class Settings(solver_settings.MethodSettings):
    compressibility: float = solver_settings.compressibility()
    published: bool = setting(
        "As Published",
        "Use Kelager's own kernels, walls and constants, with which water is thick and springy",
        default=False,
    )
    tension: str = setting(
        "Tension",
        "How surface tension is found",
        default="color_field",
        choices={
            "color_field": Choice(
                "Automatic",
                "Kelager's color field with As Published, since it needs his damping, and "
                "otherwise the curvature",
            ),
            "curvature": Choice(
                "Curvature", "That of the other solvers: drops stay round, and stay put"
            ),
        },
    )


def _caveats(settings: Settings) -> Iterator[str]:
    if settings.published:
        yield (
            "with solver.published the liquid is as soft as Kelager's, so a pool that is 0.3 m "
            "deep shrinks to about half of that, and a deeper one more"
        )
        if settings.compressibility != Settings.compressibility:
            yield "solver.compressibility has no effect with solver.published"


METHOD = Method(
    name="sph",
    label="SPH",
    help="Kelager's textbook solver, which also knows mucus and steam",
    number=2,
    solver=".methods.sph.solver:KelagerSolver",
    settings=Settings,
    effects=Effect.SURFACE_TENSION | Effect.VISCOSITY | Effect.FLOATING | Effect.BUOYANT_GAS,
    caveats=_caveats,
    damping=lambda own: Damping(least=LEAST_PUBLISHED_VISCOSITY) if own.published else Damping(0.5),
    jitter=SPH_JITTER,
    bytes_per_particle=1100,
    bytes_per_cell=100,
)
