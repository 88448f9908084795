"""The stages of a FLIP step, one at a time, against known answers and naive versions."""

import itertools

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
import undertow
from helpers import GRAVITY, ball, box, pool, write_scene
from undertow.solvers.flip import transfer
from undertow.solvers.grid import extension, laplacian, pressure, staggered
from undertow.solvers.grid.multigrid import PoissonSolver
from undertow.solvers.grid.solids import sample_solids
from undertow.solvers.obstacles import Obstacles
from undertow.solvers.particles import Particles

BOULDER = {"role": "obstacle", "sphere": ball((0.45, 0.5, 0.3), 0.22)}


class Tank:
    """The grid of a whole domain, filled to a level."""

    def __init__(self, folder, level, *obstacles, **domain):
        scene = undertow.load_scene(write_scene(folder, pool(0.1), *obstacles, domain=domain))
        self.cells = staggered.window(np.zeros((1, 3), np.float32), 10.0, scene.domain)
        self.solids = sample_solids(self.cells, scene.domain.walls, Obstacles(scene).at(1, 0.0))
        self.height = self.cells.z + self.cells.spacing * np.indices(self.cells.shape)[2]
        depth = np.clip((level - self.height) / self.cells.spacing, -1, 1)
        self.fullness = (0.5 + depth - depth * np.abs(depth) / 2).astype(np.float32)
        self.poisson = PoissonSolver(laplacian.assemble(self.fullness, self.solids.openness))
        self.matrix = self.poisson.matrix

    def project(self, velocity):
        return pressure.project(velocity, self.poisson, self.fullness, self.solids)

    def divergence(self, velocity):
        flux = velocity * self.solids.openness
        outflow = sum(np.roll(flux[axis], -1, axis) - flux[axis] for axis in range(3))
        return (outflow - self.solids.swept)[self.matrix.rows >= 0]


def noise(shape):
    return np.random.default_rng(1).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("obstacles", [(), (BOULDER,)], ids=["open", "boulder"])
def test_pressure_is_hydrostatic_and_holds_the_water_still(tmp_path, obstacles):
    tank, dt = Tank(tmp_path, 0.613, *obstacles, max=[1.0, 0.83, 0.9]), 0.01
    velocity = staggered.face_field(tank.cells)
    velocity[2] = -GRAVITY * dt
    pascals = tank.project(velocity).values * 998 * tank.cells.spacing / dt
    depth = 0.613 - tank.height[tuple(tank.matrix.cells.T)]
    assert np.abs(pascals - 998 * GRAVITY * depth).max() < 2
    moving = velocity[pressure.wet_faces(tank.matrix) & (tank.solids.openness > 0)]
    assert np.abs(moving).max() < 2e-3 * GRAVITY * dt


@pytest.mark.parametrize("level", [0.6, 2.0], ids=["free surface", "sealed"])
@pytest.mark.parametrize("resolution", [12, 48])
def test_projection_leaves_no_divergence_in_few_iterations(tmp_path, level, resolution):
    tank = Tank(tmp_path, level, BOULDER, resolution=resolution)
    velocity = noise(tank.solids.openness.shape)
    before = np.linalg.norm(tank.divergence(velocity))
    assert tank.project(velocity).iterations <= 12
    assert np.linalg.norm(tank.divergence(velocity)) < 2e-4 * before


def test_multigrid_agrees_with_a_direct_solve(tmp_path):
    tank = Tank(tmp_path, 0.6, BOULDER)
    matrix, count = tank.matrix, len(tank.matrix.cells)
    links = matrix.coupling.ravel(), (np.repeat(np.arange(count), 6), matrix.neighbour.ravel())
    sparse = scipy.sparse.diags(matrix.diagonal) - scipy.sparse.csr_matrix(links, (count, count))
    assert abs(sparse - sparse.T).max() == 0
    exact = scipy.sparse.linalg.spsolve(sparse.tocsc().astype(float), noise(count))
    assert np.allclose(tank.poisson.solve(noise(count), 1e-6).values, exact, atol=1e-3)


