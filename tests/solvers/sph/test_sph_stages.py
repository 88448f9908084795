"""The stages that SPH solvers share, against known answers and naive versions."""

import numba
import numpy as np
import pytest
from scipy.integrate import quad
from undertow.core.grid import Grid
from undertow.solvers.grid.solids import only_walls
from undertow.solvers.methods.ghost_sph.neighbourhood import Neighbourhood
from undertow.solvers.methods.ghost_sph.stages import surface_xsph
from undertow.solvers.scene.particles import Particles
from undertow.solvers.sph.boundaries import measure_boundary
from undertow.solvers.sph.calming import calm
from undertow.solvers.sph.gradient_correction import correct_gradient
from undertow.solvers.sph.incompressibility import PressureSystem
from undertow.solvers.sph.kernel_sums import sum_kernels
from undertow.solvers.sph.neighbours import find_neighbours
from undertow.solvers.sph.parting import part_crowded
from undertow.solvers.sph.smoothing_kernels import cubic, cubic_layer, cubic_slope

SPACING = 0.05
CELLS = Grid.at(np.full(3, -0.15), 2 * SPACING, (14, 14, 14))
LATTICE = (np.indices((10, 10, 10)).reshape(3, -1).T + 0.5) * SPACING
NO_WALLS = np.array([[-np.inf] * 3, [np.inf] * 3])


@numba.njit
def spline(distance):
    return cubic(distance), cubic_slope(distance), *cubic_layer(distance)


def constraints_of(points, walls=NO_WALLS):
    particles = Particles()
    velocity = np.random.default_rng(0).normal(size=points.shape)
    particles.append(position=points, velocity=velocity)
    neighbours = find_neighbours(particles, CELLS, SPACING)
    position, velocity = particles["position"], particles["velocity"]
    boundary = measure_boundary(position, only_walls(walls, CELLS.spacing))
    sums = sum_kernels(position, velocity, neighbours, boundary, SPACING)
    return PressureSystem(position, neighbours, sums, boundary, dt=0.005), velocity


@pytest.mark.parametrize(
    ("count", "spread"), [(1, 1), (2, 0.01), (1500, 0.2), (1500, 0.6), (400, 0)]
)
def test_the_neighbour_search_equals_brute_force(count, spread):
    """Clouds that are sparse, crowded, all in one point, and partly beyond the grid."""
    (position, neighbours, *_), _ = constraints_of(
        np.random.default_rng(count).normal(0.5, spread, (count, 3))
    )
    distances = np.linalg.norm(position[:, None].astype(float) - position, axis=2)
    for index, (first, end) in enumerate(neighbours.span.tolist()):
        expected = set(np.flatnonzero(distances[index] < 2 * SPACING)) - {index}
        assert sorted(neighbours.others[first:end]) == sorted(expected)


def test_the_kernel_integrates_to_one_and_has_its_slope():
    assert quad(lambda r: 4 * np.pi * r * r * spline(r)[0], 0, 2)[0] == pytest.approx(1, abs=1e-6)
    assert 2 * quad(lambda z: spline(z)[2], 0, 2)[0] == pytest.approx(1, abs=1e-6)
    for distance in (0.3, 0.9, 1.4, 2.5):
        differences = (np.array(spline(distance + 1e-4)) - spline(distance - 1e-4)) / 2e-4
        assert differences[::2] == pytest.approx(spline(distance)[1::2], abs=1e-6)


def test_a_lattice_that_fills_a_box_is_at_rest_density_up_to_the_walls():
    constraints, _ = constraints_of(LATTICE, np.array([[0.0] * 3, [0.5] * 3]))
    assert np.median(constraints.sums.density) == pytest.approx(1, abs=1e-3)
    assert np.abs(constraints.sums.density - 1).max() < 0.025


def test_pressure_stops_compression_and_conserves_momentum():
    constraints, velocity = constraints_of(
        LATTICE + np.random.default_rng(1).normal(0, 0.002, LATTICE.shape)
    )
    excess = constraints.sums.density - 1
    relief = constraints.solve(velocity, excess, np.zeros_like(excess), tolerance=1e-4)
    change = relief.velocity - velocity
    assert relief.error <= 1e-4 and np.abs(change).mean() > 0.05
    for internal in change, np.cross(constraints.position, change), constraints.sums.xsph_sum:
        assert np.abs(internal.mean(axis=0, dtype=float)).max() < 1e-6


