"""The two ways by which values pass between SPH's particles and the grid.

The lanes are a cell's three faces and its centre. Their result is compared with an exact answer
in `test_the_grid_carries_on_the_pressure_of_its_nodes` of tests/solvers/methods/test_mac_sph.py.
"""

import numpy as np

from ....core.columns import Columns, is_inner
from ....core.kernels import parallel_kernel, prange
from ....core.lanes import LaneRows, empty_rows, lanes, larger, put
from ....core.numbers import ZERO, single
from ....core.trilinear import coordinates
from ....core.types import FaceField, Positions, Scalars, Vectors
from ....core.vectors import dot, length, load, subtract
from ...grid.solids import Solids
from ...grid.staggered import interpolate, locate
from ...sph.boundaries import measure_obstacle_part
from ...sph.incompressibility import Pairs, PressureSystem
from ...sph.neighbours import Neighbours, pairs_of
from ...sph.smoothing_kernels import cubic


@parallel_kernel
def at_nodes(
    nodes: Positions, near: Neighbours, position: Positions, values: Scalars, spacing: float
) -> Scalars:
    """A = Σⱼ Aⱼ Wⱼ / Σⱼ Wⱼ at each node, over the particles j that are `near` it (equation 9).

    The paper has no divisor. Without it, a node beside a wall would get too little.
    """
    means = np.empty(len(nodes), np.float32)
    for node in prange(len(nodes)):
        total, weights = 0.0, 1e-12
        for pair in pairs_of(near, node):
            other = near.others[pair]
            offset = subtract(load(nodes, node), load(position, other))
            weight = cubic(single(length(offset) / spacing))
            total += weight * values[other]
            weights += weight
        means[node] = total / weights
    return means


def stress_factors(system: PressureSystem, solids: Solids) -> Scalars:
    """m = tr M / 3, where M = Σⱼ V (xⱼ − xᵢ) ⊗ ∇Wᵢⱼ, as in `sph/gradient_correction.py`.

    A particle with the pressure p bears the stress m p, and that is what the grid must bear too. m
    varies by a few percent with how the particles stand, which would drive a current along walls.
    """
    of_obstacles = measure_obstacle_part(system.position, solids).gradient
    return _stress_factors(system.pairs, of_obstacles, solids.spacing / 4)


@parallel_kernel
def _stress_factors(pairs: Pairs, of_obstacles: Vectors, distance: float) -> Scalars:
    """`distance` is that at which particles rest from a solid."""
    factors = np.empty(len(of_obstacles), np.float32)
    for index in prange(len(factors)):
        of_obstacle = load(of_obstacles, index)
        x, y, z = subtract(load(pairs.solid_gradient, index), of_obstacle)
        trace = distance * (abs(x) + abs(y) + abs(z) + length(of_obstacle))
        for pair in pairs_of(pairs, index):
            offset = subtract(load(pairs.position, index), load(pairs.position, pairs.others[pair]))
            trace -= pairs.slope[pair] * dot(offset, offset)
        factors[index] = trace / 3
    return factors


def at_particles(
    position: Positions, field: FaceField, known: FaceField, cells: Columns
) -> LaneRows:
    """Σᵢ wᵢ qᵢ / Σᵢ wᵢ in each of the four lanes, over the grid's own samples i.

    `known` is 1 on those. On all others, both it and the `field` must be 0.
    """
    values = empty_rows(len(position))
    _interpolate(position, field, known, cells, values)
    return values


@parallel_kernel
def _interpolate(
    position: Positions, field: FaceField, known: FaceField, cells: Columns, values: LaneRows
) -> None:
    for index in prange(len(position)):
        stencil = locate(cells, coordinates(cells, load(position, index)))
        if is_inner(cells, stencil[0]):  # in a step that fails, a particle may fly anywhere
            weight = larger(interpolate(known, cells, stencil), 1e-20)
            put(values, index, interpolate(field, cells, stencil) / weight)
        else:
            put(values, index, lanes((ZERO, ZERO, ZERO, ZERO)))
