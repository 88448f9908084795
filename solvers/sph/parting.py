"""Move crowded pairs apart without changing their velocity: a simple particle shifting.

A flow that stretches the liquid pulls its particles into rows. In water they jostle out of those.
Viscosity forbids that, and so does a grid that carries them. The rows then drift out of each
other's reach, and the liquid tears into strings.

The lanes are the x, y and z of one vector. The plain version is in
`test_parting_equals_its_formula` of tests/solvers/sph/test_sph_stages.py.
"""

import math

import numpy as np

from ...core.kernels import parallel_kernel, prange
from ...core.lanes import lanes, load4, padded
from ...core.numbers import ZERO, single
from ...core.types import Displacements, Positions
from ...core.vectors import store
from .neighbours import Neighbours, pairs_of
from .types import PaddedVectors

_LEAST_GAP = 0.95  # spacings; particles at rest density can all keep this far apart
_RELAXATION = single(0.4)  # with a half, a row's overlaps would swing to and fro
_LONGEST_SHIFT = 0.25  # spacings


def part_crowded(position: Positions, neighbours: Neighbours, spacing: float) -> Displacements:
    """Δxᵢ = 0.4 Σⱼ max(gap − |xᵢⱼ|, 0) xᵢⱼ / |xᵢⱼ|, which leaves the centre of mass where it is."""
    shifts, limit = np.empty_like(position), np.float32(_LONGEST_SHIFT * spacing)
    _sum_overlaps(padded(position), neighbours, single(_LEAST_GAP * spacing), shifts)
    return shifts.clip(-limit, limit)


@parallel_kernel
def _sum_overlaps(
    position: PaddedVectors, neighbours: Neighbours, gap: float, shifts: Displacements
) -> None:
    for index in prange(len(shifts)):
        point, total = load4(position, index), lanes((ZERO, ZERO, ZERO, ZERO))
        for pair in pairs_of(neighbours, index):
            offset = point - load4(position, neighbours.others[pair])
            squares = offset * offset
            squared = squares[0] + squares[1] + squares[2]
            if ZERO < squared < gap * gap:
                total += (gap / math.sqrt(squared) - single(1)) * offset
        total = _RELAXATION * total
        store(shifts, index, (total[0], total[1], total[2]))
