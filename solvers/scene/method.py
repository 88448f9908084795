"""What a method says of itself. This module imports without numba.

The bake, the checks, the estimate and the panels go by this, and never by a method's name.
"""

import enum
import importlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.settings import settings_of
from .object_settings import ROLES
from .settings import SolverSettings

# What a simulation stores of each frame. The flow is the velocity on the faces of all cells, which
# the solver keeps under that name among the fields of its state.
PARTICLES, FLOW = "particles", "flow"
# The stages that can follow it. Each stores its own output under its name.
SURFACE, WHITEWATER, VOLUME = "surface", "whitewater", "volume"
_MADE_FROM = {SURFACE: PARTICLES, WHITEWATER: PARTICLES, VOLUME: FLOW}

SPH_JITTER = 0.02  # little, because SPH reads any disorder as a change of density


class Effect(enum.Flag):
    """What not every method simulates. A scene that asks for one in vain gets a warning."""

    NONE = 0
    SURFACE_TENSION = enum.auto()
    VISCOSITY = enum.auto()
    BUOYANT_GAS = enum.auto()  # a material with a buoyancy, such as steam, rises
    FLOATING = enum.auto()  # the fluid moves obstacles that have a density


class Column(NamedTuple):
    """What a method stores of liquid that is one cell wide, from the surface to the floor."""

    particles: float
    cells: float


@dataclass(frozen=True)
class Damping:
    """The viscosity with which a method damps a vortex in water, as benchmarks/damping.py finds it.

    It is left at zero where it is too weak to tell from the effect of the cells' size.
    """

    number: float = 0.0  # ν / sqrt(g s³), for particles that are s apart under the gravity g
    least: float = 0.0  # m²/s: it simulates no thinner material

    def viscosity(self, of_material: float, spacing: float, gravity: float) -> float:
        """The ν with which a material then flows, in m²/s."""
        return max(of_material, self.least) + self.number * math.sqrt(gravity * spacing**3)


@dataclass(frozen=True, kw_only=True, eq=False)
class Method:
    """The defaults are those of a liquid."""

    name: str  # the value of `solver.method`
    label: str
    help: str
    number: int  # .blend files store this in place of the name, so it must never change

    # A class, or where to find it from solvers/, as in ".effects.sources.supply:LiquidSupply".
    solver: type | str
    supply: type | str = ".effects.sources.supply:LiquidSupply"

    # What it heeds of a scene.
    settings: type  # a frozen dataclass of its keys of [solver], derived from `MethodSettings`
    sections: tuple[str, ...] = ("material",)  # those that describe its fluid
    roles: tuple[str, ...] = tuple(ROLES)  # objects with another role are left out
    ignored_object_settings: tuple[str, ...] = ("soot", "heat")
    effects: Effect
    # Given its settings: warnings about them, and the viscosity that it has of its own.
    caveats: Callable[[Any], Iterable[str]] = lambda settings: ()
    damping: Callable[[Any], Damping] = lambda settings: Damping()

    # What comes of it.
    fluid: str = "liquid"  # the word for it in messages
    outputs: tuple[str, ...] = (PARTICLES,)
    stages: tuple[str, ...] = (SURFACE, WHITEWATER)

    # How its particles start.
    jitter: float  # how much of the usual disorder new particles on the lattice get
    is_sampled: bool = False  # whether new liquid is Poisson-disk sampled, where it can be

    # Given its settings, how many times as fine as the domain's its cells at the surface are.
    refinement: Callable[[Any], float] = lambda settings: 1.0

    # Its memory at the peak of a step.
    bytes_per_particle: int | Callable[[Any], int]  # a function is given the method's settings
    bytes_per_cell: int
    fills_domain: bool = False  # whether its grid covers all cells, and not only the fluid's
    # If it is coarser in the depths: given its settings, what a column of so many cells needs.
    column: Callable[[Any, float], Column] | None = None

    def __post_init__(self) -> None:
        for stage in self.stages:
            if _MADE_FROM[stage] not in self.outputs:
                raise ValueError(f"{self.name} has a {stage} stage, but no {_MADE_FROM[stage]}")

    @property
    def floats(self) -> bool:
        return Effect.FLOATING in self.effects

    def own_settings(self, table: SolverSettings) -> Any:
        """Its part of a whole [solver] table, as an instance of `settings`."""
        return self.settings(**{key: getattr(table, key) for key in settings_of(self.settings)})

    def particle_bytes(self, table: SolverSettings) -> int:
        size = self.bytes_per_particle
        return size(self.own_settings(table)) if callable(size) else size

    def refinement_for(self, table: SolverSettings) -> float:
        return self.refinement(self.own_settings(table))

    def solver_class(self) -> Any:
        return _load(self.solver)

    def supply_class(self) -> Any:
        return _load(self.supply)


def _load(place: type | str) -> Any:
    """Only the method in use is imported, and with it numba."""
    if not isinstance(place, str):
        return place
    module, _, name = place.partition(":")
    return getattr(importlib.import_module(module, __package__.rpartition(".")[0]), name)
