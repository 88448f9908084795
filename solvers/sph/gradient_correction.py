"""Take the shear stress out of SPH's pressure force (after Bonet and Lok 1999).

Between pairs of particles, a pressure p exerts the stress −p M, where Mᵢ = Σⱼ V (xⱼ − xᵢ) ⊗ ∇Wᵢⱼ.
Only a smooth liquid has M = I. Particles that are sheared resist until they slip past each other,
as sand does, with a coefficient of friction of about 0.007. That is enough to stop a wave within a
few periods, and to hold a floating object wherever it is.

Bonet and Lok multiply ∇W by M⁻¹. Here the first order of that is a force of its own, so that the
solver's pressure force remains the gradient of its density.

The lanes are the x, y and z of one vector. The plain version is in
`test_the_gradient_correction_equals_its_formula` of tests/solvers/sph/test_sph_stages.py.
"""

import math

import numpy as np

from ...core.kernels import helper, parallel_kernel, prange
from ...core.lanes import Lanes, empty_rows, lanes, load4, put
from ...core.numbers import ONE, ZERO, signed, single
from ...core.types import Accelerations, Vector, Vectors
from ...core.vectors import dot, load, normalise, store, subtract
from ..grid.solids import Solids, obstacle_distance
from ..scene.constraints import Constraint
from .boundaries import measure_obstacle_part
from .incompressibility import Pairs, PressureSystem
from .neighbours import pairs_of
from .types import PaddedVectors, Pressures

# Of |I − M / m|. Shear stays under the first. Beyond it, M shows a surface rather than a shear, and
# the correction would add energy, so it fades out between the two.
_SHEARED, _EXPOSED = single(0.2), single(0.4)


def correct_gradient(
    system: PressureSystem, pressure: Pressures, solids: Solids, bodies: Constraint | None = None
) -> Accelerations:
    """aᵢ = −Σⱼ V (Sᵢ + Sⱼ) ∇Wᵢⱼ, with Sᵢ = pᵢ (I − Mᵢ / m) and m the mean of M's diagonal.

    A solid at the distance d adds d |∇ρ| n ⊗ n to M. It feels only n · S n, so it has no friction.
    Floating `bodies` are pushed by that for the length of the step.
    """
    of_obstacles = measure_obstacle_part(system.position, solids).gradient
    stress = empty_rows(3 * len(pressure))
    _measure_stress(system.pairs, pressure, of_obstacles, solids, stress)
    acceleration, on_obstacles = np.empty_like(of_obstacles), np.empty_like(pressure)
    _apply_stress(system.pairs, stress, of_obstacles, acceleration, on_obstacles)
    if bodies:
        bodies.apply(system.dt * on_obstacles[bodies.entries])
    return acceleration


@parallel_kernel
def _measure_stress(
    pairs: Pairs, pressure: Pressures, of_obstacles: Vectors, solids: Solids, stress: PaddedVectors
) -> None:
    """Each particle has three rows of `stress`."""
    for index in prange(len(pressure)):
        point, of_obstacle = load4(pairs.position, index), load(of_obstacles, index)
        of_walls = subtract(load(pairs.solid_gradient, index), of_obstacle)
        x, y, z = _solids_moment((point[0], point[1], point[2]), of_walls, of_obstacle, solids)
        for pair in pairs_of(pairs, index):
            offset = point - load4(pairs.position, pairs.others[pair])
            gradient = pairs.slope[pair] * offset
            x, y, z = x - offset[0] * gradient, y - offset[1] * gradient, z - offset[2] * gradient
        mean = max((x[0] + y[1] + z[2]) / single(3), single(1e-6))
        x, y = lanes((ONE, ZERO, ZERO, ZERO)) - x / mean, lanes((ZERO, ONE, ZERO, ZERO)) - y / mean
        z = lanes((ZERO, ZERO, ONE, ZERO)) - z / mean
        squares = x * x + y * y + z * z
        room = _EXPOSED - math.sqrt(squares[0] + squares[1] + squares[2])
        factor = pressure[index] * min(max(room, ZERO) / (_EXPOSED - _SHEARED), ONE)
        put(stress, 3 * signed(index), factor * x)
        put(stress, 3 * signed(index) + 1, factor * y)
        put(stress, 3 * signed(index) + 2, factor * z)


@helper
def _solids_moment(
    point: Vector, of_walls: Vector, of_obstacle: Vector, solids: Solids
) -> tuple[Lanes, Lanes, Lanes]:
    """The rows of what the solids add to M, from the gradients of what they add to the density."""
    x = lanes((_wall_moment(point, of_walls, solids, 0), 0.0, 0.0, 0.0))
    y = lanes((0.0, _wall_moment(point, of_walls, solids, 1), 0.0, 0.0))
    z = lanes((0.0, 0.0, _wall_moment(point, of_walls, solids, 2), 0.0))
    if dot(of_obstacle, of_obstacle) > 0:
        normal = normalise(of_obstacle)
        row = max(obstacle_distance(point, solids), 0.0) * lanes((*of_obstacle, ZERO))
        x, y, z = x + normal[0] * row, y + normal[1] * row, z + normal[2] * row
    return x, y, z


@helper
def _wall_moment(point: Vector, of_walls: Vector, solids: Solids, axis: int) -> float:
    distance = min(point[axis] - solids.walls[0, axis], solids.walls[1, axis] - point[axis])
    return abs(of_walls[axis]) * min(max(distance, 0.0), solids.spacing)  # open sides are infinite


@parallel_kernel
def _apply_stress(
    pairs: Pairs,
    stress: PaddedVectors,
    of_obstacles: Vectors,
    acceleration: Accelerations,
    on_obstacles: Pressures,
) -> None:
    for index in prange(len(acceleration)):
        point, own = load4(pairs.position, index), signed(index)
        total = gradients = lanes((ZERO, ZERO, ZERO, ZERO))
        for pair in pairs_of(pairs, index):
            other = signed(pairs.others[pair])
            gradient = pairs.slope[pair] * (point - load4(pairs.position, other))
            total, gradients = total + _times(stress, other, gradient), gradients + gradient
        of_obstacle = load(of_obstacles, index)
        of_walls = subtract(load(pairs.solid_gradient, index), of_obstacle)
        diagonal = lanes((stress[3 * own, 0], stress[3 * own + 1, 1], stress[3 * own + 2, 2], ZERO))
        normal = lanes((*normalise(of_obstacle), ZERO))
        terms = normal * _times(stress, own, normal)
        on_obstacles[index] = terms[0] + terms[1] + terms[2]
        total += _times(stress, own, gradients) + diagonal * lanes((*of_walls, ZERO))
        total += on_obstacles[index] * lanes((*of_obstacle, ZERO))
        store(acceleration, index, (-total[0], -total[1], -total[2]))


@helper
def _times(stress: PaddedVectors, index: int, vector: Lanes) -> Lanes:
    """A particle's S, which is symmetric, times a vector."""
    x, y, z = load4(stress, 3 * index), load4(stress, 3 * index + 1), load4(stress, 3 * index + 2)
    return vector[0] * x + vector[1] * y + vector[2] * z
