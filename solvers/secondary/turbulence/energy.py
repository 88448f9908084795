"""The energy and the net rotation of the eddies that the grid cannot hold.

It follows section 2.4 of Schechter 2013. Energy is per mass, in m²/s².
"""

import math

import numpy as np

from ....core.columns import Columns
from ....core.kernels import helper, parallel_kernel, prange
from ....core.lanes import LaneRows, empty_rows, lanes, load4, put
from ....core.numbers import HALF, ZERO, single
from ....core.types import CellField, FaceVelocities, Fractions, Mask
from .settings import MOST_OCTAVES
from .types import OctaveField

_SMAGORINSKY = 0.17  # Lilly 1967
_KOLMOGOROV = 2 ** (-2 / 3)  # an octave's energy over that of the one before, in steady turbulence
_NO_RETENTION = np.zeros(MOST_OCTAVES, np.float32)


def steady_spectrum(octaves: int) -> Fractions:
    """Each octave's fraction of the energy, by Kolmogorov's law."""
    weights = _KOLMOGOROV ** np.arange(MOST_OCTAVES) * (np.arange(MOST_OCTAVES) < octaves)
    return (weights / weights.sum()).astype(np.float32)


def decay(energy: OctaveField, octaves: int, cascade: float, dt: float) -> OctaveField:
    """The sink of turbulence that does not evolve, for which the thesis has none.

    With the cascade, energy stays 1 / β in each octave. Here it lasts as long, but keeps its
    spectrum. So the same strain keeps up the same energy in both.
    """
    return energy * np.float32(math.exp(-cascade * dt / octaves))


def diffuse(
    energy: OctaveField,
    is_air: Mask,
    cells: Columns,
    diffusion: float,
    cascade: float,
    dt: float,
    retention: Fractions = _NO_RETENTION,
) -> OctaveField:
    """Diffusion and the spectral cascade (equation 2.1), for the energy E_b of each octave b:

        E_b += α Δt Σ (E_b of a neighbour − E_b) + β Δt (E_(b−1) − E_b) + γ_b Δt E_b

    α is the `diffusion` and β the `cascade`. The `retention` is γ / β for each octave, and is meant
    for the last. No energy passes into a cell that is not air.

    The lanes are the octaves, so all diffuse at once, and the cascade shifts the lanes by one. What
    leaves the last octave in use lands in a lane that the caller clears, or in none. The plain
    version is in `test_the_energys_diffusion_and_cascade` of tests/solvers/test_simd_kernels.py.
    """
    steps = math.ceil(2 * dt * (6 * diffusion + cascade))  # half the limit, so nothing oscillates
    for _ in range(steps):
        energy, before = empty_rows(cells.size), energy
        rates = single(diffusion * dt / steps), single(cascade * dt / steps)
        _diffuse(before, is_air, cells, *rates, (1 - retention)[None], energy)
    return energy


def production(flow: FaceVelocities, cells: Columns) -> CellField:
    """The power per mass that the grid's strain hands down, by Smagorinsky 1963.

    It is (C Δx)² |S|³ with |S|² = 2 S : S. So a flow that only moves or turns gives none.
    """
    power = np.zeros(cells.size, np.float32)
    _produce(flow, cells, single(_SMAGORINSKY**2 / cells.spacing), power)
    return power


def turned(rotation: OctaveField, energy: OctaveField, spacing: float, dt: float) -> OctaveField:
    """θ += δ Δt sqrt(2 E) / wavelength (equation 2.3), with δ = 1.

    So each octave turns at its speed over its wavelength. `spacing` is that of the first octave's
    lattice, and `energy` is that of the lattices' points.
    """
    wavelengths = (spacing / 2.0 ** np.arange(1, MOST_OCTAVES + 1)).astype(np.float32)
    return rotation + np.float32(dt) / wavelengths * np.sqrt(2 * energy)


@helper
def _strides(cells: Columns) -> tuple[int, int, int]:
    return cells.ny * cells.nz, cells.nz, 1


@parallel_kernel
def _diffuse(
    energy: OctaveField,
    is_air: Mask,
    cells: Columns,
    diffusion: float,
    cascade: float,
    handed_on: LaneRows,
    after: OctaveField,
) -> None:
    for index in prange(len(energy)):
        row = np.int64(index)
        here = new = load4(energy, row)
        if is_air[row]:  # which no cell at the grid's edge is
            for stride in _strides(cells):
                for other in (row - stride, row + stride):
                    if is_air[other]:
                        new = new + diffusion * (load4(energy, other) - here)
            from_larger = lanes((ZERO, here[0], here[1], here[2]))
            new = new + cascade * (from_larger - load4(handed_on, 0) * here)
        put(after, row, new)


@parallel_kernel
def _produce(flow: FaceVelocities, cells: Columns, factor: float, power: CellField) -> None:
    for i in prange(2, cells.nx - 2):
        for j in range(2, cells.ny - 2):
            for k in range(2, cells.nz - 2):
                row = cells.base[i, j] + k
                squared = _strain_squared(flow, row, _strides(cells))
                power[row] = factor * squared * math.sqrt(squared)


@helper
def _strain_squared(flow: FaceVelocities, row: int, strides: tuple[int, int, int]) -> float:
    """2 S : S at a centre, per cell."""
    total = ZERO
    for axis in range(3):
        other = (axis + 1) % 3
        stretch = flow[row + strides[axis], axis] - flow[row, axis]
        shear = _slope(flow, row, axis, other, strides) + _slope(flow, row, other, axis, strides)
        total += single(2) * stretch * stretch + shear * shear
    return total


@helper
def _slope(
    flow: FaceVelocities, row: int, part: int, along: int, strides: tuple[int, int, int]
) -> float:
    rise = ZERO
    for face in (row, row + strides[part]):
        rise += flow[face + strides[along], part] - flow[face - strides[along], part]
    return HALF * HALF * rise