def test_ghost_sphs_sums_equal_naive_ones_and_conserve_momentum():
    random, particles = np.random.default_rng(2), Particles()
    shaken = LATTICE + random.normal(0, 0.005, LATTICE.shape)
    particles.append(position=shaken, velocity=random.normal(size=shaken.shape))
    neighbours = find_neighbours(particles, CELLS._replace(spacing=3.1 * SPACING), SPACING)
    position, velocity = particles["position"], particles["velocity"]
    around = Neighbourhood(position, neighbours, SPACING)

    q = np.linalg.norm(position[:, None] - position, axis=2) / (3 * SPACING)
    weights = (1 - q).clip(0) ** 4 * (1 + 4 * q) * 21 / (2 * np.pi * 3**3)
    density = around.density()
    assert np.allclose(density, weights.sum(axis=1), atol=1e-5)
    assert density[np.abs(position - 0.25).max(axis=1) < 0.1].mean() == pytest.approx(1, abs=0.02)

    pushed, blended = np.zeros_like(velocity), around.xsph_sum(velocity)
    around.add_pressure(density, pushed)
    assert np.allclose(blended, weights @ velocity - density[:, None] * velocity, atol=1e-5)
    for internal in pushed, np.cross(position, pushed), blended:
        assert np.abs(internal.mean(axis=0, dtype=float)).max() < 1e-5 * np.abs(internal).mean()


def shaken_box():
    """A jostled lattice between walls, with all its pairs' offsets and V ∇W / x."""
    walls = np.array([[0.0] * 3, [0.5] * 3])
    shaken = LATTICE + np.random.default_rng(3).normal(0, 0.002, LATTICE.shape)
    system, velocity = constraints_of(shaken, walls)
    slopes = np.zeros((len(shaken), len(shaken)))
    for index, (first, end) in enumerate(system.neighbours.span.tolist()):
        slopes[index, system.neighbours.others[first:end]] = system.sums.slope[first:end]
    offsets = system.position[:, None].astype(float) - system.position
    return system, velocity, only_walls(walls, CELLS.spacing), offsets, slopes


def test_a_wall_pushes_as_hard_as_liquid_does():
    """So an even pressure moves nothing in a lattice, up to the walls."""
    system, velocity = constraints_of(LATTICE, np.array([[0.0] * 3, [0.5] * 3]))
    pushed = system.accelerated(0 * velocity, np.ones(len(LATTICE), np.float32))
    is_on_a_face = (np.abs(system.position - 0.25) > 0.2).sum(axis=1) <= 1
    assert np.abs(pushed[is_on_a_face]).max() < 0.03 * system.dt / SPACING


def test_the_gradient_correction_equals_its_formula():
    system, _, solids, offsets, slopes = shaken_box()
    pressure = np.random.default_rng(4).random(len(offsets), np.float32)
    gradients, of_walls = slopes[..., None] * offsets, system.boundary.gradient
    moment = -np.einsum("ija,ijb->iab", offsets, gradients)
    moment += (np.abs(of_walls) * (0.25 - np.abs(system.position - 0.25)))[..., None] * np.eye(3)
    mean = np.einsum("iaa->i", moment)[:, None, None] / 3
    shear = np.eye(3) - moment / mean
    fade = np.clip((0.4 - np.linalg.norm(shear, axis=(1, 2))) / 0.2, 0, 1)
    stress = (fade * pressure)[:, None, None] * shear
    expected = -np.einsum("ijab,ijb->ia", stress[:, None] + stress, gradients)
    expected -= np.einsum("iaa->ia", stress) * of_walls
    assert np.median(fade) == 1 and fade.min() < 1
    assert np.allclose(correct_gradient(system, pressure, solids), expected, atol=1e-4)


