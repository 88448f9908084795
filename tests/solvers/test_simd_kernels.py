"""The solvers' SIMD kernels against plain versions in numpy. Each kernel's docstring names its own.

Those of the transfers, the neighbour search and the pressure solve are with their stages' tests.
"""

import itertools

import numba
import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from tank import everywhere
from undertow.core.grid import Grid
from undertow.core.lanes import padded
from undertow.solvers.effects.viscosity import on_grid, on_particles, system
from undertow.solvers.grid import dense, extension
from undertow.solvers.methods.hybrid_sph import forces
from undertow.solvers.methods.octree_flip import system as octree
from undertow.solvers.methods.smoke import air
from undertow.solvers.secondary.turbulence import energy, flow_noise
from undertow.solvers.sph import incompressibility
from undertow.solvers.sph.boundaries import Boundary
from undertow.solvers.sph.kernel_sums import sum_kernels
from undertow.solvers.sph.neighbours import Neighbours

SHAPE = 7, 8, 9
COUNT = 40  # particles, each of which has all the others for neighbours
IS_PAIR = ~np.eye(COUNT, dtype=bool)
ENDS = (COUNT - 1) * np.arange(COUNT + 1, dtype=np.uint64)
ALL_PAIRS = Neighbours(np.column_stack([ENDS[:-1], ENDS[1:]]), IS_PAIR.nonzero()[1].astype("u4"))


@pytest.fixture
def draw():
    """Float32 numbers from 0 to 1, in any shape."""
    random = np.random.default_rng(7)
    return lambda *shape: random.random(shape, np.float32)


@pytest.fixture
def cells():
    return everywhere(Grid.at(np.zeros(3), 1.0, SHAPE))


def assert_close(found, expected):
    assert np.abs(expected).max() > 0
    assert np.abs(found - expected).max() < 1e-4 * np.abs(expected).max()


def beside(block):
    """The values of each cell's six neighbours, in the order of its sides."""
    return [np.roll(block, by, axis) for axis in range(3) for by in (1, -1)]


def differences(values):
    """qᵢ − qⱼ for all i and j."""
    return values[:, None].astype(float) - values


def spline(offsets, width):
    """The cubic spline W, and the slope for which ∇W = slope · offset."""
    distance = np.linalg.norm(offsets, axis=2)
    far, near = (2 - distance / width).clip(0), (1 - distance / width).clip(0)
    slope = 3 * (4 * near**2 - far**2) / (width * distance.clip(1e-9))
    return (far**3 - 4 * near**3) / (4 * np.pi * width**3), slope / (4 * np.pi * width**3)


def random_pairs(draw):
    position, slope = draw(COUNT, 3), -draw(COUNT, COUNT) * IS_PAIR
    pairs = incompressibility.Pairs(padded(position), *ALL_PAIRS, slope[IS_PAIR], draw(COUNT, 3))
    return pairs, differences(position), slope


def test_extrapolation(draw, cells):
    field, is_known = draw(*SHAPE, 4), draw(*SHAPE, 4) < 0.05
    is_inner = np.pad(np.ones(np.subtract(SHAPE, 2), bool), 1)[..., None]
    found = field.reshape(-1, 4).copy()
    layer_of = np.where(is_known, 0, extension.UNKNOWN).astype(np.float32).reshape(-1, 4)
    extension.extrapolate(found, cells, layer_of, layers=2)
    for _ in range(2):
        total, count = sum(beside(field * is_known)), sum(beside(is_known.astype(int)))
        is_new = ~is_known & (count > 0) & is_inner
        field, is_known = np.where(is_new, total / count.clip(1), field), is_known | is_new
    assert_close(found[:, :3], field.reshape(-1, 4)[:, :3])


def test_semi_lagrangian_advection(draw, cells):
    field, flow, dt = draw(*SHAPE, 4), draw(*SHAPE, 4) - 0.5, 0.8

    def velocity(at):
        shifted = [at + np.eye(3)[:, [axis]] / 2 for axis in range(3)]
        return np.array([map_coordinates(flow[..., a], shifted[a], order=1) for a in range(3)])

    centres = np.indices(SHAPE)[:, 1:-1, 1:-1, 1:-1].reshape(3, -1)
    origins = centres - dt * velocity(centres - dt / 2 * velocity(centres))
    found = dense.advect(field.reshape(-1, 4), flow.reshape(-1, 4), cells, dt).reshape(field.shape)
    for lane in range(4):
        assert_close(found[*centres, lane], map_coordinates(field[..., lane], origins, order=1))


def test_smokes_blend_of_particles_and_grid(draw):
    momentum, weight, of_grid = draw(50, 4), 4 * draw(50, 4), draw(50, 4)
    found = of_grid.copy()
    air._blend(np.hstack([momentum, weight]), found)
    assert_close(
        found, np.where(weight > 2, momentum, momentum + (2 - weight) * of_grid) / weight.clip(2)
    )