def test_cut_cells_add_up_to_the_free_volume_and_area(tmp_path):
    tank = Tank(tmp_path, 0.5, BOULDER, resolution=32, max=[1.0, 0.83, 0.9])
    size, free = tank.cells.spacing, 0.83 * 0.9 - 4 / 3 * np.pi * 0.22**3
    assert tank.solids.room.sum() * size**3 == pytest.approx(free, rel=1e-3)
    through_centre = tank.solids.openness[1, :, 2 + 16].sum() * size**2
    assert through_centre == pytest.approx(0.9 - np.pi * 0.22**2, rel=2e-3)


def test_a_piston_sweeps_its_area_times_its_speed(tmp_path):
    keys = [{"frame": 1, "location": [0, 0, 0]}, {"frame": 25, "location": [0.3, 0, 0]}]
    piston = {"role": "obstacle", "box": box((-1, -1, -1), (0.27, 2, 2)), "key": keys}
    tank = Tank(tmp_path, 2.0, piston, open=["x+"])
    swept = tank.solids.swept[tank.matrix.rows >= 0].sum() * tank.cells.spacing**2
    assert swept == pytest.approx(0.3, rel=1e-3)


def test_extrapolation_averages_a_layer_at_a_time():
    field, known = np.zeros((3, 9, 9, 9), np.float32), np.zeros((3, 9, 9, 9), bool)
    field[1, 4, 4, 3], field[1, 4, 4, 5], known[1, 4, 4, [3, 5]] = 2, 4, True
    extension.extrapolate(field, known, layers=2)
    assert field[1, 4, 4].tolist() == [0, 2, 2, 2, 3, 4, 4, 4, 0]
    assert field[1, :, 4, 3].tolist() == [0, 0, 2, 2, 2, 2, 2, 0, 0]
    assert not field[0].any()


def cloud(tank, **attributes):
    particles = Particles(**attributes)
    positions = np.random.default_rng(2).uniform(0.1, 0.9, (20_000, 3))
    particles.append(position=positions, velocity=noise((20_000, 3)))
    return particles, transfer.sort(particles, tank.cells)


def test_the_splat_equals_a_naive_one(tmp_path):
    tank = Tank(tmp_path, 0.5)
    particles, slabs = cloud(tank)
    splat = transfer.to_grid(particles, slabs, tank.cells)
    assert splat.filled.sum() == pytest.approx(len(particles) / 8, rel=1e-5)
    for axis in range(3):
        at = (particles["position"] - tank.cells.origin) / tank.cells.spacing + np.eye(3)[axis] / 2
        momentum, weight = np.zeros(tank.cells.shape), np.zeros(tank.cells.shape)
        for corner in itertools.product((0, 1), repeat=3):
            node = at.astype(int) + corner
            share = (1 - np.abs(at - node)).prod(axis=1)
            np.add.at(weight, tuple(node.T), share)
            np.add.at(momentum, tuple(node.T), share * particles["velocity"][:, axis])
        felt = weight > 0.01
        assert np.allclose(splat.velocity[axis][felt], momentum[felt] / weight[felt], atol=1e-3)


def test_apic_carries_an_affine_flow_there_and_back_unchanged(tmp_path):
    tank, slope = Tank(tmp_path, 2.0), noise((3, 3))
    particles, slabs = cloud(tank, gradient=9)
    particles["velocity"] = velocity = np.einsum("ij,nj->ni", slope, particles["position"])
    particles["gradient"][:] = gradient = slope.ravel() * tank.cells.spacing
    field = transfer.to_grid(particles, slabs, tank.cells).velocity
    kick = transfer.Kick(field, field, tank.fullness, np.zeros(3, np.float32))
    transfer.to_particles(particles, kick, tank.cells, flip_ratio=0.0)
    assert np.allclose(particles["velocity"], velocity, atol=1e-4)
    assert np.allclose(particles["gradient"], gradient, atol=1e-3)
