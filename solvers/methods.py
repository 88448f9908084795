"""The table of solvers, by `solver.method`. This module imports without numba."""

from ..core.settings import settings_of
from .protocol import Method
from .settings import SolverSettings
from .setup import Setup

METHODS = {
    "flip": Method(
        ".flip.solver",
        "FlipSolver",
        bytes_per_particle=lambda solver: 280 if solver.transfer == "apic" else 170,
        bytes_per_cell=200,
        jitter=1.0,
    ),
    "dfsph": Method(
        ".sph.dfsph",
        "DfsphSolver",
        bytes_per_particle=lambda _: 800,
        bytes_per_cell=100,
        jitter=0.02,  # SPH reads any disorder as a change of density
    ),
}


def ignored_settings(setup: Setup) -> list[str]:
    """A warning for each setting that is set but has no effect."""
    solver = setup.solver
    names = [
        f"material.{name}"
        for name in ("viscosity", "surface_tension")
        if getattr(setup.material, name)
    ]
    for name, setting in settings_of(SolverSettings).items():
        if not setting.applies_to(solver.method) and getattr(solver, name) != setting.default:
            names.append(f"solver.{name}")
    warnings = [f"{name} has no effect with the {solver.method} solver" for name in names]
    if solver.transfer == "apic" and solver.flip_ratio != SolverSettings.flip_ratio:
        warnings.append("solver.flip_ratio has no effect with the apic transfer")
    return warnings