def test_corrected_pressure_does_no_work_on_a_shear():
    """The lattice is stretched, and resists as a solid would. A liquid must not."""
    stretch = np.array([1.1, 1, 1 / 1.1])
    system, velocity = constraints_of(LATTICE * stretch)
    centred = system.position - 0.25 * stretch
    pressure = (np.abs(centred / stretch) < 0.13).all(axis=1).astype(np.float32)
    plain = system.accelerated(0 * velocity, pressure) / system.dt
    corrected = plain + correct_gradient(system, pressure, only_walls(NO_WALLS, CELLS.spacing))
    before, after = (np.sum(one * centred * [1, 0, -1]) for one in (plain, corrected))
    assert abs(before) > 0.02 * pressure.sum() and abs(after) < 0.1 * abs(before)
    assert np.abs(corrected.mean(axis=0)).max() < 1e-5


def test_parting_equals_its_formula():
    system, _, _, offsets, _ = shaken_box()
    distances = np.linalg.norm(offsets, axis=2, keepdims=True) + np.eye(len(offsets))[..., None]
    plain = 0.4 * (np.maximum(0.95 * SPACING - distances, 0) * offsets / distances).sum(axis=1)
    shifts = part_crowded(system.position, system.neighbours, SPACING)
    assert np.allclose(shifts, plain, atol=1e-7) and np.abs(plain).max() > 0.02 * SPACING
    assert np.abs(shifts.mean(axis=0, dtype=float)).max() < 1e-9


def test_xsph_at_the_surface_equals_its_formula_and_spares_the_inside():
    system, velocity, *_ = shaken_box()
    reach = Grid.at(np.full(3, -0.15), 3 * SPACING, (7, 7, 7))
    particles = Particles()
    particles.append(position=system.position, velocity=velocity)
    neighbours = find_neighbours(particles, reach, SPACING)
    position, velocity = particles["position"], particles["velocity"]
    around = Neighbourhood(position, neighbours, SPACING)
    summed, xsph_sum = around.density(), around.xsph_sum(velocity)
    is_inside = np.abs(position - 0.25).max(axis=1) < 0.2
    of_air = np.where(is_inside, 0, 1 - summed).astype(np.float32)
    change = surface_xsph(around, velocity, xsph_sum, summed, of_air, 0.001)

    q = np.linalg.norm(position[:, None] - position, axis=2) / (3 * SPACING)
    weights = 21 / (2 * np.pi * 27) * np.maximum(1 - q, 0) ** 4 * (1 + 4 * q)
    rates = 40 / SPACING * np.linalg.norm(xsph_sum, axis=1) * of_air / summed**2
    epsilon = 1 - np.exp(-0.001 * rates)
    weights *= (epsilon[:, None] + epsilon) / 2
    plain = weights @ velocity - weights.sum(axis=1, keepdims=True) * velocity
    assert np.allclose(change, plain, atol=1e-5) and np.abs(change).max() > 0.1
    assert np.abs(change.mean(axis=0, dtype=float)).max() < 1e-7
    assert not change[np.abs(position - 0.25).max(axis=1) < 0.05].any()


def test_calming_equals_its_formula():
    system, velocity, _, _, slopes = shaken_box()
    pressure = np.random.default_rng(4).random(len(slopes), np.float32)
    laplacian = 0.3 * SPACING**2 * (np.diag(slopes.sum(axis=1)) - slopes)
    epsilon = 1 - np.exp(-2.5 * system.dt / SPACING * np.sqrt(pressure + 2 * 9.81 * SPACING))
    epsilon /= np.maximum(system.sums.density, 1) ** 2
    change = calm(system, velocity, pressure, 0.0, 9.81, SPACING)
    assert np.allclose(change, -laplacian @ (epsilon[:, None] * laplacian @ velocity), atol=1e-5)
    assert np.abs(change.mean(axis=0, dtype=float)).max() < 1e-6
    assert 0.5 < np.square(velocity + change).sum() / np.square(velocity).sum() < 0.9


def test_calming_is_the_same_in_steps_a_quarter_as_long():
    system, velocity, *_ = shaken_box()
    pressure, energies = np.ones(len(velocity), np.float32), []
    for steps in 10, 40:
        calmed, short = velocity.copy(), system._replace(dt=0.02 / steps)
        for _ in range(steps):
            calmed += calm(short, calmed, pressure, 0.0, 9.81, SPACING)
        energies.append(np.square(calmed).mean())
    assert energies[0] == pytest.approx(energies[1], rel=0.04) and energies[0] < 0.6
