"""The keys of [solver] that several methods share. This module imports without numba.

A method's `Settings` takes one up with a line such as `cfl: float = solver_settings.cfl()`.
"""

from dataclasses import dataclass

from ...core.settings import setting


@dataclass(frozen=True)
class MethodSettings:
    """The base of each method's `Settings`."""

    seed: int = setting(
        "Seed", "Another seed gives another take", default=0, minimum=0, maximum=2**31 - 1
    )


def flip_ratio() -> float:
    return setting(
        "FLIP Ratio",
        "How much of its own motion a particle keeps in the time that liquid takes to fall or "
        "swirl across a cell. Lower is calmer",
        default=0.95,
        only_if=("transfer", "flip"),
        minimum=0.0,
        maximum=1.0,
    )


def cfl() -> float:
    return setting(
        "Cells per Step",
        "How many cells the fluid may cross in a step. A liquid's fastest spray goes a little "
        "further, and a small splash only half as far. Lower is more exact, and slower",
        default=3.0,
        minimum=0.1,
        maximum=10.0,
    )


def surface_detail() -> int:
    return setting(
        "Surface Detail",
        "How many particles at the surface stand for one of FLIP's. More give finer spray, and "
        "with Octree FLIP finer waves",
        default=1,
        minimum=1,
        maximum=8,
    )


def xsph() -> float:
    return setting(
        "Calming",
        "How far a particle takes on its neighbours' velocity in the time that it takes to fall "
        "half its width (XSPH)",
        default=0.05,
        minimum=0.0,
        maximum=1.0,
    )


def compressibility() -> float:
    return setting(
        "Squeeze",
        "How much the hardest impact that the scene allows may squeeze the liquid. "
        "A quarter of the value takes up to twice the time",
        default=1.0,
        unit="%",
        minimum=0.01,
        maximum=10.0,
    )
