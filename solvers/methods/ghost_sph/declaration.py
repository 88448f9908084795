"""What the ghost_sph method takes and gives. This module imports without numba."""

from dataclasses import dataclass

from ....core.settings import Choice, setting
from ...scene import solver_settings
from ...scene.method import SPH_JITTER, Damping, Effect, Method


@dataclass(frozen=True)
class Settings(solver_settings.MethodSettings):
    xsph: float = solver_settings.xsph()
    compressibility: float = solver_settings.compressibility()
    walls: str = setting(
        "Walls",
        "Whether liquid clings to walls and obstacles",
        default="cohesive",
        choices={
            "cohesive": Choice("Cohesive", "It leaves only where air gets in: for small scenes"),
            "separating": Choice("Separating", "It leaves freely: for large scenes"),
        },
    )
    slip: str = setting(
        "Slip",
        "Whether liquid slides along walls and obstacles",
        default="free_slip",
        choices={
            "free_slip": Choice("Free Slip", "It slides, as water seems to"),
            "no_slip": Choice("No Slip", "They drag it along, as strongly as Calming says"),
        },
        only_if=("ghosts", True),
    )
    ghosts: bool = setting(
        "Ghosts",
        "Fill air and solids with ghost particles. Turn it off only to see what they are for",
        default=True,
    )


_WITHOUT_GHOSTS = "without solver.ghosts, the liquid bears no floating object"

METHOD = Method(
    name="ghost_sph",
    label="Ghost SPH",
    help="Small scenes in which liquid clings to what it wets",
    number=3,
    solver=".methods.ghost_sph.solver:GhostSphSolver",
    settings=Settings,
    effects=Effect.SURFACE_TENSION | Effect.VISCOSITY | Effect.FLOATING,
    caveats=lambda settings: () if settings.ghosts else (_WITHOUT_GHOSTS,),
    damping=lambda settings: Damping(0.24),
    jitter=SPH_JITTER,
    is_sampled=True,
    bytes_per_particle=4500,
    bytes_per_cell=150,
)
