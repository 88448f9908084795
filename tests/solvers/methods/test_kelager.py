"""Kelager's kernels, forces and presets against known answers."""

import numba
import numpy as np
import pytest
from helpers import bake, ball, box, pool, speeds
from scipy.integrate import quad
from undertow.core.grid import Grid
from undertow.solvers.methods.sph import constants, forces
from undertow.solvers.scene.fluids import PRESETS
from undertow.solvers.scene.particles import Particles
from undertow.solvers.sph import smoothing_kernels as kernels
from undertow.solvers.sph.boundaries import Boundary
from undertow.solvers.sph.incompressibility import PressureSystem
from undertow.solvers.sph.neighbours import find_neighbours

SUPPORT = 2.0
LATTICE = np.indices((13, 13, 13)).reshape(3, -1).T - 6.0


@numba.njit
def evaluate(r):
    return (
        kernels.poly6(r),
        kernels.poly6_slope(r),
        kernels.poly6_laplacian(r),
        kernels.spiky_slope(r),
        kernels.viscosity_laplacian(r),
    )


def moment(kernel, power):
    return quad(lambda r: 4 * np.pi * r ** (2 + power) * evaluate(r)[kernel], 0, 1)[0]


def test_the_kernels_integrate_to_one():
    """By parts, a kernel's integral is −∫ r W' / 3, and ∫ r² ∇²W / 6."""
    integrals = (
        moment(0, 0),
        -moment(1, 1) / 3,
        moment(2, 2) / 6,
        -moment(3, 1) / 3,
        moment(4, 2) / 6,
    )
    assert integrals == pytest.approx([1] * 5, abs=1e-5)


def system_of(points, velocities):
    particles = Particles()
    particles.append(position=points, velocity=velocities)
    neighbours = find_neighbours(particles, Grid.at(np.full(3, -8), SUPPORT, (9, 9, 9)), 1.0)
    position, nothing = particles["position"], np.zeros(len(points), np.float32)
    boundary = Boundary(nothing, 0 * position, nothing)
    sums = forces.sum_kernels(position, particles["velocity"], neighbours, boundary, 1.0, SUPPORT)
    return PressureSystem(position, neighbours, sums, boundary, dt=1.0)


def test_pressure_and_viscosity_conserve_momentum():
    noise, velocities = np.random.default_rng(0).normal(0, 0.2, (2, *LATTICE.shape))
    system = system_of(LATTICE + noise, velocities)
    density = system.sums.density
    pushed = system.accelerated(0 * system.position, (density - 1) / density**2)
    dragged = system.sums.xsph_sum / density[:, None]
    for internal in pushed, np.cross(system.position, pushed), dragged:
        assert np.abs(internal.mean(axis=0, dtype=float)).max() < 1e-5 * np.abs(internal).mean()


def test_viscosity_is_the_laplacian_of_velocity():
    system = system_of(LATTICE, LATTICE[:, [2]] ** 2 * [1, 0, 0])
    middle = np.abs(system.position).sum(axis=1).argmin()
    assert system.sums.xsph_sum[middle] == pytest.approx([2, 0, 0], abs=0.2)
    assert system.sums.density[middle] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("preset", "mass", "table"),
    [
        ("water", 0.02, (0.0457, 3, 3.5)),
        ("mucus", 0.04, (0.0726, 5, 36)),
        ("steam", 5e-5, (0.0624, 4, 0.01)),
    ],
)
def test_the_published_constants_are_those_of_his_tables(preset, mass, table):
    fluid = PRESETS[preset]
    numbers, spacing = constants.published(fluid, preset), (mass / fluid.density) ** (1 / 3)
    found = numbers.support * spacing, numbers.stiffness, numbers.viscosity * fluid.density
    assert found == pytest.approx(table, rel=0.003) and numbers.attraction == numbers.stiffness


@pytest.fixture(params=[False, True], ids=["fitted", "published"])
def sph(request):
    def sph(folder, *objects, preset, end, **domain):
        solver, domain = {"method": "sph", "published": request.param}, {"resolution": 10} | domain
        return bake(
            folder, *objects, end=end, domain=domain, solver=solver, material={"preset": preset}
        )

    sph.is_published = request.param
    return sph


def test_his_water_is_squeezed_as_his_stiffness_says(tmp_path):
    """With p = k (ρ − ρ₀), a pool that was H deep ends (k / g) ln(1 + g H / k) deep.

    His walls add no density, so the layers at the walls pack more densely still.
    """
    solver, domain = {"method": "sph", "published": True}, {"resolution": 9, "max": [0.3, 0.3, 0.5]}
    last = bake(tmp_path, pool(0.3), end=65, solver=solver, domain=domain).particles(65)
    assert 0.7 < np.quantile(last.positions[:, 2], 0.98) / (0.306 * np.log(1 + 0.3 / 0.306)) < 1
    assert np.quantile(speeds(last), 0.99) < 0.2


def test_surface_tension_rounds_a_weightless_cube(sph, tmp_path):
    cube = {"role": "liquid", "box": box((0.003,) * 3, (0.007,) * 3)}
    cache = sph(tmp_path, cube, preset="water", end=3, max=[0.01] * 3, gravity=[0, 0, 0])
    first, last = (cache.particles(frame).positions for frame in (1, 3))
    before, after = (np.linalg.norm(one - one.mean(axis=0), axis=1).max() for one in (first, last))
    assert after < 0.95 * before


def test_mucus_spreads_more_slowly_than_water(sph, tmp_path):
    heap = {"role": "liquid", "box": box((0, 0, 0), (0.3, 0.3, 0.4))}
    fronts = [
        sph(tmp_path / preset, heap, preset=preset, end=9).particles(9).positions[:, 0].max()
        for preset in ("mucus", "water")
    ]
    assert 0.3 < fronts[0] < 0.9 * fronts[1]


def test_steam_rises(sph, tmp_path):
    """His own is so soft that it soon settles at rest density, and then only coasts."""
    puff = {"role": "liquid", "sphere": ball((0.5, 0.5, 0.2), 0.15)}
    last = sph(tmp_path, puff, preset="steam", end=36).particles(36)
    assert last.positions[:, 2].mean() > (0.35 if sph.is_published else 0.7)


@pytest.mark.parametrize(("preset", "most"), [("water", 0.0), ("mucus", 0.5)])
@pytest.mark.parametrize("sph", [True], indirect=True)  # otherwise, viscosity holds mucus to a wall
def test_restitution_bounds_the_rebound(sph, tmp_path, preset, most):
    specks = [
        {
            "role": "liquid",
            "box": box((x, 0.5, z), (x + 0.05, 0.55, z + 0.05)),
            "velocity": [0, 0, -speed],
        }
        for x, z, speed in [(0.1, 0.1, 2.0), (0.3, 0.1, 1.7), (0.5, 0.15, 1.9), (0.7, 0.15, 1.3)]
    ]
    cache = sph(tmp_path, *specks, preset=preset, end=6, gravity=[0, 0, 0])
    rebound = cache.particles(6).velocities[:, 2] / -cache.particles(1).velocities[:, 2]
    assert len(rebound) == 4 and most / 5 <= rebound.max() <= most + 1e-6 and rebound.min() >= 0
