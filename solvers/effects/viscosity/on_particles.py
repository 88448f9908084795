"""Implicit viscosity between particles.

The new velocity minimises Σ |v − v*|² + 2 ν Δt Σᵢ Σⱼ wᵢⱼ |vᵢⱼ − ωᵢ × xᵢⱼ|², where w = V |∇W| / r
and ωᵢ is the spin that fits particle i's neighbours best. What is left of vᵢⱼ is the strain, so
this is the energy that the grid's solve has. Momentum and angular momentum are kept.

The usual form (Weiler et al. 2018) damps only vᵢⱼ · xᵢⱼ. With a support of two spacings, that is
29% too thin on the lattice on which particles are born.

The lanes are the x, y and z of one vector, and a cross product rotates them. The plain version is
in `test_the_particles_viscous_forces` of tests/solvers/test_simd_kernels.py.
"""

import numpy as np

from ....core.kernels import helper, parallel_kernel, prange
from ....core.lanes import Lanes, empty_rows, lanes, load4, padded, put
from ....core.numbers import ZERO, single
from ....core.types import Indices, Matrix3, Scalars, Vector, Velocities
from ....core.vectors import add, add_scaled, cross, dot, load, scale, store
from ....surfacing.types import Matrices
from ...sph.boundaries import ObstaclePart
from ...sph.incompressibility import Pairs, PressureSystem
from ...sph.neighbours import pairs_of
from ...sph.types import PaddedVectors
from ..floating.coupling import Coupler
from . import system

# A layer that rests half a spacing from a solid has a density gradient of 1 / spacing from it.
# So this times that gradient, over the spacing, is the shear at the wall over the layer's height.
_WALL_DRAG = 2.0


def diffuse(
    velocity: Velocities,
    guess: Velocities,
    pressure_system: PressureSystem,
    obstacles: ObstaclePart,
    nu_dt: float,
    forced_speed: float,
    spacing: float,
    couple: Coupler | None,
) -> tuple[Velocities, int]:
    """The new velocities, and the iterations. `nu_dt` is ν Δt, in m². See also `system.solve`."""
    count, pairs, strength = len(velocity), pressure_system.pairs, single(2 * nu_dt)
    in_all, of_obstacles = (
        np.linalg.norm(one, axis=1) for one in (pairs.solid_gradient, obstacles.gradient)
    )
    # Each particle at a solid is tied to a row of its own, which has the solid's velocity.
    touching = np.flatnonzero(in_all)
    wall_drag = in_all[touching] * np.float32(_WALL_DRAG * nu_dt / spacing)
    is_on_obstacle = of_obstacles[touching] > in_all[touching] / 2
    solid_velocity = obstacles.velocity[touching] * is_on_obstacle[:, None]

    inverse_inertias, spin = np.empty((count, 3, 3), np.float32), empty_rows(count)
    diagonal = np.append(2 * strength * _invert_inertias(pairs, inverse_inertias), wall_drag)
    diagonal[touching] += wall_drag
    mass = np.zeros((len(diagonal), 4), np.float32)
    mass[:count, :3] = 1
    coupling = None
    if couple:
        row, axis = np.nonzero(np.repeat(is_on_obstacle[:, None], 3, axis=1))
        coupling = couple(
            4 * (count + row) + axis, pressure_system.position[touching[row]], np.eye(3)[axis]
        )

    def multiply(v: PaddedVectors, product: PaddedVectors) -> None:
        _fit_spins(pairs, inverse_inertias, v, spin)
        _viscous_forces(pairs, spin, strength, v, product, touching, wall_drag)

    friction = system.ViscousSystem(
        multiply, np.repeat(diagonal[:, None], 4, axis=1), mass, coupling
    )
    target, start = (padded(np.concatenate([one, solid_velocity])) for one in (velocity, guess))
    solved, iterations = system.solve(friction, target, start, forced_speed)
    return np.ascontiguousarray(solved[:count, :3]), iterations


@helper
def _vector(four: Lanes) -> Vector:
    return four[0], four[1], four[2]


@helper
def _cross(a: Lanes, b: Lanes) -> Lanes:
    return _rolled(a * _rolled(b) - _rolled(a) * b)


