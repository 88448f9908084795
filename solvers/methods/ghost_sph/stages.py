"""What Ghost SPH does once in a step, so that its liquid is calm and yet thin.

Each is a departure from the thesis, whose XSPH in every substep does all their work, and makes
water as thick as honey. docs/papers.md has the measurements.
"""

import math

import numpy as np

from ....core.types import Accelerations, Densities, Mask, Positions, Scalars, Velocities
from ...sph.types import Pressures
from .neighbourhood import Neighbourhood

# Rates. A particle falls half a spacing in the time 1 / pace.
_CALMING, _CALMING_BY_FLOW = 0.7, 0.5  # of the pace, and of the flow's speed over the spacing
_SURFACE_CALMING = 40.0  # of a particle's speed past its neighbours, over the spacing
_AIR_FADE, _AIR_FADE_BY_STRAIN = 0.1, 3.0  # of the pace, and of the XSPH sum over the spacing
_LIQUID_FADE = 0.1  # of the highest expected speed over the spacing
_THICK_FADE = 10.0  # of the rate at which one layer's weight shears the liquid

_CROWDED = 1.1  # a density that only an inflow causes
_TRACE_OF_AIR = 0.01  # of a particle's density
_MOST_SUCTION = 0.03  # of the highest expected pressure
_COMPLETE = 0.9, 0.97  # the mean of M's diagonal. Below these, M shows the surface and not shear
_LEAST_GAP = 0.8  # spacings


def hyperviscosity(
    around: Neighbourhood,
    xsph_sum: Velocities,
    summed: Densities,
    pace: float,
    flow_speed: float,
    dt: float,
) -> Velocities:
    """Δv = −ε X(X v), for the XSPH sum X. It stills single particles, and spares the flow.

    A motion that is twice as wide is damped a sixteenth as fast. Momentum is kept.
    """
    epsilon = -math.expm1(-dt * (_CALMING * pace + _CALMING_BY_FLOW * flow_speed / around.spacing))
    weight = np.float32(epsilon) / np.square(np.maximum(summed, 1))  # a crowd would overshoot
    return -around.xsph_sum(weight[:, None] * xsph_sum, solids_rest=True)


def surface_xsph(
    around: Neighbourhood,
    velocity: Velocities,
    xsph_sum: Velocities,
    summed: Densities,
    of_air: Densities,
    dt: float,
) -> Velocities:
    """The change by XSPH where the surface is rough. It holds back the spurts of colliding films.

    Its rate grows with a particle's speed past its neighbours, and with its air over its liquid.
    So it is nothing inside the liquid, and of the second order in a wave's height.
    """
    slip = np.linalg.norm(xsph_sum, axis=1) / summed
    rates = np.float32(_SURFACE_CALMING / around.spacing) * slip * of_air / summed
    change = np.zeros_like(velocity)
    around.liquid.add_local_xsph(-np.expm1(np.float32(-dt) * rates), velocity, change)
    return change


def fade_rates(
    summed: Densities,
    of_air: Densities,
    xsph_sum: Velocities,
    pace: float,
    top_speed: float,
    viscosity: float,
    spacing: float,
) -> Scalars:
    """How fast each particle takes on its newly summed density, in 1/s (section 3.4.7).

    The air's part differs by about 4% from one sampling to the next, so many are averaged. Old air
    is wrong only once the liquid has deformed, and the faster it does so, the sooner that fades.
    Thick liquid gives way slowly, or it would creep further by its density errors than by gravity.
    """
    is_certain = (of_air < _TRACE_OF_AIR) | (summed > 1)
    rates = np.float32(_AIR_FADE * pace) + is_certain * np.float32(
        _LIQUID_FADE * top_speed / spacing
    )
    if viscosity:
        by_viscosity = _THICK_FADE * (pace * spacing) ** 2 / viscosity
        rates[(rates > by_viscosity) & (summed < _CROWDED)] = by_viscosity
    by_strain = np.float32(_AIR_FADE_BY_STRAIN / spacing) * np.linalg.norm(xsph_sum, axis=1)
    return rates + ~is_certain * by_strain


def is_sucking(density: Densities, compressibility: float) -> Mask:
    """Which particles must yield to their suction before more of it is let in.

    One that rests on a solid cannot, and its suction would grow until it drove the liquid about.
    """
    return density < 1 - _MOST_SUCTION * compressibility / 100


def correct_gradient(around: Neighbourhood, pressure: Pressures) -> Accelerations:
    """Cancel the shear stress of the pressure force, as `sph/gradient_correction.py` explains.

    aᵢ = −Σⱼ m (Sᵢ + Sⱼ) ∇Wᵢⱼ, with Sᵢ = pᵢ (I − Mᵢ / m̄) and m̄ the mean of M's diagonal. Here M
    includes the ghosts. They push back with n · S n alone, so solids have no friction.
    """
    moment = around.moment()
    mean = np.einsum("nii->n", moment) / np.float32(3)
    weighted = np.interp(mean, _COMPLETE, (0, 1)).astype(np.float32) * pressure
    isotropy = moment / np.maximum(mean, np.float32(_COMPLETE[0]))[:, None, None]
    stress = weighted[:, None, None] * (np.eye(3, dtype=np.float32) - isotropy)
    acceleration, gradient = np.zeros_like(around.position), around.solid_gradient()
    around.liquid.add_stress(stress, stress, acceleration)
    squares = np.einsum("ni,ni->n", gradient, gradient)
    near = np.flatnonzero(squares > 1e-12 / around.spacing**2)
    gradient = gradient[near]
    normal_stress = np.einsum("ni,nij,nj->n", gradient, stress[near], gradient) / squares[near]
    acceleration[near] -= 2 * normal_stress[:, None] * gradient
    return acceleration


def keep_apart(around: Neighbourhood, position: Positions, velocity: Velocities) -> None:
    """Part the pairs that have come too near, and stop their approach, in place.

    Suction draws particles together, and nothing in SPH resists that. Only two that are each
    other's nearest are parted, so momentum is kept and a crowd cannot burst.
    """
    nearest = around.liquid.nearest_other()
    one = np.flatnonzero((nearest >= 0) & (nearest[nearest] == np.arange(len(nearest))))
    offset = position[one] - position[nearest[one]]
    distance = np.linalg.norm(offset, axis=1, keepdims=True)
    overlap = np.float32(_LEAST_GAP * around.spacing) - distance
    close = np.flatnonzero((overlap > 0) & (distance > 0))
    one, normal = one[close], offset[close] / distance[close]
    parting = np.einsum("ni,ni->n", velocity[one] - velocity[nearest[one]], normal)
    position[one] += overlap[close] / 2 * normal
    velocity[one] -= np.minimum(parting, 0)[:, None] / 2 * normal
