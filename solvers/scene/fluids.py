"""The presets. This module imports without numba.

The first three are from tables 5.2 to 5.4 of Kelager 2006. The others are round, typical values.
"""

from typing import NamedTuple

STANDARD_GRAVITY = 9.81  # m/s²


class Fluid(NamedTuple):
    about: str
    density: float  # kg/m³
    viscosity: float  # Pa·s
    surface_tension: float  # N/m
    kernel_particles: int = 20  # how many the support holds
    attraction: float = 0.0  # the stiffness below rest density, over standard gravity and spacing
    restitution: float = 0.0
    buoyancy: float = 0.0  # a gas has this in place of weight


# `attraction` is the tables' gas stiffness, made free of their particle size. Water has none: with
# the table's, the front of a wave stands several particles high and lags behind experiments.
PRESETS = {
    "water": Fluid("Water at 20 °C", 998.29, 1.003e-3, 0.0728),
    "mucus": Fluid("Thick, stringy slime", 1000.0, 36.0, 6.0, 40, 14.9, restitution=0.5),
    "steam": Fluid("A gas that rises where it thins", 0.59, 0.01, 0.0, 12, 9.3, buoyancy=5.0),
    "milk": Fluid("Whole milk", 1030.0, 0.002, 0.047),
    "oil": Fluid("Olive oil", 910.0, 0.08, 0.032),
    "honey": Fluid("Runny honey at room temperature", 1420.0, 10.0, 0.06),
    "chocolate": Fluid("Molten chocolate", 1250.0, 4.0, 0.03),
    "lava": Fluid("Flowing basalt", 2700.0, 1000.0, 0.35),
}