def test_the_energys_diffusion_and_cascade(draw, cells):
    before, is_air = draw(*SHAPE, 4), np.pad(draw(*np.subtract(SHAPE, 2)) < 0.8, 1)[..., None]
    found = energy.diffuse(before.reshape(-1, 4), is_air.ravel(), cells, 2.0, 3.0, dt=0.02)
    pairs = zip(beside(before), beside(is_air), strict=True)
    diffusion = sum((other - before) * is_open for other, is_open in pairs)
    cascade = np.concatenate([0 * before[..., :1], before[..., :3]], axis=3) - before
    expected = before + 0.02 * is_air * (2 * diffusion + 3 * cascade)
    assert_close(found, expected.reshape(-1, 4))


@numba.njit
def noise_jet(x, y, z, gradients):
    """The three noises, and their slopes along x, y and z."""
    jet = flow_noise._noise((x, y, z), 2, gradients, 0)
    return [[part[0], part[1], part[2]] for part in jet]


def test_the_noise_and_its_slopes(draw):
    gradients = draw(3, 3, 3, 3, 4) - 0.5  # by lattice point, axis and lane

    def perlin(at):
        total = np.zeros(4)
        for corner in at.astype(int) + list(itertools.product((0, 1), repeat=3)):
            t = 1 - np.abs(at - corner)
            total += (3 * t**2 - 2 * t**3).prod() * (at - corner) @ gradients[*corner]
        return total[:3]

    for at in 2 * draw(10, 3):
        slopes = [(perlin(at + by) - perlin(at - by)) / 2e-6 for by in 1e-6 * np.eye(3)]
        assert_close(np.array(noise_jet(*at, gradients.reshape(-1, 4))), [perlin(at), *slopes])


def test_the_grids_viscous_stress(draw):
    """On a grid that wraps round."""
    u, weights = draw(2, *SHAPE, 4)
    rows = np.arange(np.prod(SHAPE), dtype=np.uint32).reshape(SHAPE)
    sides = np.stack(beside(rows), axis=3).reshape(-1, 6)
    normal, shear, found = np.zeros((3, rows.size, 4), np.float32)
    on_grid._stress(sides, weights.reshape(-1, 4), u.reshape(-1, 4), normal, shear)
    on_grid._stress_divergence(sides, normal, shear, found)

    def forward(values, axis):
        return np.roll(values, -1, axis) - values

    def backward(values, axis):
        return values - np.roll(values, 1, axis)

    bulk = on_grid._BULK * sum(forward(u[..., a], a) for a in range(3))
    for a in range(3):
        force = backward(weights[..., 3] * (2 * forward(u[..., a], a) + bulk), a)
        for b in {0, 1, 2} - {a}:
            strain = backward(u[..., a], b) + backward(u[..., b], a)
            force += forward(weights[..., 3 - a - b] * strain, b)
        assert_close(found[:, a], -force.ravel())


def test_the_particles_viscous_forces(draw):
    (pairs, x, slope), velocity = random_pairs(draw), draw(COUNT + 1, 3)  # the last is a solid's
    inverses, spin = np.empty((COUNT, 3, 3), np.float32), np.empty((COUNT, 4), np.float32)
    found, touching, drag = np.empty((COUNT + 1, 4), np.float32), np.array([5]), 9 * draw(1)
    on_particles._invert_inertias(pairs, inverses)
    on_particles._fit_spins(pairs, inverses, padded(velocity), spin)
    on_particles._viscous_forces(
        pairs, spin, np.float32(3), padded(velocity), found, touching, drag
    )

    w, v = -slope, differences(velocity[:COUNT])
    moments = np.einsum("ij,ija,ijb->iab", w, x, x)
    inertia = np.einsum("iaa,bc->ibc", moments, np.eye(3)) - moments
    omega = np.linalg.solve(inertia, np.einsum("ij,ija->ia", w, np.cross(x, v))[..., None])[..., 0]
    expected = 3 * np.einsum("ij,ija->ia", w, 2 * v - np.cross(omega[:, None] + omega, x))
    at_wall = drag * (velocity[5] - velocity[-1])
    expected[5] += at_wall
    assert_close(found[:, :3], np.vstack([expected, -at_wall]))


def test_the_viscous_solve(draw):
    root, (mass, target, guess) = draw(48, 48) - 0.5, draw(3, 12, 4)
    stiffness, mass = root @ root.T, np.where(mass < 0.2, 0, 1 + mass)  # solids have no mass

    def multiply(u, product):
        product[:] = (stiffness @ u.ravel()).reshape(-1, 4)

    viscous = system.ViscousSystem(multiply, stiffness.diagonal().reshape(-1, 4), mass, None)
    found, _ = system.solve(viscous, target, guess, forced_speed=0.0)
    is_free = mass.ravel() > 0
    matrix = np.where(is_free[:, None], np.diag(mass.ravel()) + stiffness, np.eye(48))
    expected = np.linalg.solve(matrix, np.where(mass > 0, mass * target, guess).ravel())
    assert found.ravel() == pytest.approx(expected, abs=1e-3)