@helper
def _rolled(four: Lanes) -> Lanes:
    return lanes((four[1], four[2], four[0], four[3]))


@helper
def _offset(pairs: Pairs, index: int, pair: int) -> Vector:
    return _vector(load4(pairs.position, index) - load4(pairs.position, pairs.others[pair]))


@parallel_kernel
def _invert_inertias(pairs: Pairs, inverse_inertias: Matrices) -> Scalars:
    sums = np.empty(len(inverse_inertias), np.float32)
    for index in prange(len(inverse_inertias)):
        sums[index] = _invert_inertia(pairs, index, inverse_inertias[index])
    return sums


@helper
def _invert_inertia(pairs: Pairs, index: int, out: Matrix3) -> float:
    """Write the inverse of Iᵢ = Σⱼ wᵢⱼ (|xᵢⱼ|² − xᵢⱼ xᵢⱼᵀ), and return Σⱼ wᵢⱼ."""
    # It starts above zero, because neighbours that stand in a line would leave it singular.
    x, y, z, total = (1e-4, 0.0, 0.0), (0.0, 1e-4, 0.0), (0.0, 0.0, 1e-4), 0.0
    for pair in pairs_of(pairs, index):
        weight, offset = -pairs.slope[pair], _offset(pairs, index, pair)
        squared, total = weight * dot(offset, offset), total + weight
        x = add(add_scaled(x, offset, -weight * offset[0]), (squared, 0.0, 0.0))
        y = add(add_scaled(y, offset, -weight * offset[1]), (0.0, squared, 0.0))
        z = add(add_scaled(z, offset, -weight * offset[2]), (0.0, 0.0, squared))
    inverse = 1 / dot(x, cross(y, z))
    store(out, 0, scale(cross(y, z), inverse))
    store(out, 1, scale(cross(z, x), inverse))
    store(out, 2, scale(cross(x, y), inverse))
    return total


@parallel_kernel
def _fit_spins(
    pairs: Pairs, inverse_inertias: Matrices, velocity: PaddedVectors, spin: PaddedVectors
) -> None:
    """ωᵢ = Iᵢ⁻¹ Σⱼ wᵢⱼ xᵢⱼ × vᵢⱼ, which is the least-squares fit."""
    for index in prange(len(inverse_inertias)):
        angular_momentum, inverse_inertia = lanes((ZERO, ZERO, ZERO, ZERO)), inverse_inertias[index]
        point, v_i = load4(pairs.position, index), load4(velocity, index)
        for pair in pairs_of(pairs, index):
            other = pairs.others[pair]
            angular_momentum -= pairs.slope[pair] * _cross(
                point - load4(pairs.position, other), v_i - load4(velocity, other)
            )
        about = _vector(angular_momentum)
        put(
            spin,
            index,
            lanes(
                (
                    dot(load(inverse_inertia, 0), about),
                    dot(load(inverse_inertia, 1), about),
                    dot(load(inverse_inertia, 2), about),
                    ZERO,
                )
            ),
        )


@parallel_kernel
def _viscous_forces(
    pairs: Pairs,
    spin: PaddedVectors,
    strength: float,
    velocity: PaddedVectors,
    product: PaddedVectors,
    touching: Indices,
    wall_drag: Scalars,
) -> None:
    """productᵢ = strength Σⱼ wᵢⱼ (2 vᵢⱼ − (ωᵢ + ωⱼ) × xᵢⱼ), and the drag of the solids."""
    for index in prange(len(spin)):
        total = lanes((ZERO, ZERO, ZERO, ZERO))
        point, v_i, spin_i = (
            load4(pairs.position, index),
            load4(velocity, index),
            load4(spin, index),
        )
        for pair in pairs_of(pairs, index):
            other = pairs.others[pair]
            slip = v_i - load4(velocity, other)
            rigid = _cross(spin_i + load4(spin, other), point - load4(pairs.position, other))
            total -= pairs.slope[pair] * (slip + slip - rigid)
        put(product, index, strength * total)
    for tie in prange(len(touching)):
        particle, solid = touching[tie], len(spin) + np.int64(tie)
        drag = wall_drag[tie] * (load4(velocity, particle) - load4(velocity, solid))
        put(product, particle, load4(product, particle) + drag)
        put(product, solid, ZERO - drag)
