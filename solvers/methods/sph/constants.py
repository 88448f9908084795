"""The numbers in Kelager's equations: his own, or those that suit the scene.

This module imports without numba.
"""

import math
from typing import NamedTuple

from ...scene.fluids import PRESETS, STANDARD_GRAVITY, Fluid

# From tables 5.2 to 5.4. Materials that are not his have his water's.
LEAST_PUBLISHED_VISCOSITY = 3.5 / PRESETS["water"].density  # m²/s
_PUBLISHED_STIFFNESS = {"water": 3.0, "mucus": 5.0, "steam": 4.0}  # m²/s²


class Constants(NamedTuple):
    support: float  # the kernels' radius, in spacings
    stiffness: float  # k in p = k (ρ − ρ₀) above rest density, in m²/s²
    attraction: float  # and below it
    viscosity: float  # ν of the explicit force, in m²/s
    look_ahead: float  # substeps by which pressure anticipates the density, which damps only sound


def published(fluid: Fluid, preset: str) -> Constants:
    """The support h = (3 V x / 4 π n)^(1/3) holds x particles (equation 5.14)."""
    support = (3 * fluid.kernel_particles / (4 * math.pi)) ** (1 / 3)
    stiffness = _PUBLISHED_STIFFNESS.get(preset, _PUBLISHED_STIFFNESS["water"])
    viscosity = max(fluid.viscosity / fluid.density, LEAST_PUBLISHED_VISCOSITY)
    return Constants(support, stiffness, stiffness, viscosity, 0.0)


def fitted(fluid: Fluid, sound_speed: float, spacing: float) -> Constants:
    """For the cubic spline. Viscosity is left to the implicit solve."""
    attraction = min(fluid.attraction * STANDARD_GRAVITY * spacing, sound_speed**2)
    return Constants(2.0, sound_speed**2, attraction, 0.0, 0.5)