def test_sphs_kernel_sums(draw):
    spacing, (position, velocity) = 0.3, draw(2, COUNT, 3)
    boundary = Boundary(draw(COUNT), draw(COUNT, 3), draw(COUNT))
    found = sum_kernels(position, velocity, ALL_PAIRS, boundary, spacing)
    weight, slope = (spacing**3 * one for one in spline(differences(position), spacing))
    gradients = slope[..., None] * differences(position)
    squares = np.square(gradients.sum(axis=1) + boundary.gradient).sum(axis=1)
    squares += np.square(gradients).sum(axis=(1, 2))
    assert_close(found.density, weight.sum(axis=1) + boundary.density)
    assert_close(found.slope, slope[IS_PAIR])
    assert_close(found.alpha, 1 / (squares + 1e-3 / spacing**2))
    assert_close(found.xsph_sum, -np.einsum("ij,ija->ia", weight, differences(velocity)))


def test_sphs_pressure_and_one_jacobi_iteration(draw):
    (pairs, x, slope), velocity, dt = random_pairs(draw), draw(COUNT, 3), np.float32(0.1)
    pressure, excess, inverse_diagonal = draw(3, COUNT)
    gradients, found = slope[..., None] * x, np.empty((COUNT, 4), np.float32)
    incompressibility._apply_pressure(pairs, pressure, dt, velocity, found)
    of_liquid = np.einsum("ij,ija->ia", pressure[:, None] + pressure, gradients)
    after = velocity - dt * (of_liquid + pressure[:, None] * pairs.solid_gradient)
    assert_close(found[:, :3], after)

    state = incompressibility.Iterate(excess, inverse_diagonal, pressure.copy(), pressure.copy())
    compression = incompressibility._relax(pairs, padded(velocity), dt, np.float32(0), state)
    rate = np.einsum("ija,ija->i", differences(velocity), gradients)
    error = excess + dt * (rate + (velocity * pairs.solid_gradient).sum(axis=1))
    assert_close(state.pressure, (pressure + inverse_diagonal * error).clip(0))
    assert_close(compression.sum(), error.clip(0).sum())


def test_the_sums_over_unequal_particles(draw):
    position, volume = 2 * draw(COUNT, 3), 0.1 + draw(COUNT)
    pressure, values, x, width = draw(COUNT), draw(COUNT, 8), differences(position), np.cbrt(volume)
    pairs, density = forces.measure_pairs(position, volume, ALL_PAIRS)
    velocity, vorticity, diffusion = values[:, :3], values[:, 3:6], 0.01 * values[:, 6]
    carried = forces.Carried(velocity, vorticity, diffusion, density)
    gains = forces.exchange(pairs, pressure, carried, 0.05, 0.01)
    weight, slope = (volume * (one + one.T) / 2 for one in spline(x, width))
    finer, most = np.minimum.outer(width, width), 1 / np.maximum.outer(density, density)
    calming = 0.05 + 0.01 * np.linalg.norm(differences(velocity), axis=2) / (0.15 * finer)
    spreading = (diffusion[:, None] + diffusion) / 2 / (0.15 * np.outer(width, width))
    both = (pressure[:, None] + pressure) * finer**2
    assert_close(density, weight.sum(axis=1))
    assert_close(gains.acceleration, -np.einsum("ij,ija->ia", both * slope, x))
    for gain, old, epsilon in zip(gains[1:], carried, (calming, spreading), strict=False):
        assert_close(
            gain, -np.einsum("ij,ija->ia", weight * np.minimum(epsilon, most), differences(old))
        )


def test_the_octrees_matrix_and_its_smoother(draw):
    weights, (x, rhs) = draw(COUNT, COUNT) * IS_PAIR, draw(2, COUNT, 2)
    diagonal = 1 + weights.sum(axis=1)
    entries = ENDS.astype(np.uint32), ALL_PAIRS.others, weights[IS_PAIR]
    matrix = octree.Matrix(*entries, diagonal, np.array([0, COUNT // 2, COUNT], np.int64))
    plain, found = np.diag(diagonal) - weights, np.empty_like(x)
    octree._multiply(matrix, x, found)
    assert_close(found, plain @ x)
    for is_backward, triangle in (False, np.tril(plain)), (True, np.triu(plain)):
        found = x.copy()
        octree._relax(matrix, rhs, found, 1, is_backward)
        assert_close(found, x + np.linalg.solve(triangle, rhs - plain @ x))
