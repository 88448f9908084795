"""The table of solvers, by `solver.method`. This module imports without numba."""

from .protocol import Method
from .settings import SolverSettings
from .setup import Setup


def _flip_warnings(setup: Setup) -> list[str]:
    warnings = [
        f"material.{name} has no effect: the flip solver does not model it"
        for name in ("viscosity", "surface_tension")
        if getattr(setup.material, name)
    ]
    if setup.solver.transfer == "apic" and setup.solver.flip_ratio != SolverSettings.flip_ratio:
        warnings.append("solver.flip_ratio has no effect with the apic transfer")
    return warnings


METHODS = {
    "flip": Method(
        ".flip.solver",
        "FlipSolver",
        bytes_per_particle=lambda solver: 280 if solver.transfer == "apic" else 170,
        bytes_per_cell=200,
        warnings=_flip_warnings,
    ),
}
