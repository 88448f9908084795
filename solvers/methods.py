"""The table of solvers, by `solver.method`. This module imports without numba."""

from ..core.settings import settings_of, to_table, unused_settings
from .protocol import Method
from .settings import Material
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
    "sph": Method(
        ".sph.kelager",
        "KelagerSolver",
        bytes_per_particle=lambda _: 500,
        bytes_per_cell=100,
        jitter=0.02,
    ),
    "ghost_sph": Method(
        ".sph.ghost.solver",
        "GhostSolver",
        bytes_per_particle=lambda _: 3600,
        bytes_per_cell=150,
        jitter=0.02,
        is_sampled=True,
    ),
}


def ignored_settings(setup: Setup) -> list[str]:
    """A warning for each setting that is set but has no effect."""
    solver, warnings = setup.solver, unused_settings(setup.solver, "solver")
    for name, value in to_table(setup.material).items():
        # Every solver gives a lone, inviscid liquid of any density its due.
        is_modelled = name == "density" or value in (0, Material.preset)
        if not is_modelled and not settings_of(Material)[name].applies_to(solver.method):
            warnings.append(f"material.{name} has no effect with the {solver.method} solver")
    return warnings
