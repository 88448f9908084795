"""Which cases each `make validate` target runs, and with which settings."""

from .judge import Run
from .trial import Settings

ADAPTIVE = "adaptive_flip", "octree_flip"
LIQUID_SOLVERS = "flip", *ADAPTIVE, "hybrid_sph", "dfsph", "sph", "ghost_sph", "mac_sph"


def _runs(
    cases: str, *methods: str, resolution: int | None = None, surface: str | None = None
) -> list[Run]:
    """Each of the cases, which spaces separate, with each method or else the scene's own."""
    common: Settings = {"domain.resolution": resolution} if resolution else {}
    if surface:
        common["surface.method"] = surface
    solvers: list[Settings] = [{"solver.method": method} for method in methods] or [{}]
    return [Run(case, solver | common) for solver in solvers for case in cases.split()]


SUITES = {
    # The scenes as they stand, which is FLIP but for the smoke of `match`. The slowest come last.
    "flip": [
        *_runs("still_pool tap spill rain flush_dam shaft full_tank valley match lettering"),
        *_runs("slosh ripples sliding_slab slope_film run_up dam_break"),
        *_runs("martin_moyce faltinsen kleefsman dam_break_128 run_up_convergence"),
    ],
    "solvers": [
        *_runs("run_up sliding_slab", *ADAPTIVE),
        *_runs("lettering", "adaptive_flip", "dfsph"),
        *_runs("slosh flush_dam shaft valley", *LIQUID_SOLVERS),
    ],
    "adaptive": _runs("deep_pool dam_break martin_moyce kleefsman still_pool tap", *ADAPTIVE),
    "dfsph": _runs("dam_break martin_moyce still_pool tap", "dfsph"),
    # At half of each scene's resolution, except for the cube.
    "sph": [
        *_runs("martin_moyce", "sph", "ghost_sph", resolution=64),
        *_runs("still_pool", "sph", "ghost_sph", resolution=16),
        *_runs("tap", "sph", "ghost_sph", resolution=24),
        *_runs("weightless_cube", "ghost_sph"),
    ],
    # At half of each scene's resolution, except for the tap, whose puddle would be too thin.
    "hybrids": [
        *_runs("still_pool", "hybrid_sph", "mac_sph", resolution=16),
        *_runs("martin_moyce", "hybrid_sph", resolution=64),
        *_runs("deep_pool", "mac_sph", resolution=48),
        *_runs("tap", "mac_sph"),
    ],
    "surface": [
        *_runs("dam_break still_pool", surface="beta"),
        *_runs("dam_break", "ghost_sph", resolution=32, surface="beta"),
        *_runs("dam_break", "ghost_sph", resolution=32, surface="marching_cubes"),
    ],
}
