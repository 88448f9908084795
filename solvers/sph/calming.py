"""Damp the particles' jostling, and leave the flow alone.

Whenever particles under pressure slip past each other, they are left trembling. A viscosity that
stills them would also damp waves. So the Laplacian is applied twice, as a hyperviscosity: a motion
that is twice as wide is damped a sixteenth as fast. Momentum is kept, and energy never rises.

The lanes are the x, y and z of one vector. The plain version is in
`test_calming_equals_its_formula` of tests/solvers/sph/test_sph_stages.py.
"""

import numpy as np

from ...core.kernels import parallel_kernel, prange
from ...core.lanes import empty_rows, lanes, load4, padded, put
from ...core.numbers import ZERO
from ...core.types import Scalars, Velocities
from .incompressibility import Pairs, PressureSystem
from .neighbours import pairs_of
from .stages import xsph_weight
from .types import PaddedVectors, Pressures

_SMOOTHING = 0.3  # L over the spacing squared, by which the finest motion is just evened out
_RATE = 2.5  # of sqrt(p / ρ) / spacing, which is how fast particles tremble under that pressure
_LEAST_DEPTH = 2.0  # spacings; the surface is shaken from below


def calm(
    system: PressureSystem,
    velocity: Velocities,
    pressure: Pressures,
    xsph: float,
    acceleration: float,
    spacing: float,
) -> Velocities:
    """The change Δv = −L (ε L v), where L vᵢ = 0.3 spacing² Σⱼ V |∇Wᵢⱼ| (vⱼ − vᵢ) / |xᵢⱼ|.

    ε = 1 − exp(−rate Δt), so the damping does not depend on the step. Plain XSPH is added, with
    the weight that `xsph_weight` gives. `acceleration` is the strongest that acts on the liquid.
    """
    pairs, density, dt = system.pairs, system.sums.density, system.dt
    load = np.maximum(pressure, 0) + np.float32(_LEAST_DEPTH * acceleration * spacing)
    epsilon = -np.expm1(np.float32(-_RATE * dt / spacing) * np.sqrt(load))
    epsilon /= np.square(np.maximum(density, 1))  # in a crowd, L is stronger and would overshoot
    factor = np.float32(_SMOOTHING * spacing**2)
    roughness, change = empty_rows(len(velocity)), empty_rows(len(velocity))
    _laplacian(pairs, padded(velocity), factor * epsilon, roughness)
    _laplacian(pairs, roughness, np.full_like(epsilon, -factor), change)
    plain = np.float32(xsph_weight(xsph, dt, spacing, acceleration))
    return change[:, :3] + plain * system.sums.xsph_sum


@parallel_kernel
def _laplacian(pairs: Pairs, values: PaddedVectors, factor: Scalars, out: PaddedVectors) -> None:
    for index in prange(len(factor)):
        own, total = load4(values, index), lanes((ZERO, ZERO, ZERO, ZERO))
        for pair in pairs_of(pairs, index):
            total += pairs.slope[pair] * (own - load4(values, pairs.others[pair]))
        put(out, index, factor[index] * total)
